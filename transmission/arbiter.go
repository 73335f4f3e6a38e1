package transmission

import (
	"cmp"
	"iter"
	"time"

	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/control"
)

// ArbiterConfig sets up an [Arbiter]. The settings that [floor.ArbiterConfig]
// has too mean the same.
type ArbiterConfig struct {
	Timers  Timers
	Dialect Dialect
	// Indicator is the kind of call; zero is a normal one.
	Indicator floor.Indicator
	// Automatic sends streams unasked in a normal call, as in every other kind.
	Automatic bool
	// MaxTalkers is how many may transmit at once; zero means one.
	MaxTalkers int
	// MaxReceptions limits the streams that one member receives; zero does not.
	MaxReceptions      int
	MaxQueue           int
	PreemptivePriority uint8
	// AskAcks asks for acknowledgements, and repeats the grants and
	// notifications that get none.
	AskAcks   bool
	DenyAlone bool
	// TalkerSSRC and VideoSSRC are called at each new grant. If one is nil,
	// that SSRC is not assigned.
	TalkerSSRC, VideoSSRC func(member int) uint32
}

// Talker is a member that may transmit.
type Talker struct {
	floor.Talker
	VideoSSRC floor.Optional[uint32]
}

// Arbiter is the transmission control server of one call (TS 24.581 6.3).
// Members are numbered as for [floor.Arbiter].
type Arbiter struct {
	config ArbiterConfig
	out    func(floor.Audience, Message)
	floor  *floor.Arbiter
	now    time.Duration // of the call in progress, for what floor sends during it

	seats    []seat    // by member
	streams  []*stream // oldest first
	ended    []Stream  // whose EndNotify may need repeating
	news     control.Repeater
	removals []removal
}

type seat struct {
	identity  string
	receiving []*stream
	owed      int // acknowledgements of Notification and EndNotify
}

type stream struct {
	Stream
	member    int
	manual    bool
	announced bool
	receivers []int
	t11       time.Duration
	cause     floor.Cause // of the server's EndRequest; 0 until then
	ending    control.Repeater
}

// NewArbiter returns the arbiter of a call that has no members yet. send may
// read the arbiter but not change it, and must not keep the message's slices.
func NewArbiter(config ArbiterConfig, send func(floor.Audience, Message)) *Arbiter {
	config.Timers = config.Timers.orDefault()
	a := &Arbiter{config: config, out: send, news: control.Stopped}
	a.floor = floor.NewArbiter(floor.ArbiterConfig{
		Timers: config.Timers.floor(), MaxTalkers: config.MaxTalkers, MaxQueue: config.MaxQueue,
		PreemptivePriority: config.PreemptivePriority, AskAcks: config.AskAcks, DenyAlone: config.DenyAlone,
		TalkerSSRC: config.TalkerSSRC,
	}, a.translate)
	a.SetIndicator(config.Indicator)
	return a
}

// SetIndicator changes the kind of call for the messages and streams from now on.
func (a *Arbiter) SetIndicator(indicator floor.Indicator) {
	a.config.Indicator = cmp.Or(indicator&callBits, floor.NormalCall)
	a.floor.SetIndicator(a.config.Indicator)
}

// Join adds a member, or updates one, and sends it Idle or a Notification of
// each stream. It fails if the number or the identity is out of bounds.
func (a *Arbiter) Join(now time.Duration, member int, m floor.Member) error {
	a.now = now
	fresh := !a.Joined(member)
	if err := a.floor.Join(now, member, m); err != nil {
		return err
	}
	a.seat(member, m.Identity, fresh)
	return nil
}

// JoinRequesting is Join with an implicit request. If that is granted at once,
// [Arbiter.Talker] then says so and gives the SSRCs.
func (a *Arbiter) JoinRequesting(now time.Duration, member int, m floor.Member, implicit floor.ImplicitRequest) error {
	a.now = now
	fresh := !a.Joined(member)
	if err := a.floor.JoinRequesting(now, member, m, implicit); err != nil {
		return err
	}
	a.seat(member, m.Identity, fresh)
	return nil
}

func (a *Arbiter) seat(member int, identity string, fresh bool) {
	for len(a.seats) <= member {
		a.seats = append(a.seats, seat{})
	}
	a.seats[member].identity = identity
	for _, s := range a.streams {
		if s.announced && s.member != member {
			if fresh {
				a.subscribeUnasked(member, s)
			}
			a.notify(member, s)
		}
	}
	a.announce()
}

// Leave removes a member and frees what it held. Once the last has left, no
// timer runs and the arbiter can serve another call.
func (a *Arbiter) Leave(now time.Duration, member int) {
	if !a.Joined(member) {
		return
	}
	a.now = now
	for _, s := range a.streams {
		a.unsubscribe(member, s)
	}
	a.forgetRemovals(func(r removal) bool { return r.member == member })
	a.seats[member].owed = 0
	a.floor.Leave(now, member)
	a.announce()
	if !a.anyOwed() {
		a.news, a.ended = control.Stopped, a.ended[:0]
	}
}

// Joined reports whether the member is in the call.
func (a *Arbiter) Joined(member int) bool { return a.floor.Joined(member) }

// Talker reports whether the member may transmit, and how.
func (a *Arbiter) Talker(member int) (Talker, bool) {
	t, ok := a.floor.Talker(member)
	talker := Talker{Talker: t}
	if s := a.stream(member); ok && s != nil {
		talker.VideoSSRC, talker.Revoked = s.VideoSSRC, t.Revoked || s.cause != 0
	}
	return talker, ok
}

// Talkers yields those who may transmit, in the order of their grants.
func (a *Arbiter) Talkers() iter.Seq[Talker] {
	return func(yield func(Talker) bool) {
		for _, s := range a.streams {
			if t, ok := a.Talker(s.member); ok && !yield(t) {
				return
			}
		}
	}
}

// Media notes an RTP packet from a member and reports whether to forward it to
// its Receivers. A member without permission is sent Revoked, at most once per
// T3. Media never brings the deadline forward.
func (a *Arbiter) Media(member int, now time.Duration) bool { return a.floor.Media(member, now) }

// Receivers returns the members who get a transmitter's media. The slice is the
// arbiter's own, and is valid until a method other than Media changes the arbiter.
func (a *Arbiter) Receivers(transmitter int) []int {
	if s := a.stream(transmitter); s != nil {
		return s.receivers
	}
	return nil
}

// End asks a member to end its transmission (TS 36.579-1 5.3B.9), and ends it
// when the member answers or C6 runs out. A cause of zero is OtherReason. It
// reports false if the member does not transmit or has been asked.
func (a *Arbiter) End(now time.Duration, member int, cause floor.Cause) bool {
	s := a.stream(member)
	if s == nil || s.cause != 0 {
		return false
	}
	s.cause, s.ending = cmp.Or(cause, OtherReason), a.repeating(now)
	a.askToEnd(s)
	return true
}

// Receive handles a member's message, and ignores anyone who has not joined.
func (a *Arbiter) Receive(now time.Duration, member int, m *Message) {
	if !a.Joined(member) {
		return
	}
	a.now = now
	if ack, wanted := m.acknowledgement(floor.FromControllingFunction); wanted {
		a.send(one(member), ack)
	}
	switch m.Type {
	case Request:
		a.floor.Receive(now, member, &floor.Message{Type: floor.FloorRequest, Priority: m.Priority, Indicator: m.Indicator})
	case QueuePositionRequest:
		a.floor.Receive(now, member, &floor.Message{Type: floor.FloorQueuePositionRequest})
	case EndRequest:
		response := m.answer(EndResponse)
		response.AckRequired = a.config.AskAcks
		a.send(one(member), response)
		a.release(member)
	case Release:
		a.release(member)
	case EndResponse:
		if s := a.stream(member); s != nil && s.cause != 0 {
			a.release(member)
		}
	case ReceiveRequest:
		a.onReceiveRequest(member, m)
	case ReceptionEndRequest:
		if s := a.streamNamed(member, m); s != nil {
			a.unsubscribe(member, s)
		}
		a.send(one(member), m.answer(ReceptionEndResponse))
	case ReceptionEndResponse:
		a.forgetRemovals(func(r removal) bool { return r.member == member && m.about(r.stream.Stream) })
	case Ack:
		a.onAck(member, m.Acked)
	}
	a.announce()
}

func (a *Arbiter) onAck(member int, acked floor.Optional[Type]) {
	if acked.Present && acked.Value < mcv0 { // it has no Message Name
		acked.Value |= mcv1
	}
	switch seat := &a.seats[member]; acked.Value {
	case Granted:
		a.floor.Receive(a.now, member, &floor.Message{Type: floor.FloorAck, Acked: floor.Some(floor.FloorGranted)})
	case Notification, EndNotify:
		seat.owed = max(seat.owed-1, 0)
	}
}

// Deadline returns when Expire is next due, if a timer is running.
func (a *Arbiter) Deadline() (time.Duration, bool) {
	due, _ := a.floor.Deadline()
	due = min(due, a.news.Due)
	for _, s := range a.streams {
		due = min(due, s.t11, s.ending.Due)
	}
	for i := range a.removals {
		due = min(due, a.removals[i].timer.Due)
	}
	return due, due != control.Never
}

// Expire acts on the timers that have run out. It reports true, once, when
// nobody has transmitted for T1: the caller may then end the call.
func (a *Arbiter) Expire(now time.Duration) (inactive bool) {
	a.now = now
	a.repeatNews()
	a.repeatRemovals()
	for i := 0; i < len(a.streams); i++ {
		s := a.streams[i]
		if now >= s.t11 {
			s.t11 = control.Never
			a.End(now, s.member, RevokeNoReceiver)
		}
		if now < s.ending.Due {
			continue
		}
		if s.ending.Again(now) {
			a.askToEnd(s)
		} else {
			a.release(s.member)
			i--
		}
	}
	inactive = a.floor.Expire(now)
	a.announce()
	return inactive
}

func (a *Arbiter) release(member int) {
	a.floor.Receive(a.now, member, &floor.Message{Type: floor.FloorRelease})
}

func (a *Arbiter) askToEnd(s *stream) {
	m := s.message(EndRequest)
	m.setCause(s.cause)
	a.send(one(s.member), m)
}

// translate puts what the floor arbiter says into the words of MCVideo. Every
// change of talkers makes it say something, so the streams follow from here.
func (a *Arbiter) translate(to floor.Audience, f floor.Message) {
	a.followTalkers()
	m := Message{AckRequired: f.AckRequired, Indicator: floor.Some(a.config.Indicator)}
	switch f.Type {
	case floor.FloorGranted:
		s := a.stream(to.Member)
		if s.cause != 0 {
			a.askToEnd(s)
			return
		}
		m.Type, m.Duration, m.Priority, m.TalkerSSRC, m.VideoSSRC = Granted, f.Duration, f.Priority, s.SSRC, s.VideoSSRC
	case floor.FloorDeny:
		m.Type = Rejected
		if f.Cause.Value == floor.DenyQueueFull { // MCVideo has no such cause
			f.Cause.Value = floor.DenyTaken
		}
		m.setCause(f.Cause.Value)
	case floor.FloorRevoke:
		m.Type = Revoked
		m.setCause(f.Cause.Value)
	case floor.FloorQueuePositionInfo:
		m.Type, m.Queue = QueuePositionInfo, f.Queue
	case floor.FloorIdle:
		m.Type, m.Sequence = Idle, f.Sequence
	default: // notifications take the place of Floor Taken and Floor Release Multi Talker
		return
	}
	a.send(to, m)
}

func (a *Arbiter) send(to floor.Audience, m Message) {
	m.Dialect = a.config.Dialect
	a.out(to, m)
}

func (a *Arbiter) repeating(now time.Duration) control.Repeater {
	return control.Repeating(now, a.config.Timers.T6, a.config.Timers.C6)
}

func one(member int) floor.Audience { return floor.Audience{Scope: floor.ToOne, Member: member} }
