package transmission

import (
	"time"

	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/control"
)

// ParticipantHandler takes what a [Participant] puts out. The Notify methods
// come after the state has changed and the messages are sent, and may call the
// participant; Send must not.
type ParticipantHandler interface {
	Send(Message)
	// Notify tells of the user's own transmission, and of Idle. There is no
	// EventTaken: others' streams come to NotifyReception. EventRevoked with
	// the cause RevokeQueued leaves the request queued, and no release follows.
	Notify(floor.Event)
	NotifyReception(ReceptionEvent)
}

// ParticipantConfig sets up a [Participant].
type ParticipantConfig struct {
	Identity string // the user's MCVideo ID
	Timers   Timers
	Dialect  Dialect
	// AckRelease asks for an acknowledgement of each EndRequest.
	AckRelease bool
}

// Participant is the client's end of transmission control (TS 24.581 6.2.4, 6.2.5).
type Participant struct {
	handler  ParticipantHandler
	config   ParticipantConfig
	identity []byte
	floor    *floor.Participant

	priority   uint8
	indicator  floor.Indicator
	ssrc       floor.Optional[uint32]
	videoSSRC  floor.Optional[uint32]
	requeuing  bool        // floor's events are held back
	receptions []reception // oldest first
}

// NewParticipant returns a participant that has no permission and knows of no stream.
func NewParticipant(config ParticipantConfig, handler ParticipantHandler) *Participant {
	config.Timers = config.Timers.orDefault()
	p := &Participant{handler: handler, config: config, identity: []byte(config.Identity)}
	p.floor = floor.NewParticipant(floor.ParticipantConfig{Timers: config.Timers.floor(), AckRelease: config.AckRelease}, (*floorHandler)(p))
	return p
}

// State returns the state of the user's own transmission.
func (p *Participant) State() floor.State { return p.floor.State() }

// VideoSSRC returns the SSRC that the last grant gave the user's video: its
// Video SSRC or, failing that, its only one.
func (p *Participant) VideoSSRC() floor.Optional[uint32] {
	if p.videoSSRC.Present {
		return p.videoSSRC
	}
	return p.ssrc
}

// Reset forgets the call, without a message or an event.
func (p *Participant) Reset() {
	p.floor.Reset()
	p.receptions = p.receptions[:0]
	p.indicator, p.ssrc, p.videoSSRC = 0, floor.Optional[uint32]{}, floor.Optional[uint32]{}
}

// Press sends Request, as [floor.Participant.Press] does.
func (p *Participant) Press(now time.Duration, priority uint8, indicator floor.Indicator) bool {
	return p.pressed(p.floor.Press(now, priority, indicator&callBits), priority, indicator)
}

// PressImplicit is Press for a request that a SIP message has carried: nothing
// is sent until T100 fires.
func (p *Participant) PressImplicit(now time.Duration, priority uint8, indicator floor.Indicator) bool {
	return p.pressed(p.floor.PressImplicit(now, priority, indicator&callBits), priority, indicator)
}

func (p *Participant) pressed(ok bool, priority uint8, indicator floor.Indicator) bool {
	if ok {
		p.priority, p.indicator = priority, indicator&callBits
		p.ssrc, p.videoSSRC = floor.Optional[uint32]{}, floor.Optional[uint32]{}
	}
	return ok
}

// GrantImplicit takes a grant from an SDP answer as it would a Granted that
// names one SSRC.
func (p *Participant) GrantImplicit(now time.Duration, ssrc floor.Optional[uint32]) {
	p.Receive(now, &Message{Type: Granted, TalkerSSRC: ssrc})
}

// Release sends EndRequest, for a transmission or the request for one. It
// reports false if there is neither.
func (p *Participant) Release(now time.Duration) bool { return p.floor.Release(now) }

// RequestPosition asks for the place in the queue. It reports false if the
// request is not queued.
func (p *Participant) RequestPosition(now time.Duration) bool { return p.floor.RequestPosition(now) }

// Receive handles a message from the server.
func (p *Participant) Receive(now time.Duration, m *Message) {
	if ack, wanted := m.acknowledgement(floor.FromParticipant); wanted {
		p.send(ack)
	}
	switch m.Type {
	case Granted:
		if m.TalkerSSRC.Present || m.VideoSSRC.Present {
			p.ssrc, p.videoSSRC = m.TalkerSSRC, m.VideoSSRC
		}
		p.floor.Receive(now, &floor.Message{Type: floor.FloorGranted, TalkerSSRC: m.TalkerSSRC, Duration: m.Duration})
	case Rejected:
		p.floor.Receive(now, &floor.Message{Type: floor.FloorDeny, Cause: m.Cause})
	case QueuePositionInfo:
		p.queued(now, m.Queue)
	case CancelRequestNotify:
		p.queued(now, floor.Some(floor.QueueInfo{Position: floor.NotQueued}))
	case Revoked:
		if m.Cause.Value == RevokeQueued {
			p.requeue(now)
		} else {
			p.floor.Receive(now, &floor.Message{Type: floor.FloorRevoke, Cause: m.Cause})
		}
	case EndRequest:
		p.onEndRequest(now, m)
	case EndResponse:
		p.confirmRelease(now)
	case Idle:
		p.endReceptions(func(Stream) bool { return true })
		p.floor.Receive(now, &floor.Message{Type: floor.FloorIdle})
	default:
		p.onReceptionMessage(m)
	}
}

// Deadline returns when Expire is next due, if a timer is running.
func (p *Participant) Deadline() (time.Duration, bool) {
	due, _ := p.floor.Deadline()
	for i := range p.receptions {
		due = min(due, p.receptions[i].timer.Due)
	}
	return due, due != control.Never
}

// Expire repeats messages, or gives up on them, if their timers have run out.
func (p *Participant) Expire(now time.Duration) {
	p.floor.Expire(now)
	p.expireReceptions(now)
}

func (p *Participant) queued(now time.Duration, info floor.Optional[floor.QueueInfo]) {
	p.floor.Receive(now, &floor.Message{Type: floor.FloorQueuePositionInfo, Queue: info})
}

func (p *Participant) confirmRelease(now time.Duration) {
	p.floor.Receive(now, &floor.Message{Type: floor.FloorReleaseMultiTalker})
}

// requeue turns a permission back into a queued request, and asks for its place.
func (p *Participant) requeue(now time.Duration) {
	if p.State() != floor.HasPermission {
		return
	}
	p.requeuing = true
	p.floor.Reset()
	p.floor.PressImplicit(now, p.priority, p.indicator)
	p.queued(now, floor.Optional[floor.QueueInfo]{})
	p.floor.RequestPosition(now)
	p.requeuing = false
	p.handler.Notify(floor.Event{Kind: floor.EventRevoked, Cause: RevokeQueued})
}

// onEndRequest ends the transmission at once: the response needs no confirming.
func (p *Participant) onEndRequest(now time.Duration, m *Message) {
	p.send(m.answer(EndResponse))
	switch state := p.State(); {
	case state == floor.NoPermission || state == floor.PendingRelease:
		p.confirmRelease(now)
	case m.about(Stream{SSRC: p.ssrc, VideoSSRC: p.videoSSRC}):
		p.floor.Reset()
		p.handler.Notify(floor.Event{Kind: floor.EventRevoked, Cause: m.Cause.Value})
		p.handler.Notify(floor.Event{Kind: floor.EventReleased})
	}
}

func (p *Participant) send(m Message) {
	m.Dialect = p.config.Dialect
	p.handler.Send(m)
}

// floorHandler puts what the floor participant says into the words of MCVideo.
type floorHandler Participant

func (h *floorHandler) Send(f floor.Message) {
	m := Message{AckRequired: f.AckRequired, Priority: f.Priority}
	switch f.Type {
	case floor.FloorRequest:
		m.Type, m.Indicator = Request, f.Indicator
	case floor.FloorRelease:
		m.Type, m.Transmitter = EndRequest, h.identity
		if !h.config.Dialect.UserIDOnly {
			m.TalkerSSRC, m.VideoSSRC = h.ssrc, h.videoSSRC
		}
	default:
		m.Type = QueuePositionRequest
	}
	(*Participant)(h).send(m)
}

func (h *floorHandler) Notify(e floor.Event) {
	if !h.requeuing {
		h.handler.Notify(e)
	}
}
