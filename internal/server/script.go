package server

import (
	"context"
	"errors"
	"time"

	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/mediaplane"
	"github.com/mcxload/mcxload/internal/signalling"
)

// ErrNoSession says that a step needs a pre-established session, and there is none.
var ErrNoSession = errors.New("the client has no pre-established session")

// exchange is a step of a floor procedure, in which the arbiter has no say.
type exchange struct {
	await, answer floor.Type
	done          chan struct{} // nil between steps
}

func (o *Outsider) sipSession() (s *signalling.ServerSession) {
	o.user.shard.loop.Do(func() {
		if l := o.user.session; l != nil {
			s = l.sip
		}
	})
	return s
}

// ModifySession offers the session's media anew, by signalling.RefreshUpdate or RefreshInvite.
func (o *Outsider) ModifySession(ctx context.Context, method string) error {
	s := o.sipSession()
	if s == nil {
		return ErrNoSession
	}
	_, err := s.Modify(ctx, method, s.Local())
	return err
}

// ReleaseSession sends BYE in the session.
func (o *Outsider) ReleaseSession(ctx context.Context) error {
	s := o.sipSession()
	if s == nil {
		return ErrNoSession
	}
	return s.Release(ctx)
}

// InCall reports whether the client is in a call with floor control, and whether it can queue.
func (o *Outsider) InCall() (in, queueing bool) {
	o.user.shard.loop.Do(func() {
		if l := o.user.active; l != nil && l.call.floor != nil {
			in, queueing = true, l.remote.Queueing
		}
	})
	return in, queueing
}

// Exchange gives that answer to the client's next message of the awaited type, and
// reports whether one came before ctx ended. Until EndExchanges the arbiter hears
// nothing from the client.
func (o *Outsider) Exchange(ctx context.Context, await, answer floor.Type) bool {
	done := make(chan struct{})
	o.user.shard.loop.Post(func() { o.script = &exchange{await, answer, done} })
	select {
	case <-done:
		return true
	case <-ctx.Done():
		return false
	}
}

// EndExchanges gives the client back to the arbiter, and tells it that the floor is idle.
func (o *Outsider) EndExchanges() {
	o.user.shard.loop.Do(func() {
		if l := o.user.active; l != nil && o.script != nil {
			l.sendScripted(floor.FloorIdle)
		}
		o.script = nil
	})
}

func (l *leg) followScript(m *floor.Message) {
	if m.AckRequired {
		l.send(l.shard.encode(&floor.Message{Type: floor.FloorAck, Source: floor.Some(floor.FromControllingFunction), Acked: floor.Some(m.Type)}))
	}
	if m.Type == floor.FloorRequest {
		l.requestSSRC = m.SSRC
	}
	switch step := l.outsider.script; {
	case step.done != nil && m.Type == step.await:
		l.sendScripted(step.answer)
		close(step.done)
		step.done = nil
	case m.Type == floor.FloorRelease:
		l.sendScripted(floor.FloorIdle)
	}
}

func (l *leg) sendScripted(t floor.Type) {
	c := l.call
	m := floor.Message{Type: t, Indicator: floor.Some(mediaplane.Indicator(c.request, true))}
	switch t {
	case floor.FloorGranted:
		m.AckRequired, m.TalkerSSRC, m.Priority = true, floor.Some(c.talkerSSRC(l.member)), floor.Some(c.group.Priority)
		m.Duration = floor.Some(uint16(max(1, l.shard.config.TalkLimit/time.Second)))
	case floor.FloorDeny:
		m.Cause = floor.Some(floor.DenyTaken)
	case floor.FloorQueuePositionInfo:
		m.Queue = floor.Some(floor.QueueInfo{Position: 1, Priority: c.group.Priority})
	case floor.FloorTaken:
		other := c.group.users[(l.member+1)%len(c.group.users)]
		m.GrantedParty, m.MayRequest, m.TalkerSSRC = []byte(other.ID), floor.Some(true), floor.Some(mediaplane.ServerSSRC())
	}
	l.send(l.shard.encode(&m))
}
