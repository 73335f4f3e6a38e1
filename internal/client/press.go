package client

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/mediaplane"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/transmission"
)

type phase uint8

const (
	waiting phase = iota // for the call
	upgrading
	requested
	queued
	talking
	releasing
)

// press follows one push of the button until the floor is given back.
type press struct {
	Step
	phase   phase
	planned span
	// due is when the request should leave, or 0 once the press has had to wait.
	due time.Duration
	// inCall says that the call was running at the press, so it has an access time.
	inCall    bool
	preempts  bool // somebody of lower rank was talking
	upgraded  bool
	implicit  bool
	wasQueued bool

	// request and release are from the first sending of each. An implicit request
	// was never sent.
	request, release    span
	queuedAt, grantedAt time.Duration
	limit               time.Duration // on the talk, as granted
	revoked             bool
	stream              *engine.Stream
	showing             *showing // of a video user, once anybody knows of it
}

func (p *press) since(at time.Duration) span { return span{at, p.planned.measured} }

// pursue takes a waiting press one step further, if it can.
func (u *user) pursue() {
	g, p := u.group, u.press
	switch c := &g.call; {
	case c.ending:
		if c.originator == nil {
			g.leaveAll()
		}
	case u.standing == in && !u.unconfirmed:
		if p.Action == Upgrade && p.inCall && !p.upgraded {
			u.upgrade()
		} else {
			u.request()
		}
	case c.present == 0:
		g.startCall(u)
	case u.standing == out && !u.invited && c.members > 0:
		u.join()
	default:
		p.inCall = p.inCall && !u.invited && !u.unconfirmed
	}
}

func (u *user) priority() uint8 {
	if u.press.Action == Preempt {
		return u.group.kind.Priority + 1
	}
	return u.group.kind.Priority
}

// rank orders presses as the server has agreed to.
func (u *user) rank() int {
	rank := int(min(u.priority(), u.remote.Priority))
	if u.press.upgraded {
		rank += 1 << 8
	}
	return rank
}

func (u *user) indicator() floor.Indicator {
	call := u.group.kind.Call
	if u.press.upgraded {
		call.Urgency = signalling.Emergency
	}
	return mediaplane.Indicator(call, u.local.Queueing && u.remote.Queueing)
}

func (u *user) beginRequest() {
	g, p := u.group, u.press
	p.phase = requested
	p.preempts = p.preempts || p.Action == Preempt && g.talking()
	g.countIn(p.planned, figure.FloorRequests)
}

func (u *user) request() {
	g := u.group
	if g.kind.Call.NoFloorControl || g.config.Faults.WithoutFloor {
		u.permit(g.loop.Now(), u.ssrc)
		return
	}
	u.beginRequest()
	u.participant.Press(g.loop.Now(), u.priority(), u.indicator())
	mediaplane.Schedule(u.floorTimer, u.participant)
}

// requestImplicitly takes up a floor request that a SIP request has carried.
func (u *user) requestImplicitly(at time.Duration) {
	u.beginRequest()
	u.press.implicit = true
	u.participant.PressImplicit(at, u.priority(), u.indicator())
	if u.dialog != nil && u.remote.Granted {
		u.arrival = at
		named := func(ssrc uint32) floor.Optional[uint32] {
			return floor.Optional[uint32]{Value: ssrc, Present: ssrc != 0}
		}
		if u.camera != nil {
			u.camera.machine.Receive(at, &transmission.Message{Type: transmission.Granted, TalkerSSRC: named(u.remote.SSRC), VideoSSRC: named(u.remote.Video.SSRC)})
		} else {
			u.floor.GrantImplicit(at, named(u.remote.SSRC))
		}
	}
	mediaplane.Schedule(u.floorTimer, u.participant)
}

// upgrade makes the call an emergency, and then asks for the floor.
func (u *user) upgrade() {
	g, p := u.group, u.press
	p.phase, p.preempts = upgrading, g.talking()
	implicit := g.kind.Call.ImplicitRequest && !g.kind.Call.NoFloorControl
	u.setUrgency(signalling.Emergency, implicit, func(err error, at time.Duration) {
		switch {
		case u.press != p:
		case err != nil:
			u.abandon()
		case implicit && u.remote.ImplicitRequest:
			p.upgraded = true
			u.requestImplicitly(at)
		default:
			p.upgraded = true
			u.request()
		}
		u.replayHeld()
	})
}

func (u *user) setUrgency(urgency signalling.Urgency, implicit bool, done func(error, time.Duration)) {
	g, call, session, turn := u.group, u.callRequest(), cmp.Or(u.dialog, u.session), u.turn
	call.Urgency, call.ImplicitRequest, u.busy = urgency, implicit, true
	asked := g.spanFrom(g.loop.Now())
	var answer signalling.Media
	u.signal(func(ctx context.Context) (err error) {
		answer, err = session.Upgrade(ctx, call)
		return err
	}, func(err error, at time.Duration) {
		g.timeAnswer(figure.CallUpgrade, asked, err, at)
		if u.busy = false; err == nil && u.turn == turn {
			u.setRemote(answer)
		}
		done(err, at)
	})
}

// Notify is told by the floor participant what happened.
func (u *user) Notify(e floor.Event) {
	g, p, at := u.group, u.press, u.arrival
	if e.Kind == floor.EventRepeated {
		g.suspicions.repeats = true
	}
	if p == nil {
		return
	}
	switch e.Kind {
	case floor.EventRepeated:
		g.countIn(p.planned, figure.FloorRepeats)
		u.watching = true // the next talker's media may have to stand in for the lost answer
	case floor.EventGranted:
		u.onGranted(e, at)
	case floor.EventReassigned: // the server drops what comes under the first SSRC
		if p.phase == talking && g.config.Profile.TalkerSSRC == signalling.TalkerSSRCGranted {
			u.stopStreams()
			u.talk(e.SSRC.Value, p.Length-(at-p.grantedAt))
		}
	case floor.EventQueued:
		if p.phase == requested {
			u.onRefusal(figure.FloorQueued, true)
			p.phase, p.queuedAt, p.wasQueued = queued, at, true
			if g.loop.Now() >= g.loop.Window.To {
				u.release()
			}
		}
	case floor.EventDenied:
		u.onRefusal(figure.FloorDenied, e.Cause == floor.DenyTaken)
		u.missPreemption()
		u.endPress()
	case floor.EventRevoked:
		if u.onRevoked(); u.participant.State() == floor.Queued { // MCVideo can send a talker back to the queue
			u.release()
		}
	case floor.EventReleased:
		if p.phase == releasing {
			g.record(figure.FloorRelease, p.release, at)
			u.endPress()
		}
	case floor.EventRequestGivenUp, floor.EventReleaseGivenUp:
		u.abandon()
	}
}

// onRefusal notes an answer that is not a grant. Such a press has no access time.
func (u *user) onRefusal(c figure.Counter, floorTaken bool) {
	g, p := u.group, u.press
	if p.phase == requested {
		g.record(figure.FloorResponse, p.request, u.arrival)
	}
	g.countIn(p.planned, c)
	if u == g.call.originator && g.call.permittedAt == 0 {
		g.call.access = span{}
	}
	if floorTaken {
		g.watchStuck(u)
	}
}

func (u *user) onGranted(e floor.Event, at time.Duration) {
	g, p := u.group, u.press
	g.countIn(p.planned, figure.FloorGranted)
	if p.phase == queued {
		g.record(figure.QueueWait, p.since(p.queuedAt), at)
	} else {
		g.record(figure.FloorResponse, p.request, at)
		g.record(figure.FloorGrant, p.request, at)
		if p.inCall {
			g.record(figure.AccessTime, p.planned, at)
		}
	}
	if p.preempts {
		g.record(figure.Preemption, p.planned, at)
	}
	p.limit, p.preempts = e.Duration, false
	g.watchGrant(u, at)
	ssrc := u.controlSSRC()
	if e.SSRC.Present && g.config.Profile.TalkerSSRC == signalling.TalkerSSRCGranted {
		ssrc = e.SSRC.Value
	}
	u.permit(at, ssrc)
}

func (u *user) permit(at time.Duration, ssrc uint32) {
	g, p := u.group, u.press
	if u == g.call.originator && g.call.permittedAt == 0 {
		g.call.permittedAt = at
		g.completeAccess()
	}
	p.phase, p.grantedAt = talking, at
	u.talk(ssrc, p.Length)
}

// talk starts a stream, which ends with the measured time at the latest.
func (u *user) talk(ssrc uint32, length time.Duration) {
	g := u.group
	now, interval := g.loop.Now(), u.source.Clip.Interval
	packets := min(max(1, (length+interval/2)/interval), max(0, (g.loop.Window.To-now+interval-1)/interval))
	if u.camera != nil {
		ssrc = u.camera.speechSSRC(ssrc)
	}
	if g.config.Faults.WrongSSRC {
		ssrc = mediaplane.ClientSSRC()
	}
	g.claim(ssrc)
	g.markKeyless(u)
	u.press.stream = g.audience.Talk(u.member, &u.source, ssrc, now, int(packets), u.release)
	if u.camera != nil {
		u.camera.transmit(min(length, g.loop.Window.To-now))
	}
}

func (u *user) stopStreams() {
	if u.press.stream.Stop(); u.camera != nil {
		u.press.showing.end(u.group, u)
	}
}

// release gives the floor back, or the place in the queue.
func (u *user) release() {
	g := u.group
	if u.stopTalking(); g.kind.Call.NoFloorControl || g.config.Faults.WithoutFloor {
		u.endPress()
		return
	}
	u.participant.Release(g.loop.Now())
	mediaplane.Schedule(u.floorTimer, u.participant)
}

func (u *user) stopTalking() {
	g, p := u.group, u.press
	was := p.phase
	p.phase = releasing
	if was == talking {
		if u.stopStreams(); !g.talking() {
			g.closeEntries(g.loop.Now())
		}
	}
}

func (u *user) onRevoked() {
	g, p := u.group, u.press
	if p.phase == requested {
		g.record(figure.FloorResponse, p.request, u.arrival)
	}
	p.revoked = true
	g.countIn(p.planned, figure.FloorRevoked)
	u.stopTalking()
}

func (u *user) missPreemption() {
	if p := u.press; p.preempts {
		u.group.unanswered(figure.Preemption, p.planned)
	}
}

// abandon ends a press whose answer will not come.
func (u *user) abandon() {
	g, p := u.group, u.press
	u.missPreemption()
	switch p.phase {
	case requested:
		g.countIn(p.planned, figure.FloorUnanswered)
		g.unanswered(figure.FloorResponse, p.request)
		g.unanswered(figure.FloorGrant, p.request)
		fallthrough
	case waiting, upgrading:
		if p.inCall && !g.kind.Call.NoFloorControl {
			g.unanswered(figure.AccessTime, p.planned)
		}
		if u == g.call.originator && g.call.permittedAt == 0 {
			g.missAccess()
		}
	case queued:
		g.unanswered(figure.QueueWait, p.planned)
	case talking:
		u.stopTalking()
	case releasing:
		if u.participant.State() == floor.NoPermission || g.loop.Now() > g.loop.Window.To { // and not merely overtaken by the call's end
			g.unanswered(figure.FloorRelease, p.release)
		}
	}
	u.endPress()
}

func (u *user) endPress() {
	g, p := u.group, u.press
	u.press, u.pressedLast = nil, g.loop.Now()
	g.pressing = slices.DeleteFunc(g.pressing, func(other *user) bool { return other == u })
	g.call.endWanted = g.call.endWanted || p.EndsCall
	if p.upgraded && u.standing == in {
		u.setUrgency(g.kind.Call.Urgency, false, func(error, time.Duration) {})
	}
	g.advance()
}

func (g *group) talking() bool {
	return slices.ContainsFunc(g.pressing, func(u *user) bool { return u.press.phase == talking })
}
