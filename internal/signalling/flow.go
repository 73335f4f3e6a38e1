package signalling

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"sync"
	"syscall"
	"time"

	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

// maxDatagram is the size above which RFC 3261 18.1.1 wants a request on TCP.
const maxDatagram = 1300

// flow is the way to the next hop, for one login or for all.
type flow struct {
	stack *Stack
	owner *login // nil if shared

	mu     sync.Mutex
	main   redialer
	large  redialer  // TCP beside UDP
	noTCP  time.Time // when TCP for large requests last failed
	closed bool
}

// redialer is a link that is opened again when it has closed.
type redialer struct {
	link    sipnet.Link
	dialing chan struct{} // not nil during a dial, which all callers share
	err     error
}

// link returns the link on which the user is reached.
func (f *flow) link(ctx context.Context) (sipnet.Link, error) {
	return f.open(ctx, &f.main, f.stack.config.Transport, f.broke)
}

// linkFor returns the link for a request, by the policy on large ones.
func (f *flow) linkFor(ctx context.Context, r *sipnet.Request) (sipnet.Link, error) {
	config := &f.stack.config
	if config.Transport != sipnet.UDP || config.Profile.LargeRequests != LargeRequestsTCP || r.Size() <= maxDatagram {
		return f.link(ctx)
	}
	f.mu.Lock()
	worthTrying := time.Since(f.noTCP) > time.Minute
	f.mu.Unlock()
	if worthTrying {
		if link, err := f.open(ctx, &f.large, sipnet.TCP, nil); err == nil || ctx.Err() != nil {
			return link, err
		}
		f.mu.Lock()
		f.noTCP = time.Now()
		f.mu.Unlock()
	}
	return f.link(ctx)
}

func (f *flow) open(ctx context.Context, r *redialer, transport string, closed func(error)) (sipnet.Link, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if r.link.Open() {
		return r.link, nil
	}
	if r.dialing == nil {
		r.dialing = make(chan struct{})
		go f.dial(r, transport, closed)
	}
	dialing := r.dialing
	f.mu.Unlock()
	select {
	case <-dialing:
	case <-ctx.Done():
	}
	f.mu.Lock()
	if ctx.Err() != nil {
		return sipnet.Link{}, context.Cause(ctx)
	}
	return r.link, r.err
}

func (f *flow) dial(r *redialer, transport string, closed func(error)) {
	link, err := f.stack.dial(transport, false, closed)
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.closed {
		link.Close()
	} else if err == nil {
		link.KeepOpen()
	}
	r.link, r.err = link, err
	close(r.dialing)
	r.dialing = nil
}

// dial fails with a *Failure, unless the stack is closed.
func (s *Stack) dial(transport string, strict bool, closed func(error)) (sipnet.Link, error) {
	ctx, cancel := context.WithTimeout(s.endpoint.Context(), patience)
	defer cancel()
	link, err := s.endpoint.Dial(ctx, transport, sipnet.Dialer{
		Address: s.nextHop, Local: s.config.Local, TLS: s.config.TLS, Strict: strict, Closed: closed,
	})
	switch _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); {
	case err == nil:
		return link, nil
	case s.closed():
		return sipnet.Link{}, sipnet.ErrClosed
	case untrusted:
		return sipnet.Link{}, s.unreachable("TLS certificate refused", err)
	case errors.Is(err, syscall.EMFILE), errors.Is(err, syscall.ENFILE), errors.Is(err, syscall.EADDRNOTAVAIL), errors.Is(err, syscall.EADDRINUSE):
		return sipnet.Link{}, &Failure{Step: StepConnection, Cause: "no local socket", Err: err}
	}
	return sipnet.Link{}, s.unreachable(causeUnreachable, err)
}

const causeUnreachable = "server unreachable"

func (s *Stack) unreachable(cause string, err error) *Failure {
	return &Failure{Step: StepConnection, Cause: cause, Unreachable: true, Err: fmt.Errorf("%s over %s: %w", s.nextHop, s.config.Transport, err)}
}

// broke ends the logins whose Contact named the connection that closed.
func (f *flow) broke(err error) {
	why := f.stack.unreachable("connection lost", err)
	why.Unreachable = false
	logins := []*login{f.owner}
	if f.owner == nil {
		logins = f.stack.logins()
	}
	for _, l := range logins {
		if l.up.Load() && !l.link.Open() {
			go l.lose(why)
		}
	}
}

func (f *flow) close() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.closed = true
	f.main.link.Close()
	f.large.link.Close()
}
