package floor

import (
	"cmp"
	"fmt"
	"iter"
	"time"

	"github.com/mcxload/mcxload/internal/control"
)

const (
	maxMembers = 1 << 16
	// maxIdentity leaves room for the count and length in a List of Granted Users.
	maxIdentity = maxValue - 2
)

// ArbiterConfig sets up an [Arbiter].
type ArbiterConfig struct {
	Timers Timers
	// Indicator is the kind of call; zero is a normal one with queueing.
	Indicator Indicator
	// MaxTalkers above 1 makes a multi-talker call.
	MaxTalkers int
	// MaxQueue limits the queue, except for requests that pre-empt; zero does not.
	MaxQueue int
	// PreemptivePriority is the lowest priority that pre-empts a talker below
	// it; zero means none. Whatever the priority, a request marked emergency
	// pre-empts imminent peril, and both pre-empt a normal talker.
	PreemptivePriority uint8
	// AskAcks sets the acknowledgement bit on the messages that can carry it.
	AskAcks bool
	// DenyAlone denies a Floor Request from the only member.
	DenyAlone bool
	// TalkerSSRC is called at each new grant for the SSRC that the member's
	// audio is to carry. If it is nil, none is assigned.
	TalkerSSRC func(member int) uint32
}

// Member is what was negotiated for one participant.
type Member struct {
	Identity    string // at most 253 octets
	MaxPriority uint8
	Queueing    bool
	ReceiveOnly bool
}

// ImplicitRequest is a floor request that came in a SIP message.
type ImplicitRequest struct {
	Priority  uint8
	Indicator Indicator // zero means that of the call
	// GrantInAnswer leaves an immediate grant to the SDP answer (mc_granted):
	// no Floor Granted is sent for it.
	GrantInAnswer bool
}

// Talker is a member that holds the floor.
type Talker struct {
	Member  int
	SSRC    Optional[uint32]
	Revoked bool // and in the grace of T3
}

// Scope is the kind of an [Audience].
type Scope uint8

// The scopes of an [Audience].
const (
	ToOne Scope = iota
	ToOthers
	ToAll
)

// Audience says which of the members that have joined get a message.
type Audience struct {
	Scope  Scope
	Member int // the one, or the one left out
}

// Includes reports whether a member that has joined is in the audience.
func (a Audience) Includes(member int) bool {
	return a.Scope == ToAll || (a.Scope == ToOne) == (member == a.Member)
}

// Arbiter is the floor control server of one call (TS 24.380 6.3.4, 6.3.5).
// Members are numbered by the caller, from 0 to 65,535; memory follows the
// highest number.
type Arbiter struct {
	config ArbiterConfig
	send   func(Audience, Message)

	seats    []seat // by member
	joined   int
	talkers  []talker  // oldest first
	queue    []request // strongest first, then oldest
	sequence uint16    // shared by Floor Taken and Floor Idle
	t4       time.Duration
	t7       control.Repeater

	// Storage for the lists of Floor Taken.
	users [][]byte
	ssrcs []uint32
}

type seat struct {
	identity                      []byte
	maxPriority                   uint8
	joined, queueing, receiveOnly bool
	warnAfter                     time.Duration // stray media draws no Floor Revoke before this
}

type talker struct {
	request
	ssrc           Optional[uint32]
	revoked        Cause // 0 until then
	started        bool  // media has come
	t1, t2, t3, t8 time.Duration
	t20            control.Repeater
}

// NewArbiter returns the arbiter of a call that has no members yet. send may
// read the arbiter but not change it, and must not keep the message's slices.
func NewArbiter(config ArbiterConfig, send func(Audience, Message)) *Arbiter {
	config.Timers = config.Timers.orDefault()
	config.MaxTalkers = max(config.MaxTalkers, 1)
	a := &Arbiter{config: config, send: send, t4: control.Never, t7: control.Stopped}
	a.SetIndicator(config.Indicator)
	return a
}

// SetIndicator changes the kind of call for the messages from now on. The
// MultiTalker bit follows MaxTalkers.
func (a *Arbiter) SetIndicator(indicator Indicator) {
	a.config.Indicator = cmp.Or(indicator, NormalCall|QueueingSupported) &^ MultiTalker
	if a.multiTalker() {
		a.config.Indicator |= MultiTalker
	}
}

// Join adds a member, or updates one, and sends it Floor Taken or Floor Idle.
// It fails if the number or the identity is out of bounds.
func (a *Arbiter) Join(now time.Duration, member int, m Member) error {
	if err := a.seat(now, member, m); err != nil {
		return err
	}
	if a.talker(member) == nil {
		a.sendStatus(Audience{ToOne, member})
	}
	return nil
}

// JoinRequesting is Join with an implicit floor request. If the floor is
// granted at once, [Arbiter.Talker] then says so and gives the SSRC; if not,
// the member is sent Floor Taken and the usual answer to a request.
func (a *Arbiter) JoinRequesting(now time.Duration, member int, m Member, implicit ImplicitRequest) error {
	if err := a.seat(now, member, m); err != nil {
		return err
	}
	if a.talker(member) == nil && (m.ReceiveOnly || a.full()) {
		a.sendStatus(Audience{ToOne, member})
	}
	a.onRequest(now, a.newRequest(member, implicit.Priority, implicit.Indicator), implicit.GrantInAnswer)
	return nil
}

func (a *Arbiter) seat(now time.Duration, member int, m Member) error {
	if member < 0 || member >= maxMembers {
		return fmt.Errorf("member number %d is outside 0 to %d", member, maxMembers-1)
	}
	if len(m.Identity) > maxIdentity {
		return fmt.Errorf("the identity of member %d has %d octets; the limit is %d", member, len(m.Identity), maxIdentity)
	}
	for len(a.seats) <= member {
		a.seats = append(a.seats, seat{})
	}
	s := &a.seats[member]
	if !s.joined {
		a.joined++
	}
	*s = seat{append(s.identity[:0], m.Identity...), m.MaxPriority, true, m.Queueing, m.ReceiveOnly, now}
	if len(a.talkers) == 0 && a.t4 == control.Never {
		a.t4 = control.After(now, a.config.Timers.T4)
	}
	return nil
}

// Leave removes a member and frees what it held. Once the last has left, no
// timer runs and the arbiter can serve another call.
func (a *Arbiter) Leave(now time.Duration, member int) {
	if !a.Joined(member) {
		return
	}
	a.seats[member].joined = false
	a.joined--
	a.dequeue(member)
	if a.talker(member) != nil {
		a.free(now, member)
	}
	if a.joined == 0 {
		a.t4, a.t7 = control.Never, control.Stopped
	}
}

// Joined reports whether the member is in the call.
func (a *Arbiter) Joined(member int) bool {
	return member >= 0 && member < len(a.seats) && a.seats[member].joined
}

// Talker reports whether the member holds the floor, and how.
func (a *Arbiter) Talker(member int) (Talker, bool) {
	if t := a.talker(member); t != nil {
		return t.public(), true
	}
	return Talker{}, false
}

// Talkers yields those who hold the floor, in the order of their grants.
func (a *Arbiter) Talkers() iter.Seq[Talker] {
	return func(yield func(Talker) bool) {
		for i := range a.talkers {
			if !yield(a.talkers[i].public()) {
				return
			}
		}
	}
}

func (t *talker) public() Talker { return Talker{t.member, t.ssrc, t.revoked != 0} }

// Receive handles a member's message. It ignores all but floor control, and
// anyone who has not joined.
func (a *Arbiter) Receive(now time.Duration, member int, m *Message) {
	if !m.Type.IsFloorControl() || !a.Joined(member) {
		return
	}
	if m.AckRequired && m.Type != FloorAck {
		a.send(Audience{ToOne, member}, Message{Type: FloorAck, Source: Some(FromControllingFunction), Acked: Some(m.Type)})
	}
	t := a.talker(member)
	switch m.Type {
	case FloorRequest:
		if a.config.DenyAlone && a.joined == 1 && t == nil {
			a.deny(member, DenyAlone)
			return
		}
		a.onRequest(now, a.newRequest(member, m.Priority.Value, m.Indicator.Value), false)
	case FloorRelease:
		a.onRelease(now, member)
	case FloorQueuePositionRequest:
		if t != nil {
			a.remind(now, t)
		} else {
			a.sendPosition(member)
		}
	case FloorAck:
		if t != nil && m.Acked == Some(FloorGranted) {
			t.t20 = control.Stopped
		}
	}
}

// Media notes an RTP packet from a member and reports whether to forward it.
// A member without permission is sent Floor Revoke, at most once per T8.
// Media never brings the deadline forward, so there is no need to ask again.
func (a *Arbiter) Media(member int, now time.Duration) bool {
	if t := a.talker(member); t != nil {
		t.t1 = control.After(now, a.config.Timers.T1)
		if !t.started {
			t.started, t.t2, t.t20 = true, control.After(now, a.config.Timers.T2), control.Stopped
		}
		return true
	}
	if a.Joined(member) && now >= a.seats[member].warnAfter {
		a.seats[member].warnAfter = control.After(now, a.config.Timers.T8)
		a.sendRevoke(member, RevokeNoPermission)
	}
	return false
}

// Deadline returns when Expire is next due, if a timer is running.
func (a *Arbiter) Deadline() (time.Duration, bool) {
	due := min(a.t4, a.t7.Due)
	for i := range a.talkers {
		t := &a.talkers[i]
		due = min(due, t.t1, t.t3, t.t8, t.t20.Due)
		if t.revoked == 0 {
			due = min(due, t.t2)
		}
	}
	return due, due != control.Never
}

// Expire acts on the timers that have run out. It reports true, once, when
// the floor has been idle for T4: the caller may then end the call.
func (a *Arbiter) Expire(now time.Duration) (inactive bool) {
	for i := 0; i < len(a.talkers); {
		if t := &a.talkers[i]; now >= min(t.t1, t.t3) {
			a.free(now, t.member)
		} else {
			a.expireTalker(now, t)
			i++
		}
	}
	if now >= a.t7.Due && a.t7.Again(now) {
		a.sendStatus(Audience{Scope: ToAll})
	}
	if now < a.t4 {
		return false
	}
	a.t4 = control.Never
	return true
}

func (a *Arbiter) expireTalker(now time.Duration, t *talker) {
	if now >= t.t8 {
		t.t8 = control.After(now, a.config.Timers.T8)
		a.sendRevoke(t.member, t.revoked)
	}
	if now >= t.t20.Due && t.t20.Again(now) {
		a.sendGranted(now, t)
	}
	if now < t.t2 || t.revoked != 0 {
		return
	}
	if t.started {
		a.revoke(now, t, RevokeTooLong)
	} else {
		// T2 idles along until the first packet, so that Media only ever postpones it.
		t.t2 = control.After(now, a.config.Timers.T2)
	}
}

func (a *Arbiter) talker(member int) *talker {
	for i := range a.talkers {
		if a.talkers[i].member == member {
			return &a.talkers[i]
		}
	}
	return nil
}

func (a *Arbiter) full() bool        { return len(a.talkers) >= a.config.MaxTalkers }
func (a *Arbiter) multiTalker() bool { return a.config.MaxTalkers > 1 }
