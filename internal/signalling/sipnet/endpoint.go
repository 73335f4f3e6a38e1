package sipnet

import (
	"bytes"
	"context"
	"errors"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcxload/mcxload/internal/impair"
)

// Timers of RFC 3261 17.1.1.1.
const (
	T1 = 500 * time.Millisecond
	t2 = 4 * time.Second
	// MaxTimeout is the longest that a transaction waits for an answer.
	MaxTimeout = 64 * T1
)

// Why a request got no answer.
var (
	ErrTimeout  = errors.New("no answer in time")
	ErrClosed   = errors.New("the SIP layer is closed")
	ErrTooLarge = errors.New("the message is over 65,535 bytes")
)

// Config sets up an Endpoint. Only Handle is required.
type Config struct {
	// Handle answers a new request, on a goroutine of its own.
	Handle func(*Incoming)
	// Heard sees every readable message first, and must not block.
	Heard func(*Message)
	// Tap sees the bytes of every message; UserOf names the user of a request for it.
	Tap    func(at time.Time, from, to netip.AddrPort, message []byte, user string)
	UserOf func(*Message) string
	// Admit may have a request dropped unanswered, which counts as malformed. It must not block.
	Admit func(*Message) bool
	// Impair decides the fate of each datagram to a user. It needs Tap and UserOf.
	Impair func(user string) impair.Decision
	// MaxConnections, unless zero, bounds those accepted by each listener.
	MaxConnections int
	// Server is sent as the Server header of responses.
	Server  string
	Timeout time.Duration // at most MaxTimeout, which zero means too
	DSCP    uint8
}

// Endpoint holds the sockets and transactions of a user agent.
type Endpoint struct {
	config    Config
	ctx       context.Context
	stop      context.CancelFunc
	readers   sync.WaitGroup
	malformed atomic.Uint64
	handling  atomic.Int32

	mu      sync.Mutex
	sockets map[*socket]struct{}
	pending map[string]*outgoing // by branch and method
	serving map[string]*Incoming // by transaction key
	unacked map[ackKey]*Incoming
	sent    replyCache
}

// NewEndpoint returns an endpoint with no socket yet.
func NewEndpoint(config Config) *Endpoint {
	if config.Timeout <= 0 || config.Timeout > MaxTimeout {
		config.Timeout = MaxTimeout
	}
	e := &Endpoint{
		config: config, sockets: map[*socket]struct{}{}, pending: map[string]*outgoing{},
		serving: map[string]*Incoming{}, unacked: map[ackKey]*Incoming{},
	}
	e.ctx, e.stop = context.WithCancel(context.Background())
	return e
}

// Context ends when the endpoint is closed.
func (e *Endpoint) Context() context.Context { return e.ctx }

// Timeout is how long a request waits for an answer.
func (e *Endpoint) Timeout() time.Duration { return e.config.Timeout }

// Malformed counts the messages that could not be read.
func (e *Endpoint) Malformed() uint64 { return e.malformed.Load() }

// Close ends every transaction and returns once the sockets are closed.
func (e *Endpoint) Close() {
	e.mu.Lock()
	e.stop()
	for s := range e.sockets {
		Link{socket: s}.Close()
	}
	e.mu.Unlock()
	e.readers.Wait()
}

// receive takes what a socket has read; m is nil if it could not be parsed.
func (e *Endpoint) receive(m *Message, wire []byte, link Link) {
	var waiting *outgoing
	var user string
	if m != nil {
		m.Link = link
	}
	switch {
	case m == nil:
		e.malformed.Add(1)
	case m.Status == 0 && e.config.Admit != nil && !e.config.Admit(m):
		e.malformed.Add(1)
		return
	case m.Status != 0:
		branch, _ := Param(m.via, "branch")
		e.mu.Lock()
		if waiting = e.pending[branch+m.Method]; waiting != nil {
			user = waiting.request.User
		}
		e.mu.Unlock()
	case e.config.Tap != nil && e.config.UserOf != nil:
		user = e.config.UserOf(m)
	}
	if e.config.Tap != nil {
		e.config.Tap(time.Now(), link.Remote, link.Local, wire, user)
	}
	if m == nil {
		return
	}
	if e.config.Heard != nil {
		e.config.Heard(m)
	}
	switch {
	case m.Status == 0:
		e.receiveRequest(m, user)
	case waiting != nil:
		waiting.receive(m)
	case m.Method == "INVITE" && m.Status >= 200: // our ACK was lost
		e.mu.Lock()
		ack := e.sent.get(m.transactionKey("ACK"))
		e.mu.Unlock()
		if ack != nil {
			_ = e.send(link, ack, "")
		}
	}
}

func (e *Endpoint) send(link Link, wire []byte, user string) error {
	if len(wire) > MaxMessage {
		return ErrTooLarge
	}
	if e.config.Impair == nil || link.Transport != UDP {
		return e.write(link, wire, user)
	}
	switch fate := e.config.Impair(user); {
	case fate == impair.Decision{}:
		return e.write(link, wire, user)
	case !fate.Lost:
		wire := bytes.Clone(wire) // it may be borrowed
		time.AfterFunc(fate.Delay, func() {
			if e.write(link, wire, user) == nil && fate.Duplicate {
				_ = link.write(wire) // as if the network had lost the copy
			}
		})
	}
	return nil
}

func (e *Endpoint) write(link Link, wire []byte, user string) error {
	if e.config.Tap != nil {
		e.config.Tap(time.Now(), link.Local, link.Remote, wire, user)
	}
	return link.write(wire)
}

var encodeBuffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

// borrowEncoded shows use the message's bytes, which it must not keep.
func borrowEncoded(m sip.Message, use func(wire []byte)) {
	buffer := encodeBuffers.Get().(*bytes.Buffer)
	defer encodeBuffers.Put(buffer)
	buffer.Reset()
	m.StringWrite(buffer)
	use(buffer.Bytes())
}

func encode(m sip.Message) (kept []byte) {
	borrowEncoded(m, func(wire []byte) { kept = bytes.Clone(wire) })
	return kept
}

// replyCache keeps final responses and ACKs, to repeat them when the peer
// repeats itself. An entry lasts MaxTimeout or more, unless the cache is full.
type replyCache struct {
	young, old map[string][]byte
	youngSince time.Time
	youngBytes int
}

// maxGeneration is half of the cache's limit, in bytes.
const maxGeneration = 32 << 20

func (c *replyCache) put(key string, wire []byte) {
	if now := time.Now(); now.Sub(c.youngSince) > MaxTimeout || c.youngBytes > maxGeneration {
		*c = replyCache{young: map[string][]byte{}, old: c.young, youngSince: now}
	}
	c.young[key] = wire
	c.youngBytes += len(key) + len(wire)
}

func (c *replyCache) get(key string) []byte {
	if wire, ok := c.young[key]; ok {
		return wire
	}
	return c.old[key]
}
