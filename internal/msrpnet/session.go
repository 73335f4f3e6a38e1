package msrpnet

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/mcxload/mcxload/msrp"
)

// Handler hears what happens to a session, one call at a time. Most calls are
// on an event loop, so they must not block. They may use any Session.
type Handler interface {
	// Event's Data is valid only during the call, except in msrp.Delivered. Its
	// Session is nil.
	Event(*Session, msrp.Event)
	// Disconnected says that the connection was lost or could not be made. An
	// active session dials again, and a passive one waits for its peer to.
	Disconnected(*Session, error)
	// Closed is the last call. The error is nil after Close.
	Closed(*Session, error)
}

// Session outlives its connections: a cut fails only the messages that were on
// their way. It is safe for concurrent use.
type Session struct {
	endpoint *Endpoint
	handler  Handler
	local    string
	uri      msrp.URI // local
	remote   string   // may be empty if passive
	remoteID string
	dialer   *dialer // nil if passive
	ctx      context.Context
	cancel   context.CancelFunc

	mu         sync.Mutex
	link       *link // the connection that has the session, and calls the handler
	dialing    bool  // a goroutine has it instead
	closed     bool
	retired    bool
	held       bool
	outbox     []msrp.Message
	unfinished int
}

// Expect adds a passive session, which the first SEND to the local URI binds.
// If the remote path is not known yet, leave it empty to accept any.
func (e *Endpoint) Expect(local, remote string, handler Handler) (*Session, error) {
	s := &Session{local: local, remote: remote, handler: handler}
	if remote != "" {
		path, err := msrp.ParsePath(remote)
		if err != nil {
			return nil, err
		}
		s.remoteID = path[len(path)-1].Session
	}
	if err := e.add(s); err != nil {
		return nil, err
	}
	return s, nil
}

func (e *Endpoint) add(s *Session) (err error) {
	if s.uri, err = msrp.ParseURI(s.local); err != nil {
		return err
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.ctx.Err() != nil {
		return net.ErrClosed
	}
	if s.uri.Session == "" || e.sessions[s.uri.Session] != nil {
		return fmt.Errorf("MSRP URI %.80q needs a session ID of its own", s.local)
	}
	s.endpoint, e.sessions[s.uri.Session] = e, s
	s.ctx, s.cancel = context.WithCancel(context.Background())
	e.running.Add(1)
	return nil
}

// Send queues a message until the session is bound and the peer takes it. It
// never blocks: with a full queue it returns msrp.ErrBusy. After nil, the
// handler gets one Sent or Failed.
func (s *Session) Send(m msrp.Message) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.closed:
		return msrp.ErrClosed
	case s.unfinished >= s.endpoint.config.MSRP.Queue:
		return msrp.ErrBusy
	}
	s.unfinished++
	if s.outbox = append(s.outbox, m); s.link != nil && len(s.outbox) == 1 {
		s.link.attend(s)
	}
	return nil
}

// Unfinished is how many messages have yet to be Sent or Failed.
func (s *Session) Unfinished() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.unfinished
}

// Resume says that a body that returned msrp.ErrPending has more.
func (s *Session) Resume() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.link != nil {
		s.link.attend(nil)
	}
}

// Hold slows down the peer's streamed messages: see msrp.Session.Hold.
func (s *Session) Hold(on bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.held = on; s.link != nil {
		s.link.attend(s)
	}
}

// Retire says that the session is about to be released. The loss of its connection
// then closes it, and is neither reported nor repaired.
func (s *Session) Retire() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.retired = true
}

// Close fails the unfinished messages, and closes the connection unless another
// session uses it. It does not wait.
func (s *Session) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return
	}
	s.closed = true
	s.cancel()
	if s.link != nil {
		s.link.attend(s)
	} else if !s.dialing {
		go s.finish(nil)
	}
}

func (s *Session) notify(e msrp.Event) {
	if e.Kind == msrp.Sent || e.Kind == msrp.Failed {
		s.mu.Lock()
		s.unfinished--
		s.mu.Unlock()
	}
	e.Session = nil
	s.handler.Event(s, e)
}

func (s *Session) fail(m msrp.Message, err error) {
	s.notify(msrp.Event{Kind: msrp.Failed, Time: time.Now(), Tag: m.Tag, ContentType: m.ContentType, Err: err})
}

// detach is called by whatever had the session, a link or a dial, on losing it.
func (s *Session) detach(unsent []msrp.Message, cause error) {
	s.mu.Lock()
	expected := s.closed || s.retired
	s.mu.Unlock()
	if !expected {
		s.handler.Disconnected(s, cause)
	}
	s.mu.Lock()
	s.outbox, s.link = append(unsent, s.outbox...), nil
	closed := s.closed || s.retired
	s.closed, s.dialing = closed, s.dialer != nil
	s.mu.Unlock()
	switch {
	case closed:
		s.finish(nil)
	case s.dialer == nil:
	case s.dialer.givesUp(cause):
		s.finish(cause)
	default:
		go s.dial()
	}
}

func (s *Session) finish(cause error) {
	s.mu.Lock()
	unsent := s.outbox
	s.closed, s.outbox = true, nil
	s.mu.Unlock()
	s.cancel()
	e := s.endpoint
	e.mu.Lock()
	delete(e.sessions, s.uri.Session)
	e.mu.Unlock()
	for _, m := range unsent {
		s.fail(m, errors.Join(msrp.ErrClosed, cause))
	}
	s.handler.Closed(s, cause)
	e.running.Done()
}
