package client

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/mikey"
)

const (
	// attachGrace is how long after a user has got into a call the server may take
	// to start relaying to it.
	attachGrace = 200 * time.Millisecond
	// quietPatience is how long packets on their way may hold up the end of a call.
	quietPatience = 300 * time.Millisecond
	quietPoll     = 2 * time.Millisecond
)

var (
	errNoConnect    = errors.New("call: no Connect after the 200 to REFER")
	errDisconnected = errors.New("call: Disconnect in place of Connect")
)

// standing is where a user is with regard to its group's call.
type standing uint8

const (
	out standing = iota
	joining
	in
	leaving
)

type membership struct {
	standing standing
	// turn goes up with each change of standing, so that the answer to an earlier
	// request can be told from the one awaited.
	turn          uint32
	standingTimer *engine.Timer
	setup         span
	enteredAt     time.Duration
	identity      string // of the call, from its Connect
	implicit      bool   // its request carried a floor request
	invited       bool   // the server should bring it in
	attached      bool   // media is expected at it
	unconfirmed   bool   // it answered an INVITE, and the server may not know yet
	away          bool   // it stepped out, to enter late
	entry         span   // of a late entry, until the first packet
}

func (u *user) become(s standing) {
	if u.standing == out {
		u.group.call.present++
	}
	u.standing = s
	u.turn++
	u.standingTimer.Stop()
}

// peer is the other end of a private call.
func (u *user) peer() string {
	if g := u.group; len(g.others) == 0 {
		return g.users[1-u.member].id
	}
	return u.group.others[0]
}

func (u *user) callRequest() signalling.Call {
	g := u.group
	call := g.kind.Call
	if call.Target = g.id; call.Type == signalling.Private {
		call.Target = u.peer()
	}
	return call
}

// join asks to start the group's call, or to be let into it.
func (u *user) join() {
	g, call := u.group, u.callRequest()
	canCarry := u.session == nil || !g.config.Profile.ReferBare
	call.ImplicitRequest = call.ImplicitRequest && canCarry && u == g.call.originator && u.press != nil && !call.NoFloorControl
	u.become(joining)
	u.noteJoin()
	u.setup, u.implicit = g.spanFrom(g.loop.Now()), call.ImplicitRequest
	g.countIn(u.setup, figure.CallsStarted)
	if g.talking() {
		u.entry, u.watching = u.setup, true
	}
	if u.session != nil {
		u.joinByRefer(call)
	} else {
		u.joinByInvite(call)
	}
}

func (u *user) joinByRefer(call signalling.Call) {
	g, session, turn, keyed := u.group, u.session, u.turn, u.keyCall(call)
	u.signal(func(ctx context.Context) error {
		call, err := keyed()
		if err != nil {
			return err
		}
		return session.Call(ctx, call)
	}, func(err error, at time.Duration) {
		switch {
		case u.turn != turn:
		case err != nil:
			u.exit()
		case g.config.Profile.CallUpOn == signalling.CallUpOnRefer:
			u.machine.Use()
			u.enter(at)
		default:
			u.machine.Use()
			u.standingTimer.Set(at + g.kind.AnswerDelay + connectPatience)
		}
	})
}

func (u *user) joinByInvite(call signalling.Call) {
	offer, turn, keyed := u.local, u.turn, u.keyCall(call)
	offer.ImplicitRequest, offer.Granted, offer.NoFloorControl = call.ImplicitRequest, call.ImplicitRequest, call.NoFloorControl
	var dialog *signalling.Session
	u.signal(func(ctx context.Context) error {
		call, err := keyed()
		if err == nil {
			dialog, err = u.account.Invite(ctx, call, offer)
		}
		return err
	}, func(err error, at time.Duration) {
		switch {
		case u.turn != turn:
			u.hangUp(dialog)
		case err != nil || dialog.Ended():
			u.exit()
		default:
			u.dialog = dialog
			u.pointAt(dialog)
			u.implicit = u.implicit && u.remote.ImplicitRequest
			u.enter(at)
		}
	})
}

func (u *user) hangUp(s *signalling.Session) {
	if s != nil && !s.Ended() {
		u.signal(s.Release, func(error, time.Duration) {})
	}
}

// enter puts the user in the call.
func (u *user) enter(at time.Duration) {
	g := u.group
	if u.standing == joining {
		g.record(figure.CallSetup, u.setup, at)
	}
	u.become(in)
	u.enteredAt, u.watching, u.away = at, true, false
	u.standingTimer.Set(g.loop.Now() + attachGrace) // our answer leaves only now
	g.entered(u, at)
	if g.call.ending || g.closing {
		u.leave()
		return
	}
	if !g.talking() {
		u.completeEntry(at) // the burst is over, and waiting for the next would time the silence
	}
	if u.implicit && u.press != nil {
		u.requestImplicitly(at)
	}
	u.implicit = false
	u.replayHeld()
	u.scheduleReport()
	g.advance()
}

// attach makes media expected at the user: the server has shown that it counts
// the user in, or has had time enough.
func (u *user) attach() {
	if u.standing == in && !u.attached {
		u.attached, u.unconfirmed = true, false
		u.standingTimer.Stop()
		u.group.expect(u.member, true)
		if u.press != nil {
			u.group.advance()
		}
	}
}

func (u *user) onStandingTimer() {
	if u.standing == joining {
		u.fail(errNoConnect)
		u.exit()
	} else {
		u.attach()
	}
}

// withdraw stops expecting media at the user, and calls then once what was on
// its way has come, so that leaving loses nothing.
func (u *user) withdraw(then func()) {
	if u.data != nil {
		u.withdrawData(then)
		return
	}
	g := u.group
	if u.standing == in {
		g.call.members--
	}
	if u.standing != out {
		u.become(leaving)
	}
	u.attached = false
	g.expect(u.member, false)
	began := g.loop.Now()
	var poll func()
	poll = func() {
		now := g.loop.Now()
		hurried := (g.call.ending || g.closing) && now-began >= quietPatience
		if !hurried && g.trails(u.member) { // which ends with the drain at the latest
			g.after(now+quietPoll, poll)
		} else {
			then()
		}
	}
	poll()
}

// leave leaves the call, and keeps any pre-established session if the server lets it.
func (u *user) leave() {
	g, turn := u.group, u.turn+1
	u.withdraw(func() {
		if u.turn != turn {
			return
		}
		session, identity, asked := u.session, u.identity, g.spanFrom(g.loop.Now())
		request, then := func(ctx context.Context) error { return session.Leave(ctx, identity) }, u.exit
		if u.dialog != nil {
			request = u.dialog.Release
		} else if g.config.Profile.Leave == signalling.LeaveByRelease {
			request, then = session.Release, u.renew
		}
		u.signal(request, func(err error, at time.Duration) {
			if g.timeAnswer(figure.CallRelease, asked, err, at); u.turn == turn || session != nil && session == u.session && session.Ended() {
				then()
			}
		})
	})
}

// exit puts the user out of the call, however that came about.
func (u *user) exit() {
	g, was := u.group, u.standing
	if was == out {
		return
	}
	advancing := g.advancing
	g.advancing = true
	switch was {
	case joining:
		g.countIn(u.setup, figure.CallsFailed)
		g.unanswered(figure.CallSetup, u.setup)
		u.missEntry()
	case in:
		g.call.members--
		u.completeEntry(u.enteredAt)
	}
	if p := u.press; p != nil && (p.phase != waiting || was == joining) {
		u.abandon()
	}
	u.become(out)
	u.attached, u.implicit, u.unconfirmed, u.identity, u.held = false, false, false, "", nil
	g.expect(u.member, false)
	u.participant.Reset()
	for _, talker := range g.pressing {
		if s := talker.press.showing; s != nil && s.manual {
			s.unwatch(u.member)
		}
	}
	u.machine.Free()
	if u.dialog != nil {
		u.dialog = nil
		u.pointAt(u.session)
	}
	g.exited(u)
	g.advancing = advancing
	g.advance()
}

// wants reports whether the user takes a call of that group, which is empty if
// the server did not say. A server may spell the selected group its own way, so
// any call will do while one is expected.
func (u *user) wants(groupID string) bool {
	g := u.group
	named := func(id string) bool { return strings.EqualFold(id, groupID) }
	switch {
	case slices.ContainsFunc(u.also, named):
		return false
	case u.standing == joining:
		return true
	case !u.ready || g.call.ending || g.closing:
		return false
	}
	return u.invited || groupID == "" || named(g.id)
}

func (u *user) decline() {
	g := u.group
	g.countIn(g.spanFrom(g.loop.Now()), figure.CallsDeclined)
}

func (u *user) onSessionControl(m *floor.Message, at time.Duration) {
	// If the peer's call has crossed ours and won, its key is the call's.
	crossed := u.standing == joining && u.usesPCK() && len(m.PCKMessage) > 0 && string(m.InvitingUser) == u.peer()
	if m.Type == floor.Connect && u.usesPCK() && (u.standing == out || crossed || u.openingPCK) {
		u.answerKeyedConnect(m)
	} else {
		u.answerSessionControl(m, floor.Accepted, at)
	}
}

func (u *user) answerSessionControl(m *floor.Message, answer floor.Reason, at time.Duration) {
	if m.Type == floor.Connect && !u.wants(string(m.GroupID)) {
		answer = floor.Busy
		u.decline()
	}
	switch u.machine.Receive(m, answer) {
	case floor.CallConnected:
		if u.identity = string(m.SessionID); u.standing != in {
			u.enter(at)
		}
	case floor.CallDisconnected:
		if u.standing == joining {
			u.fail(errDisconnected)
		}
		u.exit()
	}
}

// onInvite answers an on-demand call. It runs off the loop.
func (u *user) onInvite(dialog *signalling.Session, call signalling.Call, offer signalling.Media) (signalling.Media, error) {
	at, err := u.group.loop.Now(), signalling.ErrBusy
	if call.Type == signalling.Private {
		call.Target = ""
	}
	var pck mikey.Key
	if u.usesPCK() {
		var refused error
		if pck, refused = u.openPCK([]byte(call.KeyMessage)); refused != nil {
			ringOwner{u}.Failed(refused)
			return signalling.Media{}, signalling.ErrKeyMessage
		}
	}
	u.group.loop.Do(func() {
		if u.standing != out || !u.wants(call.Target) {
			u.decline()
			return
		}
		if u.dialog, u.unconfirmed, err = dialog, true, nil; u.usesPCK() {
			u.usePCK(pck, false)
		}
		u.setRemote(offer)
		u.enter(at)
	})
	answer := u.local
	answer.NoFloorControl, answer.Queueing = offer.NoFloorControl, answer.Queueing && offer.Queueing
	return answer, err
}
