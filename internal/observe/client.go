// Package observe measures a client from the server's side. It is told of each
// message as it leaves or arrives, reads no clock, and judges by what the client
// was really sent.
package observe

import (
	"sync"
	"time"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/conformance"
	"github.com/mcxload/mcxload/internal/figure"
)

// Sink takes a client's figures. Calls for one client never overlap.
type Sink interface {
	Record(figure.Latency, time.Duration)
	// Miss counts a wait that never ended.
	Miss(figure.Latency)
	Count(figure.Counter, int64)
	Violate(v figure.Violation, at time.Duration, callID, detail string)
}

// Stream tells speech from pictures.
type Stream uint8

// The streams.
const (
	Speech Stream = iota
	Video
	streams
)

// Config describes a client.
type Config struct {
	Sink  Sink
	Sheet *conformance.Sheet
	// OwnSSRC excuses media that is not under the SSRC of its grant.
	OwnSSRC bool
	// Save, if set, is given each media packet in the clear.
	Save func(s Stream, at time.Duration, packet []byte)
}

// Keys returns the media keys that a client may be using. It is nil in the clear.
type Keys func() []*engine.Keys

// Client is safe for concurrent use. All times are on one clock.
type Client struct {
	mu     sync.Mutex
	config Config
	callID string

	connects, acks []awaited
	permit         permit
	// These are when the client last sent a request or a release that has had no answer.
	requested, released time.Duration

	media   [streams]source
	reports reports
	sip     transactions
	scratch []byte
}

// New returns a client that has done nothing yet.
func New(config Config) *Client {
	return &Client{config: config, scratch: make([]byte, 0, 2048), sip: transactions{sent: map[transaction]time.Duration{}}}
}

func (c *Client) violate(v figure.Violation, at time.Duration, detail string) {
	c.config.Sink.Violate(v, at, c.callID, detail)
}

// Violate counts what the caller has found, such as a packet that it cannot read.
func (c *Client) Violate(v figure.Violation, at time.Duration, detail string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.violate(v, at, detail)
}

// Answered records a wait that the caller has timed.
func (c *Client) Answered(l figure.Latency, took time.Duration, inTime bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if inTime {
		c.config.Sink.Record(l, took)
	} else {
		c.config.Sink.Miss(l)
	}
}

// Expire gives up on what is overdue.
func (c *Client) Expire(now time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.expireAcks(now)
	c.expireRequests(now)
	if p := &c.permit; now > p.until+straggling {
		c.closePermit()
	}
}
