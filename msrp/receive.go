package msrp

import (
	"cmp"
	"fmt"
	"time"
)

// maxControl bounds the responses owed to a peer that sends without reading.
const maxControl = 4 << 20

// arriving is the SEND being read.
type arriving struct {
	session *Session  // nil once the chunk is answered or of no interest
	message *incoming // nil for an empty SEND or a repeated chunk
	repeat  bool
	start   int64 // offset in the message
	length  int64 // so far
}

// Receive takes bytes read from the connection, cut anywhere. After an error,
// write what Output still has and close the connection and its sessions.
func (c *Conn) Receive(now time.Time, data []byte) error {
	c.now = now
	for len(data) > 0 {
		part, rest, err := c.parser.Next(data)
		if err != nil {
			if part.Head != nil {
				c.respond(part.Head, StatusBadRequest, "Bad head")
			}
			return err
		}
		if data = rest; part.Head == nil {
			continue
		}
		if part.First {
			c.onHead(part.Head, part.Fault)
		}
		if c.chunk.session != nil {
			c.onBody(part)
		}
		if len(c.control) > maxControl {
			return fmt.Errorf("%w: %d bytes of responses are waiting", ErrNotRead, len(c.control))
		}
	}
	return nil
}

func (c *Conn) onHead(h *frameHead, fault error) {
	c.chunk = arriving{}
	switch {
	case fault != nil:
		c.respond(h, StatusBadRequest, "Bad header")
		c.emit(Event{Kind: Rejected, Session: c.sessions[sessionID(firstHop(h.To))], Err: fault})
	case h.Method == "":
		c.onResponse(h)
	case h.Method == methodReport:
		c.onReport(h)
	case h.Method == methodSend:
		c.onSend(h)
	default:
		c.reject(h, nil, refusal(StatusUnknownMethod, "Unknown method"))
	}
}

func (c *Conn) onSend(h *frameHead) {
	s, status := c.sessionOf(h)
	if s == nil {
		c.reject(h, nil, refusal(status, "No such session on this connection"))
		return
	}
	if h.MessageID == "" && h.ContentType != "" {
		c.reject(h, s, refusal(StatusBadRequest, "No Message-ID"))
		return
	}
	if h.Range == (Range{}) {
		h.Range = Range{1, Unknown, Unknown}
	}
	c.chunk = arriving{session: s, message: s.receiving[h.MessageID], start: h.Range.Start - 1}
	if c.chunk.message == nil {
		if h.ContentType == "" {
			return
		}
		if status := s.ended.status(h.MessageID); status == StatusOK {
			c.chunk.repeat = true
			return
		} else if status != 0 {
			c.answer(h, status, "Message already ended")
			return
		}
		c.chunk.message = &incoming{session: s, id: h.MessageID, contentType: h.ContentType, size: Unknown, begun: c.now}
		c.chunk.message.handling = c.config.Handle(h.ContentType, h.Range.Total)
		s.receiving[h.MessageID] = c.chunk.message
	}
	if r := c.admit(c.chunk.message, h); r != nil {
		c.refuse(h, r)
	}
}

func (c *Conn) sessionOf(h *frameHead) (*Session, int) {
	id := sessionID(firstHop(h.To))
	s, status := c.sessions[id], 0
	if s == nil && c.Accept != nil {
		if s, status = c.Accept(id, h.From); s != nil {
			c.emit(Event{Kind: Bound, Session: s})
		}
	}
	if s == nil || s.remoteID != sessionID(lastHop(h.From)) {
		return nil, cmp.Or(status, StatusNoSession)
	}
	return s, StatusOK
}

// admit judges a chunk by what its head declares.
func (c *Conn) admit(m *incoming, h *frameHead) *Refusal {
	r := h.Range
	size := max(r.Total, r.End, r.Start-1)
	switch {
	case m.handling == Refuse:
		return refusal(StatusUnsupportedType, "Unsupported content type")
	case len(m.session.receiving) > c.config.MaxOpen:
		return refusal(StatusTooLarge, "More than %d open messages", c.config.MaxOpen)
	case r.Total != Unknown && (m.size != Unknown && m.size != r.Total || r.Total < m.extent()):
		return refusal(StatusBadRequest, "The total size changed")
	case m.handling == Buffer && size > c.config.MaxBuffered:
		return refusal(StatusTooLarge, "Message over %d bytes", c.config.MaxBuffered)
	}
	m.size = max(m.size, r.Total)
	m.report = m.report || h.SuccessReport
	return c.checkSizes(size, r.End-r.Start+1)
}

func (c *Conn) checkSizes(message, chunk int64) *Refusal {
	switch {
	case message > c.config.MaxMessage:
		return refusal(StatusTooLarge, "Message over %d bytes", c.config.MaxMessage)
	case chunk > c.config.MaxChunk:
		return refusal(StatusTooLarge, "Chunk over %d bytes", c.config.MaxChunk)
	}
	return nil
}

func (c *Conn) onBody(part framePart) {
	h, m := part.Head, c.chunk.message
	switch {
	case m != nil && m.status != 0: // dropped in mid-chunk
		c.answer(h, m.status, "Message already ended")
	case m != nil:
		c.onMessageBody(m, part)
	case len(part.Body) > 0 && !c.chunk.repeat:
		c.reject(h, c.chunk.session, refusal(StatusBadRequest, "No Content-Type"))
	case part.Flag != 0:
		if c.chunk.repeat && part.Flag == flagLast {
			c.emit(Event{Kind: Duplicate, Session: c.chunk.session, MessageID: h.MessageID, ContentType: h.ContentType})
		}
		c.answer(h, StatusOK, "OK")
	}
}

func (c *Conn) onMessageBody(m *incoming, part framePart) {
	h := part.Head
	if r := c.take(m, part); r != nil {
		c.refuse(h, r)
		return
	}
	if s, due := m.session, len(c.control); part.Flag != 0 {
		c.answer(h, StatusOK, "OK")
		if s.held && m.handling == Stream && len(s.withheld) < maxWithheld {
			s.withheld, c.control = append(s.withheld, c.control[due:]...), c.control[:due]
		}
	}
	switch {
	case part.Flag == flagAbort:
		c.drop(m, StatusTooLarge, ErrAborted)
	case part.Flag != 0 && m.sawLast && m.next == m.size:
		c.deliver(m, h.From)
	default:
		m.nextBy = c.startTimer()
	}
}

// take judges a chunk by its bytes, and adds them to the message. The body
// alone gives the chunk's length (RFC 4975 7.3.1).
func (c *Conn) take(m *incoming, part framePart) *Refusal {
	offset := c.chunk.start + c.chunk.length
	end := offset + int64(len(part.Body))
	c.chunk.length = end - c.chunk.start
	if r := c.checkSizes(end, c.chunk.length); r != nil {
		return r
	}
	if m.size != Unknown && end > m.size {
		return refusal(StatusBadRequest, "More bytes than the total size")
	}
	if part.Flag == flagLast {
		if end < max(m.size, m.extent()) {
			return refusal(StatusBadRequest, "The last chunk ends before the message")
		}
		m.size, m.sawLast = end, true
	}
	before := m.held
	m.add(offset, part.Body)
	if c.buffered += m.held - before; c.buffered > c.config.MaxBuffered {
		return refusal(StatusTooLarge, "Unfinished messages over %d bytes", c.config.MaxBuffered)
	}
	if len(m.ahead) > maxGaps {
		return refusal(StatusTooLarge, "More than %d gaps", maxGaps)
	}
	return nil
}

func (c *Conn) deliver(m *incoming, from string) {
	e := m.event(Delivered)
	e.Data, e.Elapsed = m.data, c.now.Sub(m.begun)
	c.emit(e)
	c.release(m, StatusOK)
	if m.report {
		c.queueControl(&frameHead{
			Transaction: c.newID(), Method: methodReport, To: from, From: m.session.local,
			MessageID: m.id, Range: Range{1, m.size, m.size}, Status: StatusOK, Comment: "OK",
		}, flagLast)
	}
}

// drop gives a message up. Its later chunks are answered with the status.
func (c *Conn) drop(m *incoming, status int, err error) {
	e := m.event(Dropped)
	e.Err = err
	c.emit(e)
	c.release(m, status)
}

func (c *Conn) release(m *incoming, status int) {
	c.buffered -= m.held
	m.status, m.data, m.ahead = status, nil, nil
	delete(m.session.receiving, m.id)
	m.session.ended.add(m.id, status)
}

func (c *Conn) refuse(h *frameHead, r *Refusal) {
	c.drop(c.chunk.message, r.Status, r)
	c.answer(h, r.Status, r.Reason)
}

func (c *Conn) reject(h *frameHead, s *Session, r *Refusal) {
	c.emit(Event{Kind: Rejected, Session: s, MessageID: h.MessageID, Err: r})
	c.answer(h, r.Status, r.Reason)
}

// answer responds without waiting for the rest of the chunk, which is skipped.
func (c *Conn) answer(h *frameHead, status int, comment string) {
	c.chunk = arriving{}
	c.respond(h, status, comment)
}

// respond answers the previous hop, if the request wants it (RFC 4975 7.2).
func (c *Conn) respond(h *frameHead, status int, comment string) {
	unwanted := h.FailureReport == NoResponses || h.FailureReport == OnlyFailures && status == StatusOK
	if unwanted || h.Method == "" || h.Method == methodReport || h.To == "" || h.From == "" {
		return
	}
	c.queueControl(&frameHead{Transaction: h.Transaction, Status: status, Comment: comment, To: firstHop(h.From), From: firstHop(h.To)}, flagLast)
}
