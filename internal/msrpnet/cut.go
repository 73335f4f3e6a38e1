package msrpnet

import (
	"bytes"
	"errors"

	"github.com/mcxload/mcxload/msrp"
)

var errCut = errors.New("the MSRP connection was cut on purpose")

// SendAndCut is Send with a fault: the write that has the middle of the body
// stops inside its last chunk, and the connection is closed. So that it alone
// fails, the message waits for the session's earlier ones to end, and later
// ones wait for it.
func (s *Session) SendAndCut(m msrp.Message) error {
	m.Body = cutter{m.Body, s}
	return s.Send(m)
}

type cutter struct {
	msrp.Source
	session *Session
}

// ReadAt runs within the link's output.
func (c cutter) ReadAt(p []byte, offset int64) (int, error) {
	n, err := c.Source.ReadAt(p, offset)
	if offset+int64(n) > c.Size()/2 {
		c.session.mu.Lock()
		c.session.link.cutting = true
		c.session.mu.Unlock()
	}
	return n, err
}

// admit returns how many of the messages may go now, and notes them as under way.
func (m *member) admit(outbox []msrp.Message) int {
	for n, message := range outbox {
		_, cuts := message.Body.(cutter)
		if m.waiting = m.underWay > 0 && (cuts || m.cuts); m.waiting {
			return n
		}
		m.underWay, m.cuts = m.underWay+1, cuts
	}
	return len(outbox)
}

// cutShort drops the last end-line and the byte before it.
func cutShort(frames []byte) []byte {
	return frames[:max(0, bytes.LastIndex(frames, []byte("\r\n-------"))-1)]
}
