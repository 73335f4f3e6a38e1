package msrp

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"
)

// Source is a body. A bytes.Reader is one, and so is an io.SectionReader over a
// file. It is read a chunk at a time, in Output. An error other than ErrPending
// aborts the message.
type Source interface {
	io.ReaderAt
	Size() int64
}

// Message is something to send.
type Message struct {
	Tag           uint64 // the caller's; comes back in events
	ContentType   string
	Body          Source
	SuccessReport bool
	FailureReport FailureReport
}

const (
	// maxInterleaved is how many messages are partly written at a time.
	maxInterleaved = 32
	// maxExactRange is the longest chunk that may state its end (RFC 4975 7.1.1).
	maxExactRange  = 2048
	maxContentType = 1024
)

type outgoing struct {
	Message  // without a Body, the binding SEND
	session  *Session
	id       string
	order    uint64
	size     int64
	offset   int64 // bytes written
	begun    time.Time
	written  bool // to its end
	done     bool
	awaited  int // responses
	reported coverage
	reportBy time.Time
}

func (m *outgoing) partlyWritten() bool { return m.offset > 0 && !m.written }

// Bind sends the empty SEND that ties the connection to the session (RFC 4975
// 5.4). Bound or Unbound follows.
func (s *Session) Bind() {
	if !s.closed {
		s.enqueue(Message{}, 0)
	}
}

// Send queues a message. Those of one chunk go first and keep their order; the
// others take turns, chunk by chunk.
func (s *Session) Send(m Message) error {
	switch {
	case s.closed:
		return ErrClosed
	case m.Body == nil || m.Body.Size() < 0 || m.FailureReport > NoResponses:
		return errors.New("msrp: a message needs a body and a known Failure-Report")
	case m.ContentType == "" || len(m.ContentType) > maxContentType || !isText(m.ContentType):
		return fmt.Errorf("msrp: %.80q is not a content type", m.ContentType)
	case len(s.sending) >= s.conn.config.Queue:
		return ErrBusy
	}
	s.enqueue(m, m.Body.Size())
	return nil
}

func (s *Session) enqueue(message Message, size int64) {
	c := s.conn
	s.queued++
	m := &outgoing{Message: message, session: s, id: c.newID(), order: s.queued, size: size}
	s.sending[m.id] = m
	if size <= int64(c.config.ChunkSize) {
		c.short = append(c.short, m)
	} else {
		c.long = append(c.long, m)
	}
}

func (c *Conn) newID() string {
	const digits = "0123456789abcdefghijklmnopqrstuv"
	var id [13]byte
	n := c.random()
	for i := range id {
		id[i], n = digits[n%32], n/32
	}
	return string(id[:])
}

// Output appends whole frames to dst until it has about limit bytes; it may go
// over by two chunks and the responses that are due. Call it only when the
// connection can take more: what is not yet output can still be overtaken. With
// a limit of zero it gives only responses, reports and aborts.
func (c *Conn) Output(now time.Time, dst []byte, limit int) []byte {
	c.now = now
	dst, c.control = append(dst, c.control...), c.control[:0]
	taken := 0
	for ; taken < len(c.short) && len(dst) < limit; taken++ {
		if m := c.short[taken]; !m.done {
			if dst = c.appendChunk(dst, m); !m.written && !m.done {
				c.long = append(c.long, m)
			}
		}
	}
	c.short = slices.Delete(c.short, 0, taken)
	// At least one chunk goes, so that short messages cannot starve long ones.
	for idle := 0; limit > 0 && idle < len(c.long) && c.unanswered < c.config.Window; {
		c.turn %= len(c.long)
		m, before := c.long[c.turn], len(dst)
		if !m.done && (m.offset > 0 || c.interleaved < maxInterleaved) {
			dst = c.appendChunk(dst, m)
		}
		if m.done || m.written {
			c.long, idle = slices.Delete(c.long, c.turn, c.turn+1), 0
		} else {
			c.turn++
			idle++
		}
		if len(dst) > before {
			if idle = 0; len(dst) >= limit {
				break
			}
		}
	}
	dst, c.control = append(dst, c.control...), c.control[:0]
	return dst
}

func (m *outgoing) head(transaction string, length int) frameHead {
	h := frameHead{
		Transaction: transaction, Method: methodSend, To: m.session.remote, From: m.session.local, MessageID: m.id,
		Range:         Range{m.offset + 1, m.offset + int64(length), m.size},
		SuccessReport: m.SuccessReport, FailureReport: m.FailureReport, ContentType: m.ContentType,
	}
	if length > maxExactRange {
		h.Range.End = Unknown
	}
	return h
}

// appendChunk reads the body straight into dst. It starts again if the source
// has less than the head states, or the body contains the end-line.
func (c *Conn) appendChunk(dst []byte, m *outgoing) []byte {
	length := int(min(int64(c.config.ChunkSize), m.size-m.offset))
	for {
		h := m.head(c.newID(), length)
		frame := slices.Grow(h.appendHead(dst), length)
		body := frame[len(frame):][:length]
		if length > 0 {
			if n, err := m.Body.ReadAt(body, m.offset); n < length {
				if !errors.Is(err, ErrPending) {
					c.abandon(m, fmt.Errorf("msrp: reading a body at byte %d: %w", m.offset, cmp.Or(err, io.ErrNoProgress)))
					return dst
				}
				if length = n; n == 0 {
					return dst
				}
				continue
			}
		}
		if indexEndLine(body, h.Transaction) < 0 {
			flag := c.noteChunk(m, h.Transaction, length)
			return h.appendEnd(frame[:len(frame)+length], flag)
		}
	}
}

// noteChunk records that a chunk goes out, and returns its flag.
func (c *Conn) noteChunk(m *outgoing, id string, length int) continuation {
	if m.begun.IsZero() {
		m.begun = c.now
	}
	if m.FailureReport != NoResponses {
		c.transactions[id] = transaction{m, m.offset, length, c.now}
		c.startTimer()
	}
	if m.FailureReport == AllResponses {
		m.awaited++
		c.unanswered += length
	}
	if m.partlyWritten() {
		c.interleaved--
	}
	if m.offset += int64(length); m.offset < m.size {
		c.interleaved++
		return flagMore
	}
	m.written = true
	if m.SuccessReport {
		m.reportBy = c.startTimer()
	}
	c.finishIfConfirmed(m)
	return flagLast
}

// abandon fails a message for a reason that the peer does not know of.
func (c *Conn) abandon(m *outgoing, err error) {
	if !m.done && m.partlyWritten() {
		h := m.head(c.newID(), 0)
		h.Range.End = Unknown
		c.queueControl(&h, flagAbort)
	}
	c.finish(m, err)
}

func (c *Conn) queueControl(h *frameHead, flag continuation) {
	c.control = h.appendEnd(h.appendHead(c.control), flag)
}
