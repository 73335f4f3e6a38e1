package msrpnet

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"time"

	"github.com/mcxload/mcxload/msrp"
)

// Route says how an active session reaches its peer.
type Route struct {
	From netip.Addr  // zero: the system chooses
	TLS  *tls.Config // for an msrps hop; nil: the system's roots
}

const (
	// maxAttempts is how many connections in a row may fail before the session does.
	maxAttempts = 6
	// firstPause comes before the second attempt, and doubles with each one.
	firstPause = 20 * time.Millisecond
	// steady is how long a connection must last, if nothing gets through, to end a
	// row of failures.
	steady = time.Second
)

// dialer belongs to whatever has its session.
type dialer struct {
	Route           // TLS is nil for plain TCP
	address  string // of the first hop
	attempts int
}

// Activate makes a passive session an active one, and connects and binds it in the
// background. Each starts passive, as an end that offers either role must expect a
// connection before it knows the answer (RFC 4145 4.1).
func (s *Session) Activate(remote string, route Route) error {
	d, err := newDialer(remote, route)
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.closed:
		return msrp.ErrClosed
	case s.link != nil || s.dialer != nil:
		return errors.New("the MSRP session has a connection already")
	}
	s.remote, s.dialer, s.dialing = remote, d, true
	go s.dial()
	return nil
}

func newDialer(remote string, route Route) (*dialer, error) {
	path, err := msrp.ParsePath(remote)
	if err != nil {
		return nil, err
	}
	hop := path[0]
	switch {
	case !hop.TLS:
		route.TLS = nil
	case route.TLS == nil:
		route.TLS = &tls.Config{}
	default:
		route.TLS = route.TLS.Clone()
	}
	if hop.TLS && route.TLS.ServerName == "" {
		route.TLS.ServerName, _, _ = net.SplitHostPort(hop.Address) // ParsePath checked it
	}
	return &dialer{Route: route, address: hop.Address}, nil
}

// givesUp tries again after a 506, as the peer may not have seen the old
// connection end, and after no other refusal.
func (d *dialer) givesUp(cause error) bool {
	var refusal *msrp.Refusal
	return d.attempts >= maxAttempts || errors.As(cause, &refusal) && refusal.Status != msrp.StatusAlreadyBound
}

func (s *Session) dial() {
	d, e := s.dialer, s.endpoint
	if d.attempts > 0 {
		select {
		case <-time.After(firstPause << (d.attempts - 1)):
		case <-s.ctx.Done():
		}
	}
	d.attempts++
	ctx, cancel := context.WithTimeout(s.ctx, e.config.MSRP.Timeout)
	defer cancel()
	conn, err := d.connect(ctx)
	if err != nil {
		s.detach(nil, err)
		return
	}
	l := e.newLink(d.TLS != nil)
	inner, _ := l.conn.Open(s.local, s.remote) // Expect and Activate checked both
	inner.Bind()
	s.mu.Lock()
	s.dialing = false
	l.adopt(s, inner)
	s.mu.Unlock()
	l.start(conn)
}

func (d *dialer) connect(ctx context.Context) (net.Conn, error) {
	var tcp net.Dialer
	if d.From.IsValid() {
		tcp.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(d.From, 0))
	}
	conn, err := tcp.DialContext(ctx, "tcp", d.address)
	if err != nil {
		return nil, err
	}
	limitUnsent(conn)
	if d.TLS == nil {
		return conn, nil
	}
	secure := tls.Client(conn, d.TLS)
	if err := secure.HandshakeContext(ctx); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return secure, nil
}
