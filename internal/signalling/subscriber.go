package signalling

import (
	"context"
	"time"

	"github.com/mcxload/mcxload/internal/signalling/body"
	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

// subscriber is a client's end of a subscription (RFC 6665). The login's upkeep
// guards it.
type subscriber struct {
	login                 *login
	step                  Step
	lease                 lease
	target, event, accept string
	pack                  func(context.Context, *sipnet.Request) *Failure
	notified              func(in *sipnet.Incoming, parts body.Parts, unreadable error)
	dialog                *dialog
}

func (s *subscriber) start(ctx context.Context) *Failure {
	f := s.subscribe(ctx)
	if f == nil {
		s.login.subscriptions = append(s.login.subscriptions, s)
	}
	return f
}

func (s *subscriber) request(expiry time.Duration) *sipnet.Request {
	r := s.login.forService(s.dialog.request("SUBSCRIBE"))
	r.Add("Contact", s.login.contact)
	r.Add("Event", s.event)
	r.Add("Expires", sipnet.FormatSeconds(expiry))
	r.Add("Accept", s.accept)
	return r
}

// subscribe subscribes or refreshes.
func (s *subscriber) subscribe(ctx context.Context) *Failure {
	l, first := s.login, s.dialog == nil
	if first {
		s.dialog = &dialog{}
		l.originate(s.dialog, s.target)
		l.listen(s.lease, s)
	}
	r := s.request(forever)
	if f := s.pack(ctx, r); f != nil {
		return f
	}
	response, f := l.send(ctx, s.step, r)
	if f != nil && f.Status == 481 && !first {
		s.dialog = nil
		return s.subscribe(ctx)
	}
	if f != nil {
		return f
	}
	if first {
		s.dialog.confirm(response)
	}
	l.renewBefore(s.lease, grantedExpiry(response, forever), s.subscribe)
	return nil
}

func (s *subscriber) unsubscribe(ctx context.Context) *Failure {
	r := s.request(0)
	if s.lease == subscriptionLease { // the others' bodies would need a token
		_ = s.pack(ctx, r)
	}
	if _, f := s.login.send(ctx, StepLogout, r); f != nil && f.Status != 481 {
		return f
	}
	return nil
}

func (s *subscriber) receive(in *sipnet.Incoming) {
	parts, err := s.login.guard.unpack(in.Message)
	in.Reply(200)
	s.notified(in, parts, err)
}

// listen gives the NOTIFYs of a lease to s, or to nobody.
func (l *login) listen(which lease, s *subscriber) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stack.subscriptions.remove(l.listening[which])
	if s != nil && !l.ended.Load() {
		l.listening[which] = s.dialog.callID
		l.stack.subscriptions.put(s.dialog.callID, s)
	}
}
