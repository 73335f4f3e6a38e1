package floor

import (
	"bytes"
	"time"

	"github.com/mcxload/mcxload/internal/control"
)

// State is a floor participant's state (TS 24.380 6.2.4).
type State uint8

// The states of a [Participant].
const (
	NoPermission State = iota
	PendingRequest
	Queued
	HasPermission
	PendingRelease
)

// ParticipantHandler takes what a [Participant] puts out. Notify comes after
// the state has changed and the messages are sent, and may call the
// participant; Send must not.
type ParticipantHandler interface {
	Send(Message)
	Notify(Event)
}

// ParticipantConfig sets up a [Participant].
type ParticipantConfig struct {
	// Identity is the user's MCPTT ID. It tells the user's own Floor Release
	// Multi Talker from those of other talkers.
	Identity string
	Timers   Timers
	// AckRelease asks for an acknowledgement of each Floor Release.
	AckRelease bool
}

// Participant is the client's end of floor control (TS 24.380 6.2.4).
//
// Floor Taken and Floor Idle cannot be tied to a request, and may have been
// overtaken on the way. So they end neither a request nor a permission: only
// an answer, Floor Revoke or the user does. A grant from the queue is taken
// up at once, so there is no T132.
type Participant struct {
	handler    ParticipantHandler
	identity   []byte
	ackRelease bool

	t100, t101, t104 time.Duration
	c100, c101, c104 int

	state       State
	timer       control.Repeater // T101, T104 or T100, by state
	priority    uint8
	indicator   Indicator
	ssrc        Optional[uint32]
	multiTalker bool // as the server last said
	granted     bool // the last request was granted
	releasing   bool // the user waits to hear how a release ends
}

// NewParticipant returns a participant that has no permission.
func NewParticipant(config ParticipantConfig, handler ParticipantHandler) *Participant {
	t := config.Timers.orDefault()
	return &Participant{
		handler: handler, identity: []byte(config.Identity), ackRelease: config.AckRelease,
		t100: t.T100, t101: t.T101, t104: t.T104, c100: t.C100, c101: t.C101, c104: t.C104,
		timer: control.Stopped,
	}
}

// State returns the current state.
func (p *Participant) State() State { return p.state }

// Reset forgets the call, without a message or an event.
func (p *Participant) Reset() {
	p.become(NoPermission, control.Stopped)
	p.indicator, p.multiTalker, p.granted, p.releasing = 0, false, false, false
}

// Press sends Floor Request, leaving out a priority or indicator of zero. It
// reports false, and does nothing, if the floor is already held or asked for.
//
// A release that is still pending is no longer repeated. It ends in
// EventReleased if that is confirmed before the request ends, else in no event.
func (p *Participant) Press(now time.Duration, priority uint8, indicator Indicator) bool {
	if !p.PressImplicit(now, priority, indicator) {
		return false
	}
	p.send(FloorRequest)
	return true
}

// PressImplicit is Press for a request that a SIP message has carried: nothing
// is sent until T101 fires.
func (p *Participant) PressImplicit(now time.Duration, priority uint8, indicator Indicator) bool {
	if p.state != NoPermission && p.state != PendingRelease {
		return false
	}
	p.priority, p.indicator = priority, indicator
	p.become(PendingRequest, control.Repeating(now, p.t101, p.c101))
	return true
}

// GrantImplicit takes a grant from an SDP answer (mc_granted, with mc_ssrc if
// present) as it would a Floor Granted.
func (p *Participant) GrantImplicit(now time.Duration, ssrc Optional[uint32]) {
	p.onGranted(now, ssrc, 0)
}

// Release gives up the floor or the request for it. It reports false if there
// is neither.
func (p *Participant) Release(now time.Duration) bool {
	if p.state == NoPermission || p.state == PendingRelease {
		return false
	}
	p.release(now, true)
	return true
}

// RequestPosition asks for the place in the queue. It reports false if the
// request is not queued.
func (p *Participant) RequestPosition(now time.Duration) bool {
	if p.state != Queued {
		return false
	}
	if p.timer == control.Stopped {
		p.timer = control.Repeating(now, p.t104, p.c104)
		p.send(FloorQueuePositionRequest)
	}
	return true
}

// Media notes an RTP packet from another talker, which confirms a pending
// release unless several may talk at once.
func (p *Participant) Media() {
	if p.state == PendingRelease && p.granted && !p.multiTalker {
		p.confirmRelease()
	}
}

// Receive handles a message from the server, and ignores all but floor control.
func (p *Participant) Receive(now time.Duration, m *Message) {
	if !m.Type.IsFloorControl() {
		return
	}
	if m.AckRequired && m.Type != FloorAck {
		p.handler.Send(Message{Type: FloorAck, Source: Some(FromParticipant), Acked: Some(m.Type)})
	}
	if m.Indicator.Present && (m.Type == FloorGranted || m.Type == FloorTaken) {
		p.multiTalker = m.Indicator.Value&MultiTalker != 0
	}
	switch m.Type {
	case FloorGranted:
		p.onGranted(now, m.TalkerSSRC, time.Duration(m.Duration.Value)*time.Second)
	case FloorDeny:
		if p.requesting() {
			p.endRequest(NoPermission, Event{Kind: EventDenied, Cause: m.Cause.Value})
		}
	case FloorQueuePositionInfo:
		p.onQueueInfo(m.Queue)
	case FloorRevoke:
		p.onRevoke(now, m.Cause.Value)
	case FloorTaken:
		p.onTaken(m)
	case FloorIdle:
		// An idle floor has no queue, but this Idle may be old: ask.
		p.RequestPosition(now)
		p.confirmRelease()
		p.handler.Notify(Event{Kind: EventIdle})
	case FloorReleaseMultiTalker:
		if len(m.UserID) == 0 || len(p.identity) == 0 || p.is(m.UserID) {
			p.confirmRelease()
		}
	}
}

// Deadline returns when Expire is next due, if a timer is running.
func (p *Participant) Deadline() (time.Duration, bool) {
	return p.timer.Due, p.timer.Due != control.Never
}

// Expire repeats a message, or gives up on it, if its timer has run out.
func (p *Participant) Expire(now time.Duration) {
	if now < p.timer.Due {
		return
	}
	switch {
	case p.timer.Again(now):
		p.send([...]Type{PendingRequest: FloorRequest, Queued: FloorQueuePositionRequest, PendingRelease: FloorRelease}[p.state])
		p.handler.Notify(Event{Kind: EventRepeated})
	case p.state == PendingRequest:
		p.endRequest(NoPermission, Event{Kind: EventRequestGivenUp})
	case p.state == Queued:
		p.release(now, false)
		p.handler.Notify(Event{Kind: EventRequestGivenUp})
	default:
		p.become(NoPermission, control.Stopped)
		p.endRelease(EventReleaseGivenUp)
	}
}

func (p *Participant) onGranted(now time.Duration, ssrc Optional[uint32], limit time.Duration) {
	switch p.state {
	case PendingRequest, Queued:
		p.ssrc = ssrc
		p.endRequest(HasPermission, Event{Kind: EventGranted, SSRC: ssrc, Duration: limit})
	case HasPermission:
		if ssrc.Present && ssrc != p.ssrc {
			p.ssrc = ssrc
			p.handler.Notify(Event{Kind: EventReassigned, SSRC: ssrc, Duration: limit})
		}
	case PendingRelease:
		p.granted = true
		p.send(FloorRelease)
	case NoPermission:
		p.release(now, false)
		p.granted = true
		p.handler.Notify(Event{Kind: EventUnwantedGrant})
	}
}

func (p *Participant) onQueueInfo(info Optional[QueueInfo]) {
	if !info.Present {
		info.Value.Position = PositionUnknown
	}
	switch {
	case info.Value.Position != NotQueued:
		if p.requesting() {
			p.endRequest(Queued, Event{Kind: EventQueued, Queue: info.Value})
		}
	case p.state == Queued:
		p.endRequest(NoPermission, Event{Kind: EventRequestGivenUp})
	case !p.granted:
		p.confirmRelease()
	}
}

func (p *Participant) onRevoke(now time.Duration, cause Cause) {
	switch {
	case p.state == NoPermission:
		p.send(FloorRelease) // stops the server's T8
	case p.state == PendingRelease:
	case p.requesting() && cause == RevokeNoPermission: // about the last burst's tail
	default:
		p.release(now, true)
		p.handler.Notify(Event{Kind: EventRevoked, Cause: cause})
	}
}

func (p *Participant) onTaken(m *Message) {
	event := Event{Kind: EventTaken, SSRC: m.TalkerSSRC}
	if (!p.multiTalker || !p.granted) && !p.is(m.GrantedParty) {
		p.confirmRelease()
	}
	p.handler.Notify(event)
}

func (p *Participant) become(state State, timer control.Repeater) { p.state, p.timer = state, timer }

func (p *Participant) requesting() bool { return p.state == PendingRequest || p.state == Queued }

func (p *Participant) is(identity []byte) bool {
	return len(identity) > 0 && bytes.Equal(identity, p.identity)
}

func (p *Participant) endRequest(state State, event Event) {
	p.become(state, control.Stopped)
	p.granted, p.releasing = state == HasPermission, false
	p.handler.Notify(event)
}

func (p *Participant) release(now time.Duration, report bool) {
	p.granted, p.releasing = p.state == HasPermission, report
	p.become(PendingRelease, control.Repeating(now, p.t100, p.c100))
	p.send(FloorRelease)
}

func (p *Participant) confirmRelease() {
	if p.state == PendingRelease {
		p.become(NoPermission, control.Stopped)
	}
	p.endRelease(EventReleased)
}

func (p *Participant) endRelease(kind EventKind) {
	if p.releasing {
		p.releasing = false
		p.handler.Notify(Event{Kind: kind})
	}
}

func (p *Participant) send(t Type) {
	p.handler.Send(Message{
		Type:        t,
		AckRequired: t == FloorRelease && p.ackRelease,
		Priority:    Optional[uint8]{Value: p.priority, Present: t == FloorRequest && p.priority != 0},
		Indicator:   Optional[Indicator]{Value: p.indicator, Present: t != FloorQueuePositionRequest && p.indicator != 0},
	})
}
