package observe

import (
	"slices"
	"time"

	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/signalling/sipnet"
)

const requestsKept = 32

type transaction struct {
	callID, method string
	seq            uint32
}

type request struct {
	transaction
	at       time.Duration
	repeated bool
}

// transactions holds the server's requests that have had no response, and the
// client's latest.
type transactions struct {
	sent     map[transaction]time.Duration
	answered [requestsKept]transaction // so that a late repeat starts no new wait
	got      [requestsKept]request
	answers  uint
	requests uint
}

// SIP is told of a message to or from the client.
func (c *Client) SIP(wire []byte, fromClient bool, at time.Duration) {
	m, err := sipnet.Parse(wire)
	if err != nil {
		return // only one of our own can be unreadable and still name a user
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	t, id := &c.sip, transaction{m.CallID, m.Method, m.Seq}
	sentAt, waiting := t.sent[id]
	switch {
	case m.Method == "ACK":
	case m.Status == 0 && !fromClient && !waiting && !slices.Contains(t.answered[:], id):
		t.sent[id] = at
	case m.Status > 100 && fromClient && waiting:
		delete(t.sent, id)
		t.answered[t.answers%requestsKept] = id
		t.answers++
		c.config.Sink.Record(figure.ClientSIPResponse, at-sentAt)
	case m.Status == 0 && fromClient:
		if !c.timeRepeat(id, at) {
			t.got[t.requests%requestsKept] = request{transaction: id, at: at}
			t.requests++
		}
	}
	if m.Method == "INVITE" {
		c.callID = m.CallID
	}
	c.config.Sheet.SIP(m, fromClient)
}

// timeRepeat reports whether a request has come before. Only its first repeat is
// timed, as the interval then doubles.
func (c *Client) timeRepeat(id transaction, at time.Duration) bool {
	for i := range c.sip.got {
		if r := &c.sip.got[i]; r.transaction == id {
			if !r.repeated {
				r.repeated = true
				c.config.Sink.Record(figure.ClientSIPRepeat, at-r.at)
			}
			return true
		}
	}
	return false
}

func (c *Client) expireRequests(now time.Duration) {
	for id, at := range c.sip.sent {
		if now-at > sipnet.MaxTimeout {
			delete(c.sip.sent, id)
			c.config.Sink.Miss(figure.ClientSIPResponse)
		}
	}
}

// NamelessSIP is told of a message from the client's address that names no user.
func (c *Client) NamelessSIP(wire []byte, at time.Duration) {
	if _, err := sipnet.Parse(wire); err != nil {
		c.Violate(figure.ClientMalformed, at, "SIP that cannot be read")
	}
}
