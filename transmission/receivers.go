package transmission

import (
	"slices"
	"time"

	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/control"
)

// removal is a ReceptionEndRequest that the member has yet to answer.
type removal struct {
	member int
	stream *stream
	timer  control.Repeater
}

// EndReception stops a transmitter's media to a member at once, and tells the
// member (TS 36.579-1 5.3B.10). It reports false if there is no such reception.
func (a *Arbiter) EndReception(now time.Duration, member, transmitter int) bool {
	a.now = now
	s := a.stream(transmitter)
	if s == nil || !a.Joined(member) || !a.unsubscribe(member, s) {
		return false
	}
	a.removals = append(a.removals, removal{member, s, a.repeating(now)})
	a.sendRemoval(member, s)
	return true
}

func (a *Arbiter) sendRemoval(member int, s *stream) {
	m := s.message(ReceptionEndRequest)
	m.Indicator = floor.Some(a.config.Indicator)
	a.send(one(member), m)
}

func (a *Arbiter) repeatRemovals() {
	for i := range a.removals {
		if r := &a.removals[i]; a.now >= r.timer.Due && r.timer.Again(a.now) {
			a.sendRemoval(r.member, r.stream)
		}
	}
	a.forgetRemovals(func(r removal) bool { return r.timer == control.Stopped })
}

func (a *Arbiter) forgetRemovals(match func(removal) bool) {
	a.removals = slices.DeleteFunc(a.removals, match)
}

// streamNamed returns the stream of another member that m is about, or nil.
func (a *Arbiter) streamNamed(member int, m *Message) *stream {
	for _, s := range a.streams {
		if s.member != member && m.about(s.Stream) {
			return s
		}
	}
	return nil
}

func (a *Arbiter) onReceiveRequest(member int, m *Message) {
	s, response := a.streamNamed(member, m), m.answer(ReceiveResponse)
	fresh := s != nil && !slices.Contains(a.seats[member].receiving, s)
	if s == nil {
		response.setCause(OtherReason)
	} else if fresh && !a.subscribe(member, s) {
		response.setCause(ReceiveLimit)
	}
	granted := !response.Cause.Present
	response.Result, response.Indicator, response.AckRequired = floor.Some(granted), floor.Some(a.config.Indicator), a.config.AskAcks
	a.send(one(member), response)
	if granted && fresh {
		a.forgetRemovals(func(r removal) bool { return r.member == member && r.stream == s })
		a.send(one(s.member), Message{Type: ReceptionNotification, UserID: []byte(a.seats[member].identity)})
	}
}

func (a *Arbiter) subscribeUnasked(member int, s *stream) bool {
	return !s.manual && a.subscribe(member, s)
}

func (a *Arbiter) subscribe(member int, s *stream) bool {
	seat := &a.seats[member]
	if limit := a.config.MaxReceptions; limit > 0 && len(seat.receiving) >= limit {
		return false
	}
	seat.receiving, s.receivers, s.t11 = append(seat.receiving, s), append(s.receivers, member), control.Never
	return true
}

func (a *Arbiter) unsubscribe(member int, s *stream) bool {
	if !a.seats[member].drop(s) {
		return false
	}
	if s.receivers = slices.DeleteFunc(s.receivers, func(other int) bool { return other == member }); len(s.receivers) == 0 {
		s.t11 = control.After(a.now, a.config.Timers.T11)
	}
	return true
}

func (s *seat) drop(received *stream) bool {
	i := slices.Index(s.receiving, received)
	if i >= 0 {
		s.receiving = slices.Delete(s.receiving, i, i+1)
	}
	return i >= 0
}
