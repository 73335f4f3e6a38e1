package msrp

import (
	"cmp"
	"slices"
	"time"
)

// transaction is a chunk that may still be answered.
type transaction struct {
	message *outgoing
	offset  int64
	length  int
	sent    time.Time
}

func (c *Conn) settle(id string, t transaction) {
	delete(c.transactions, id)
	if t.message.FailureReport == AllResponses {
		t.message.awaited--
		c.unanswered -= t.length
	}
}

func (c *Conn) onResponse(h *frameHead) {
	t, ok := c.transactions[h.Transaction]
	if !ok {
		return // late, or for an abort
	}
	c.settle(h.Transaction, t)
	m := t.message
	if m.Body != nil {
		c.emit(Event{
			Kind: Response, Session: m.session, MessageID: m.id, Tag: m.Tag, Status: h.Status,
			Range: Range{t.offset + 1, t.offset + int64(t.length), m.size}, Elapsed: c.now.Sub(t.sent),
		})
	}
	if h.Status != StatusOK {
		c.finish(m, &Refusal{h.Status, h.Comment})
	}
	c.finishIfConfirmed(m)
}

// onReport never answers, even a bad report (RFC 4975 7.1.2).
func (c *Conn) onReport(h *frameHead) {
	s := c.sessions[sessionID(firstHop(h.To))]
	if s == nil || h.Status == 0 {
		c.emit(Event{Kind: Rejected, Session: s, Err: malformed("a REPORT without a status or a known session")})
		return
	}
	e := Event{Kind: Report, Session: s, MessageID: h.MessageID, Status: h.Status, Range: h.Range}
	m := s.sending[h.MessageID]
	if m == nil {
		c.emit(e)
		return
	}
	e.Tag = m.Tag
	c.emit(e)
	if h.Status != StatusOK {
		c.finish(m, &Refusal{h.Status, h.Comment})
		return
	}
	r := h.Range
	if r.Start == 0 || r.End == Unknown {
		r.End = m.offset
	}
	m.reported.add(r)
	c.finishIfConfirmed(m)
}

func (c *Conn) finishIfConfirmed(m *outgoing) {
	if m.written && m.awaited == 0 && (!m.SuccessReport || m.reported.reaches(m.size)) {
		c.finish(m, nil)
	}
}

func (c *Conn) finish(m *outgoing, err error) {
	if m.done {
		return
	}
	c.forget(m)
	e := Event{Session: m.session, MessageID: m.id, Tag: m.Tag, ContentType: m.ContentType, Size: m.size, Err: err}
	switch {
	case m.Body == nil && err == nil:
		e.Kind = Bound
	case m.Body == nil:
		e.Kind = Unbound
	case err == nil:
		e.Kind, e.Elapsed = Sent, c.now.Sub(m.begun)
	default:
		e.Kind = Failed
	}
	c.emit(e)
}

// forget leaves the message in its queue, from which Output takes it.
func (c *Conn) forget(m *outgoing) {
	if m.partlyWritten() {
		c.interleaved--
	}
	m.done = true
	delete(m.session.sending, m.id)
}

// coverage is the bytes that success reports have named, in any order.
type coverage struct {
	named  bool
	prefix int64
	ahead  []Range // sorted by Start
}

func (v *coverage) add(r Range) {
	v.named = true
	if i, _ := slices.BinarySearchFunc(v.ahead, r, func(a, b Range) int { return cmp.Compare(a.Start, b.Start) }); i == 0 || len(v.ahead) < maxGaps {
		v.ahead = slices.Insert(v.ahead[:min(len(v.ahead), maxGaps)], i, r)
	}
	for len(v.ahead) > 0 && v.ahead[0].Start <= v.prefix+1 {
		v.prefix, v.ahead = max(v.prefix, v.ahead[0].End), v.ahead[1:]
	}
}

func (v *coverage) reaches(size int64) bool { return v.named && v.prefix >= size }
