package floor

import (
	"bytes"
	"time"

	"github.com/mcxload/mcxload/internal/control"
)

// SessionEvent is what became of the call on a pre-established session.
type SessionEvent uint8

// The outcomes of a step of a [ClientSession] or [ServerSession].
const (
	NoChange SessionEvent = iota
	// CallConnected means that a Connect was accepted.
	CallConnected
	// CallDisconnected means that a Disconnect ended the call or, at the
	// server, was acknowledged.
	CallDisconnected
	// CallRefused means that the Acknowledge has a Reason other than Accepted.
	CallRefused
	// ConnectUnanswered means that C55 ran out. The session is free again.
	ConnectUnanswered
	// DisconnectUnanswered means that C56 ran out. The session is free again.
	DisconnectUnanswered
)

// ClientSession is the client's end of a pre-established session (TS 24.380
// 9.2). It has no timers. Calls are told apart by their session identity.
type ClientSession struct {
	send      func(Message)
	id        []byte // of the last call connected
	inUse     bool
	connected bool // in use, and id names the call
}

// NewClientSession returns a session that is not in use.
func NewClientSession(send func(Message)) *ClientSession { return &ClientSession{send: send} }

// Use notes a 2xx to the REFER that starts a call. Its Connect may come
// before or after.
func (s *ClientSession) Use() { s.inUse = true }

// Free notes that the call has ended without a Disconnect, as on a 2xx to the
// REFER that leaves it.
func (s *ClientSession) Free() { s.inUse, s.connected = false, false }

// Receive handles Connect and Disconnect, and ignores other messages. It
// returns CallConnected, CallDisconnected or, for repeats and refusals, NoChange.
//
// answer is for a Connect of a new call; one that is accepted replaces the
// call in progress, whose Disconnect may have been lost.
func (s *ClientSession) Receive(m *Message, answer Reason) SessionEvent {
	same := bytes.Equal(m.SessionID, s.id)
	switch {
	case m.Type == Connect && s.connected && same:
		s.acknowledge(m.AckRequired, Accepted)
	case m.Type == Connect:
		s.acknowledge(m.AckRequired || !s.inUse || answer != Accepted, answer)
		if answer == Accepted {
			s.id, s.inUse, s.connected = append(s.id[:0], m.SessionID...), true, true
			return CallConnected
		}
	case m.Type == Disconnect:
		s.acknowledge(m.AckRequired, Accepted)
		// Until the Connect comes, the known identity is that of the call before.
		if s.inUse && (len(m.SessionID) == 0 || same == s.connected) {
			s.Free()
			return CallDisconnected
		}
	}
	return NoChange
}

func (s *ClientSession) acknowledge(wanted bool, reason Reason) {
	if wanted {
		s.send(Message{Type: Acknowledge, Reason: reason})
	}
}

// ServerSession is the server's end of a pre-established session (TS 24.380 9.3).
type ServerSession struct {
	send     func(Message)
	t55, t56 time.Duration
	c55, c56 int

	last    Message // Connect or Disconnect; no Type while the session is free
	waiting bool    // for the Acknowledge of last
	timer   control.Repeater
	// An Acknowledge does not say what it answers. owed counts those still to
	// come for messages that last has replaced.
	owed int
}

// NewServerSession returns a session that is not in use. send must not call it.
func NewServerSession(timers Timers, send func(Message)) *ServerSession {
	t := timers.orDefault()
	return &ServerSession{send: send, t55: t.T55, t56: t.T56, c55: t.C55, c56: t.C56, timer: control.Stopped}
}

// inUse reports whether a call is connected or being offered.
func (s *ServerSession) inUse() bool { return s.last.Type == Connect }

// Connect offers a call, in place of whatever came before, and repeats the
// offer on T55. It sets the Type and AckRequired of m, whose slices must stay
// unchanged until the session is free.
func (s *ServerSession) Connect(now time.Duration, m Message) {
	m.Type = Connect
	s.start(&m, control.Repeating(now, s.t55, s.c55))
}

// Disconnect ends the call, if there is one, and repeats that on T56. A new
// Connect may follow at once.
func (s *ServerSession) Disconnect(now time.Duration) {
	if s.inUse() {
		m := Message{Type: Disconnect, SessionType: s.last.SessionType, SessionID: s.last.SessionID}
		s.start(&m, control.Repeating(now, s.t56, s.c56))
	}
}

func (s *ServerSession) start(m *Message, timer control.Repeater) {
	if s.waiting {
		s.owed++
	}
	s.last, s.waiting, s.timer = *m, true, timer
	s.last.AckRequired = true
	s.send(s.last)
}

// Free ends the call without a message, as when the client leaves by REFER.
func (s *ServerSession) Free() {
	s.last, s.waiting, s.timer, s.owed = Message{}, false, control.Stopped, 0
}

// Receive handles Acknowledge, and ignores other messages. It returns
// CallConnected, CallRefused, CallDisconnected or NoChange.
func (s *ServerSession) Receive(m *Message) SessionEvent {
	switch {
	case m.Type != Acknowledge || !s.waiting:
		return NoChange
	case s.inUse() && m.Reason != Accepted:
		s.Free()
		return CallRefused
	case s.owed > 0:
		s.owed--
		return NoChange
	case s.inUse():
		s.waiting, s.timer = false, control.Stopped
		return CallConnected
	default:
		s.Free()
		return CallDisconnected
	}
}

// Deadline returns when Expire is next due, if a timer is running.
func (s *ServerSession) Deadline() (time.Duration, bool) {
	return s.timer.Due, s.timer.Due != control.Never
}

// Expire repeats a message, or gives up on it, if its timer has run out. It
// returns ConnectUnanswered, DisconnectUnanswered or NoChange.
func (s *ServerSession) Expire(now time.Duration) SessionEvent {
	if now < s.timer.Due {
		return NoChange
	}
	if s.timer.Again(now) {
		s.owed = 0 // by now those answers are lost
		s.send(s.last)
		return NoChange
	}
	event := DisconnectUnanswered
	if s.inUse() {
		event = ConnectUnanswered
	}
	s.Free()
	return event
}
