package transmission

import (
	"slices"
	"time"

	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/control"
)

// maxStreams is how many streams a participant keeps. One more ends the oldest.
const maxStreams = 256

// ReceptionKind is what happened to another user's stream.
type ReceptionKind uint8

// A stream begins with StreamOffered or StreamAutomatic, and ends with
// StreamEnded, which also ends whatever was pending for it.
const (
	// StreamOffered announces a stream that comes only if it is asked for.
	StreamOffered ReceptionKind = iota + 1
	// StreamAutomatic announces a stream that comes unasked.
	StreamAutomatic
	StreamEnded
	ReceptionGranted
	// ReceptionRejected has a Cause.
	ReceptionRejected
	// ReceptionGivenUp means that C103 or C104 ran out.
	ReceptionGivenUp
	// ReceptionEnded means that the server has confirmed EndReception.
	ReceptionEnded
	// ReceptionRevoked means that the server has ended or overridden a reception.
	ReceptionRevoked
	// ReceptionRepeated means that a request was sent again on a timer.
	ReceptionRepeated
)

// ReceptionEvent is what a [Participant] tells its user of another's stream.
type ReceptionEvent struct {
	Kind   ReceptionKind
	Stream Stream
	Cause  floor.Cause
}

type receptionState uint8

const (
	offered receptionState = iota
	asking
	receiving
	leaving
)

type reception struct {
	Stream
	state     receptionState
	timer     control.Repeater // T103 or T104, by state
	priority  uint8
	indicator floor.Optional[floor.Indicator] // as the notification had it
}

// RequestReception asks for a stream that was announced, leaving out a priority
// of zero. It reports false if the stream has ended, or is received or asked for.
func (p *Participant) RequestReception(now time.Duration, s Stream, priority uint8) bool {
	r := p.reception(func(r *reception) bool { return r.Stream == s && (r.state == offered || r.state == leaving) })
	if r != nil {
		r.state, r.priority, r.timer = asking, priority, control.Repeating(now, p.config.Timers.T103, p.config.Timers.C103)
		p.ask(r)
	}
	return r != nil
}

// EndReception gives up a stream or the request for it. It reports false if
// there is neither.
func (p *Participant) EndReception(now time.Duration, s Stream) bool {
	r := p.reception(func(r *reception) bool { return r.Stream == s && (r.state == asking || r.state == receiving) })
	if r != nil {
		r.state, r.timer = leaving, control.Repeating(now, p.config.Timers.T104, p.config.Timers.C104)
		p.ask(r)
	}
	return r != nil
}

func (p *Participant) reception(match func(*reception) bool) *reception {
	for i := range p.receptions {
		if match(&p.receptions[i]) {
			return &p.receptions[i]
		}
	}
	return nil
}

func (p *Participant) ask(r *reception) {
	m := r.message(ReceptionEndRequest)
	if m.Indicator = r.indicator; r.state == asking {
		m.Type, m.UserID, m.ReceptionPriority = ReceiveRequest, p.identity, control.NonZero(r.priority)
	}
	p.send(m)
}

func (p *Participant) onReceptionMessage(m *Message) {
	in := func(states ...receptionState) *reception {
		return p.reception(func(r *reception) bool { return slices.Contains(states, r.state) && m.about(r.Stream) })
	}
	switch m.Type {
	case Notification:
		p.onNotification(m)
	case EndNotify:
		p.endReceptions(m.about)
	case ReceiveResponse:
		if m.Result.Value || !m.Result.Present && !m.Cause.Present {
			p.settle(in(asking), receiving, ReceptionGranted, 0)
		} else {
			p.settle(in(asking), offered, ReceptionRejected, m.Cause.Value)
		}
	case ReceptionEndResponse:
		p.settle(in(leaving), offered, ReceptionEnded, 0)
	case ReceptionEndRequest:
		p.send(m.answer(ReceptionEndResponse))
		p.settle(in(asking, receiving), offered, ReceptionRevoked, m.Cause.Value)
	case OverrideNotification:
		m = &Message{Transmitter: m.OverriddenID, TalkerSSRC: m.TalkerSSRC, VideoSSRC: m.VideoSSRC}
		p.settle(in(receiving), offered, ReceptionRevoked, 0)
	}
}

func (p *Participant) onNotification(m *Message) {
	known := p.reception(func(r *reception) bool { return m.about(r.Stream) })
	if known != nil {
		return
	}
	s := Stream{string(m.transmitter()), m.TalkerSSRC, m.VideoSSRC}
	// A user has one stream at a time, so the end of its last one was lost.
	p.endReceptions(func(old Stream) bool {
		return s.Identity != "" && old.Identity == s.Identity || len(p.receptions) == maxStreams
	})
	r, kind := reception{Stream: s, timer: control.Stopped, indicator: m.Indicator}, StreamOffered
	if m.Manual.Present && !m.Manual.Value || !m.Manual.Present && automatic(m.Indicator.Value) {
		r.state, kind = receiving, StreamAutomatic
	}
	p.receptions = append(p.receptions, r)
	p.handler.NotifyReception(ReceptionEvent{Kind: kind, Stream: s})
}

// automatic reports whether this kind of call is received unasked.
func automatic(indicator floor.Indicator) bool { return indicator&callBits&^floor.NormalCall != 0 }

// settle ends what was pending for a reception, if there is one.
func (p *Participant) settle(r *reception, state receptionState, kind ReceptionKind, cause floor.Cause) {
	if r != nil {
		r.state, r.timer = state, control.Stopped
		p.handler.NotifyReception(ReceptionEvent{kind, r.Stream, cause})
	}
}

// endReceptions searches afresh after each event, as the handler may have
// changed the list. So does expireReceptions.
func (p *Participant) endReceptions(match func(Stream) bool) {
	for {
		i := slices.IndexFunc(p.receptions, func(r reception) bool { return match(r.Stream) })
		if i < 0 {
			return
		}
		s := p.receptions[i].Stream
		p.receptions = slices.Delete(p.receptions, i, i+1)
		p.handler.NotifyReception(ReceptionEvent{Kind: StreamEnded, Stream: s})
	}
}

func (p *Participant) expireReceptions(now time.Duration) {
	due := func(r *reception) bool { return now >= r.timer.Due }
	for r := p.reception(due); r != nil; r = p.reception(due) {
		if r.timer.Again(now) {
			p.ask(r)
			p.handler.NotifyReception(ReceptionEvent{Kind: ReceptionRepeated, Stream: r.Stream})
		} else {
			p.settle(r, offered, ReceptionGivenUp, 0)
		}
	}
}
