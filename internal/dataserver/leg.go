package dataserver

import (
	"errors"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/mcxload/mcxload/codecs/mcdata"
	"github.com/mcxload/mcxload/internal/msrpnet"
	"github.com/mcxload/mcxload/internal/parcel"
	"github.com/mcxload/mcxload/internal/relay"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/internal/signalling/body"
	"github.com/mcxload/mcxload/msrp"
)

// lingering is how long a leg that is to end may go without a sign of life.
const lingering = 30 * time.Second

// leg is one user's part in a call, and the handler of its MSRP session.
type leg struct {
	relay.Leg
	server   *Server
	user     *user
	call     *call
	msrp     *msrpnet.Session
	standing *standing // nil on demand

	dialog           *signalling.ServerSession // nil if the user never got in; read after settled
	settled          chan struct{}
	stirred          chan struct{} // by each MSRP event
	closed           chan struct{}
	admitted, ending atomic.Bool
}

func (s *Server) newPath(local netip.Addr) string {
	return msrpnet.NewURI(netip.AddrPortFrom(local, s.port).String(), s.config.TLS != nil)
}

// newLeg adds a user to a call. settle must follow.
func (s *Server) newLeg(c *call, u *user, path string, on *standing) (l *leg, err error) {
	l = &leg{server: s, user: u, call: c, standing: on, settled: make(chan struct{}), stirred: make(chan struct{}, 1), closed: make(chan struct{})}
	l.Leg = relay.Leg{Relay: s.relay, Route: l.route, OnClosed: func(err error) {
		if close(l.closed); err != nil {
			l.end()
		}
	}}
	if l.msrp, err = s.endpoint.Expect(path, "", l); err != nil {
		return nil, err
	}
	c.add(l)
	return l, nil
}

// settle ends the set-up, with nil if it failed.
func (l *leg) settle(dialog *signalling.ServerSession) {
	s := l.server
	l.dialog = dialog
	l.admitted.Store(dialog != nil)
	if l.standing == nil && dialog != nil {
		s.mu.Lock()
		s.legs[dialog] = l
		s.mu.Unlock()
	}
	if close(l.settled); dialog == nil {
		l.abandon()
	} else if dialog.Ended() {
		s.Released(dialog)
		l.abandon()
	}
}

func (l *leg) dial(peer signalling.MessageStream) error {
	return l.msrp.Activate(peer.Path, msrpnet.Route{})
}

func (l *leg) dialIfActive(ours, theirs signalling.MessageStream) {
	if ours.Setup == signalling.SetupActive && l.dial(theirs) != nil {
		l.end()
	}
}

// abandon ends the leg at once, as its user has gone.
func (l *leg) abandon() {
	l.msrp.Close()
	l.end()
}

// end takes the leg out of its call, sends what is queued, and tells the user
// (5.3C.7 and 5.3C.13). It does not wait.
func (l *leg) end() {
	if l.ending.Swap(true) {
		return
	}
	s := l.server
	s.remove(l)
	go func() {
		<-l.settled
		l.flush()
		l.msrp.Retire()
		switch { // a user who does not answer is no less gone
		case l.dialog == nil:
		case l.standing != nil:
			_ = l.dialog.TellState(s.life, signalling.CallTerminated, signalling.Call{})
		default:
			s.mu.Lock()
			delete(s.legs, l.dialog) // so that the connection outlasts the BYE
			s.mu.Unlock()
			_ = l.dialog.Release(s.life)
		}
		l.msrp.Close()
		if <-l.closed; l.standing != nil {
			s.vacate(l.standing)
		}
	}()
}

func (l *leg) flush() {
	for l.msrp.Unfinished() > 0 {
		select {
		case <-l.stirred:
		case <-l.closed:
			return
		case <-time.After(lingering):
			return
		}
	}
}

// Event implements msrpnet.Handler.
func (l *leg) Event(s *msrpnet.Session, e msrp.Event) {
	if l.Leg.Event(s, e); e.Kind == msrp.Response || e.Kind == msrp.Failed && errors.Is(e.Err, msrp.ErrTimeout) {
		l.server.config.Answered(l.user.id, e.Elapsed, e.Kind == msrp.Response)
	}
	select {
	case l.stirred <- struct{}{}:
	default:
	}
}

// route sends a message to the other legs, and a notification to the sender of its message alone.
func (l *leg) route(contentType string, data []byte) (copies []relay.Copy) {
	if parcel.IsFile(contentType) {
		for _, to := range l.call.audience(l, nil) {
			if to != l {
				copies = append(copies, relay.Copy{To: to.msrp})
			}
		}
		return copies
	}
	parts, _ := body.Split(contentType, data) // no parts have no signalling
	t, err := l.server.intercept(l.user, parts)
	if err != nil {
		return nil
	}
	for _, to := range l.call.audience(l, &t) {
		if to != l {
			c := relay.Copy{To: to.msrp, Spared: t.IsNotification()}
			c.ContentType, c.Data = to.user.partsFor(t).Join()
			copies = append(copies, c)
		}
	}
	return copies
}

// audience returns the legs that a message is for, perhaps with its sender among
// them. m is nil for a file.
func (c *call) audience(from *leg, m *parcel.Transit) []*leg {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case m == nil:
	case m.IsNotification():
		for _, senders := range c.senders {
			if sender := senders[m.ID]; sender != nil {
				return []*leg{sender}
			}
		}
		return nil
	case m.Request != 0:
		if c.senders[0] == nil || len(c.senders[0]) >= sendersKept {
			c.senders = [...]map[mcdata.ID]*leg{{}, c.senders[0]}
		}
		c.senders[0][m.ID] = from
	}
	return c.legs
}
