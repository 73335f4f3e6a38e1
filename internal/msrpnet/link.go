package msrpnet

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"time"

	"github.com/mcxload/mcxload/msrp"
)

// batchSize is the most that is read, and about the most that is written, at once.
const batchSize = 256 << 10

var (
	batches = sync.Pool{New: func() any { return new([]byte) }}

	errUnused = errors.New("the MSRP connection has no session left")
)

// link is one connection, whatever carries it. Its carrier calls step, output
// and end, one at a time; other goroutines call only attend.
type link struct {
	endpoint *Endpoint
	conn     *msrp.Conn
	secure   bool
	accepted bool
	opened   time.Time
	members  map[*Session]*member
	byInner  map[*msrp.Session]*member
	used     bool  // it has had a session
	cutting  bool  // the output being made is to be cut short
	err      error // why it must end
	timer    *time.Timer
	alarm    time.Time // when the timer fires
	unwatch  func() bool
	spare    []*Session
	unread   []reading // for the reaction delay

	mu     sync.Mutex // taken after a Session's
	wake   func()     // makes the carrier call step; nil before start and after end
	asked  time.Time  // for a step that has yet to come; else zero
	wanted []*Session
}

type member struct {
	*Session
	inner *msrp.Session
	bound bool

	underWay int  // messages given to inner that have not ended
	cuts     bool // the latest of them cuts the connection
	waiting  bool // the outbox waits for them
}

func (e *Endpoint) newLink(secure bool) *link {
	conn, _ := msrp.NewConn(e.config.MSRP) // New checked it
	l := &link{
		endpoint: e, conn: conn, secure: secure, opened: time.Now(),
		members: map[*Session]*member{}, byInner: map[*msrp.Session]*member{},
	}
	e.running.Add(1)
	l.unwatch = context.AfterFunc(e.ctx, func() { l.attend(nil) })
	return l
}

func (l *link) start(conn net.Conn) {
	if secure, ok := conn.(*tls.Conn); ok {
		go carryTLS(l, secure)
	} else {
		carryTCP(l, conn)
	}
}

// attend asks for a step, which will look at the session if it is not nil.
func (l *link) attend(s *Session) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if s != nil {
		l.wanted = append(l.wanted, s)
	}
	if l.asked.IsZero() && l.wake != nil {
		l.asked = time.Now()
		l.wake()
	}
}

func (l *link) setWake(wake func()) {
	l.mu.Lock()
	l.wake = wake
	l.mu.Unlock()
}

// adopt is called with the session locked.
func (l *link) adopt(s *Session, inner *msrp.Session) {
	m := &member{Session: s, inner: inner}
	s.link, l.members[s], l.byInner[inner], l.used = l, m, m, true
	l.attend(s)
}

// accept finds the passive session that a SEND names.
func (l *link) accept(id, from string) (*msrp.Session, int) {
	l.endpoint.mu.Lock()
	s := l.endpoint.sessions[id]
	l.endpoint.mu.Unlock()
	path, err := msrp.ParsePath(from)
	switch {
	case err != nil:
		return nil, msrp.StatusBadRequest
	case s == nil || s.uri.TLS && !l.secure:
		return nil, msrp.StatusNoSession
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.closed || s.dialer != nil || s.remote != "" && s.remoteID != path[len(path)-1].Session:
		return nil, msrp.StatusNoSession
	case s.link != nil:
		return nil, msrp.StatusAlreadyBound
	}
	inner, err := l.conn.Open(s.local, cmp.Or(s.remote, from))
	if err != nil {
		return nil, msrp.StatusBadRequest
	}
	l.adopt(s, inner)
	return inner, 0
}

// step takes in what was read, if anything, and what the sessions want. Once
// err is set, the carrier writes one more output and closes.
func (l *link) step(now time.Time, data []byte) {
	if l.endpoint.config.ReactionDelay > 0 {
		data = l.holdBack(now, data)
	}
	if err := l.conn.Receive(now, data); err != nil {
		l.stop(err)
	}
	l.conn.Expire(now)
	l.dispatch()

	l.mu.Lock()
	wanted, asked := l.wanted, l.asked
	l.wanted, l.asked = l.spare[:0], time.Time{}
	l.mu.Unlock()
	if late := l.endpoint.config.Late; late != nil && len(wanted) > 0 && !asked.IsZero() {
		late(asked)
	}
	for _, s := range wanted {
		if m := l.members[s]; m != nil {
			l.serve(m)
		}
	}
	clear(wanted)
	l.spare = wanted

	switch {
	case len(l.members) > 0:
	case l.used || l.endpoint.ctx.Err() != nil:
		l.stop(errUnused)
	case !now.Before(l.bindBy()):
		l.stop(fmt.Errorf("%w waiting for a SEND that names a session", msrp.ErrTimeout))
	}
}

type reading struct {
	due  time.Time
	data []byte
}

// holdBack keeps what was read, and returns what has been kept for long enough.
func (l *link) holdBack(now time.Time, data []byte) (due []byte) {
	if len(data) > 0 {
		l.unread = append(l.unread, reading{now.Add(l.endpoint.config.ReactionDelay), bytes.Clone(data)})
	}
	for ; len(l.unread) > 0 && !l.unread[0].due.After(now); l.unread = l.unread[1:] {
		due = append(due, l.unread[0].data...)
	}
	return due
}

func (l *link) stop(err error) { l.err = cmp.Or(l.err, err) }

func (l *link) bindBy() time.Time { return l.opened.Add(l.endpoint.config.MSRP.Timeout) }

func (l *link) serve(m *member) {
	m.mu.Lock()
	closed := m.closed
	m.inner.Hold(m.held)
	var outbox []msrp.Message
	if m.bound && !closed {
		n := m.admit(m.outbox)
		outbox, m.outbox = m.outbox[:n], m.outbox[n:]
	}
	m.mu.Unlock()
	if closed {
		l.release(m, msrp.ErrClosed)
	}
	for _, message := range outbox {
		if err := m.inner.Send(message); err != nil {
			l.messageEnded(m)
			m.fail(message, err)
		}
	}
	clear(outbox) // its array lives on in the session
}

func (l *link) messageEnded(m *member) {
	if m.underWay--; m.underWay == 0 && m.waiting {
		l.attend(m.Session)
	}
}

func (l *link) dispatch() {
	for e := range l.conn.Events() {
		m := l.byInner[e.Session]
		switch {
		case m == nil:
			l.endpoint.config.Stray(e.Err)
			continue
		case e.Kind == msrp.Unbound:
			l.stop(e.Err)
			continue
		case e.Kind == msrp.Bound:
			m.bound = true
			l.attend(m.Session)
		case m.dialer != nil && (e.Kind == msrp.Sent || e.Kind == msrp.Delivered):
			m.dialer.attempts = 0
		}
		if e.Kind == msrp.Sent || e.Kind == msrp.Failed {
			l.messageEnded(m)
		}
		m.notify(e)
	}
}

func (l *link) release(m *member, cause error) {
	now := time.Now()
	unsent := m.inner.Close(now, cause)
	l.dispatch()
	delete(l.members, m.Session)
	delete(l.byInner, m.inner)
	if m.dialer != nil && m.bound && now.Sub(l.opened) >= steady {
		m.dialer.attempts = 0
	}
	m.detach(unsent, cause)
}

// output fills the batch with what there is to write.
func (l *link) output(batch *[]byte) []byte {
	if l.cutting {
		return nil
	}
	limit := batchSize
	if l.err != nil {
		limit = 0
	}
	*batch = l.conn.Output(time.Now(), (*batch)[:0], limit)
	if l.cutting {
		*batch = cutShort(*batch)
		l.stop(errCut)
	}
	l.dispatch()
	return *batch
}

// schedule asks for a step at the next deadline, or at latest if that is
// earlier and not zero.
func (l *link) schedule(now, latest time.Time) {
	at := earliest(latest, l.conn.Deadline())
	if len(l.unread) > 0 {
		at = earliest(at, l.unread[0].due)
	}
	if !l.used {
		at = earliest(at, l.bindBy())
	}
	if at.IsZero() || l.alarm.After(now) && !l.alarm.After(at) {
		return
	}
	if l.alarm = at; l.timer == nil {
		l.timer = time.AfterFunc(time.Until(at), func() { l.attend(nil) })
	} else {
		l.timer.Reset(time.Until(at))
	}
}

func earliest(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}

// end is the carrier's last call.
func (l *link) end(err error) {
	l.stop(cmp.Or(err, net.ErrClosed))
	l.setWake(nil)
	l.unwatch()
	if l.timer != nil {
		l.timer.Stop()
	}
	if !l.used && !errors.Is(l.err, io.EOF) && l.endpoint.ctx.Err() == nil {
		l.endpoint.config.Stray(l.err)
	}
	if l.accepted {
		l.endpoint.accepted.Add(-1)
	}
	for _, m := range l.members {
		l.release(m, l.err)
	}
	l.endpoint.running.Done()
}
