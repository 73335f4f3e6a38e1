package msrp

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"math/rand/v2"
	"slices"
	"time"
)

// Conn is one end of a connection. The times given to it must not go back.
type Conn struct {
	// Accept, if set, is asked when a SEND names a session that is not open
	// here. It opens that session and returns it, or returns the status to refuse
	// with.
	Accept func(sessionID, fromPath string) (*Session, int)

	config   Config
	random   func() uint64       // for identifiers, which must not be predictable
	sessions map[string]*Session // by local session ID
	events   []Event
	drained  int // events already handed out
	now      time.Time
	deadline time.Time

	parser   frameParser
	chunk    arriving
	buffered int64

	control      []byte      // responses, reports and aborts, which go out first
	short, long  []*outgoing // messages of one chunk, and of more
	turn         int         // index of the next in long
	interleaved  int         // messages begun and not written to their end
	unanswered   int         // bytes
	transactions map[string]transaction
}

// NewConn returns a connection without sessions.
func NewConn(config Config) (*Conn, error) {
	config, err := config.WithDefaults()
	if err != nil {
		return nil, err
	}
	return &Conn{config: config, random: rand.Uint64, sessions: map[string]*Session{}, transactions: map[string]transaction{}}, nil
}

// Open adds a session between the local URI and the remote path, both as in
// the SDP. The end that made the connection then calls Bind.
func (c *Conn) Open(local, remote string) (*Session, error) {
	uri, err := ParseURI(local)
	if err != nil {
		return nil, err
	}
	if _, err := ParsePath(remote); err != nil {
		return nil, err
	}
	if uri.Session == "" || c.sessions[uri.Session] != nil {
		return nil, fmt.Errorf("msrp: %.80q needs a session ID of its own", local)
	}
	s := &Session{
		conn: c, id: uri.Session, local: local, remote: remote, remoteID: sessionID(lastHop(remote)),
		sending: map[string]*outgoing{}, receiving: map[string]*incoming{},
	}
	c.sessions[s.id] = s
	return s, nil
}

// Events hands out, once, what has happened. The loop's body may use the Conn.
func (c *Conn) Events() iter.Seq[Event] {
	return func(yield func(Event) bool) {
		for c.drained < len(c.events) {
			c.drained++
			if !yield(c.events[c.drained-1]) {
				return
			}
		}
		clear(c.events)
		c.events, c.drained = c.events[:0], 0
	}
}

func (c *Conn) emit(e Event) {
	e.Time = c.now
	c.events = append(c.events, e)
}

// Deadline is when to call Expire, or zero. Nothing times out before it.
func (c *Conn) Deadline() time.Time { return c.deadline }

// startTimer returns when a wait that starts now is over. All waits are equally
// long, so a new one is never the first to end.
func (c *Conn) startTimer() time.Time {
	end := c.now.Add(c.config.Timeout)
	if c.deadline.IsZero() {
		c.deadline = end
	}
	return end
}

// Expire fails whatever has waited too long.
func (c *Conn) Expire(now time.Time) {
	if c.deadline.IsZero() || now.Before(c.deadline) {
		return
	}
	c.now, c.deadline = now, time.Time{}
	over := func(end time.Time) bool {
		if end.After(now) && (c.deadline.IsZero() || end.Before(c.deadline)) {
			c.deadline = end
		}
		return !end.IsZero() && !end.After(now)
	}
	for id, t := range c.transactions {
		if over(t.sent.Add(c.config.Timeout)) {
			c.settle(id, t)
			if t.message.FailureReport == AllResponses {
				c.abandon(t.message, fmt.Errorf("%w waiting for a response", ErrTimeout))
			}
		}
	}
	for _, s := range c.sessions {
		for _, m := range s.sending {
			if over(m.reportBy) {
				c.finish(m, fmt.Errorf("%w waiting for a success report", ErrTimeout))
			}
		}
		for _, m := range s.receiving {
			if over(m.nextBy) {
				c.drop(m, StatusTooLarge, fmt.Errorf("%w waiting for the rest of a message", ErrTimeout))
			}
		}
	}
}

// Session is a conversation between two URIs on one Conn.
type Session struct {
	conn          *Conn
	id, remoteID  string
	local, remote string
	closed        bool
	queued        uint64 // messages ever given to Send
	sending       map[string]*outgoing
	receiving     map[string]*incoming
	ended         recent
	held          bool
	withheld      []byte // responses
}

// maxWithheld bounds the responses kept from a sender that does not wait for them.
const maxWithheld = 1 << 20

// Hold keeps back, until it is called with false, the 200 responses to chunks of
// streamed messages. That stops a sender that limits its unanswered bytes, as a
// Conn does, and lets short messages through.
func (s *Session) Hold(on bool) {
	if s.held = on; !on {
		s.conn.control, s.withheld = append(s.conn.control, s.withheld...), nil
	}
}

// Close ends the session, and fails with the cause each message that is partly
// sent or received. It returns those of which nothing was sent, in their order,
// so that they can go on another connection.
func (s *Session) Close(now time.Time, cause error) (unsent []Message) {
	if s.closed {
		return nil
	}
	c := s.conn
	c.now, s.closed, cause = now, true, cmp.Or(cause, ErrClosed)
	delete(c.sessions, s.id)
	for _, m := range slices.SortedFunc(maps.Values(s.sending), func(a, b *outgoing) int { return cmp.Compare(a.order, b.order) }) {
		switch {
		case m.Body == nil:
			c.forget(m)
		case m.begun.IsZero():
			c.forget(m)
			unsent = append(unsent, m.Message)
		default:
			c.abandon(m, cause)
		}
	}
	for id, t := range c.transactions {
		if t.message.session == s {
			c.settle(id, t)
		}
	}
	for _, m := range s.receiving {
		c.drop(m, StatusNoSession, cause)
	}
	return unsent
}
