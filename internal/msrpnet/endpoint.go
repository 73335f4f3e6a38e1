// Package msrpnet carries MSRP sessions over TCP, on gnet's event loops, and
// over TLS, on two goroutines for each connection.
package msrpnet

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/panjf2000/gnet/v2"
	"go.uber.org/zap"

	"github.com/mcxload/mcxload/internal/places"
	"github.com/mcxload/mcxload/msrp"
)

// Config sets up an Endpoint.
type Config struct {
	MSRP  msrp.Config // its functions are called from several goroutines
	Loops int         // default 1

	// ReactionDelay is a fault: what is read is left for so long before it is looked at.
	ReactionDelay time.Duration

	// Late, if set, is told since when a session has waited for its loop, as the
	// loop turns to it. It is called from several goroutines.
	Late func(since time.Time)

	// Stray, if set, is told of faults that belong to no session. It is called
	// from several goroutines.
	Stray func(error)
}

// Endpoint owns event loops, listeners and sessions. It is safe for concurrent use.
type Endpoint struct {
	config   Config
	loops    *gnet.Client
	ctx      context.Context // ends at Close
	cancel   context.CancelFunc
	running  sync.WaitGroup // listeners, connections and sessions
	accepted atomic.Int64
	stop     sync.Once

	mu       sync.Mutex
	sessions map[string]*Session // by local session ID
}

// New starts the event loops.
func New(config Config) (*Endpoint, error) {
	var err error
	if config.MSRP, err = config.MSRP.WithDefaults(); err != nil {
		return nil, err
	}
	config.Loops = max(config.Loops, 1)
	if config.Stray == nil {
		config.Stray = func(error) {}
	}
	// A gnet client takes accepted connections as well as dialled ones, so one
	// set of loops serves both roles and any number of listeners.
	loops, err := gnet.NewClient(&loopHandler{}, gnet.WithNumEventLoop(config.Loops),
		gnet.WithReadBufferCap(batchSize), gnet.WithLogger(zap.NewNop().Sugar()))
	if err == nil {
		err = loops.Start()
	}
	if err != nil {
		return nil, fmt.Errorf("starting the MSRP event loops: %w", err)
	}
	places.Add(config.Loops)
	e := &Endpoint{config: config, loops: loops, sessions: map[string]*Session{}}
	e.ctx, e.cancel = context.WithCancel(context.Background())
	return e, nil
}

// NewURI returns a URI with a session ID that cannot be guessed.
func NewURI(address string, secure bool) string {
	return msrp.URI{TLS: secure, Address: address, Session: rand.Text()}.String()
}

// Listen accepts connections until Close, under TLS if secure is not nil, and
// returns the address bound.
func (e *Endpoint) Listen(address string, secure *tls.Config) (string, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.ctx.Err() != nil {
		return "", net.ErrClosed
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return "", fmt.Errorf("listening for MSRP: %w", err)
	}
	context.AfterFunc(e.ctx, func() { _ = listener.Close() })
	e.running.Go(func() { e.accept(listener, secure) })
	return listener.Addr().String(), nil
}

const (
	// maxAccepted is how many connections peers may have open; further ones are closed at once.
	maxAccepted = 1 << 16
	// acceptPause lets descriptors come free after a failed accept.
	acceptPause = 50 * time.Millisecond
)

func (e *Endpoint) accept(listener net.Listener, secure *tls.Config) {
	for {
		conn, err := listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			e.config.Stray(err)
			time.Sleep(acceptPause)
		case e.accepted.Add(1) > maxAccepted:
			e.accepted.Add(-1)
			e.config.Stray(fmt.Errorf("more than %d MSRP connections", maxAccepted))
			_ = conn.Close()
		default:
			limitUnsent(conn)
			if secure != nil {
				conn = tls.Server(conn, secure)
			}
			l := e.newLink(secure != nil)
			l.accepted, l.conn.Accept = true, l.accept
			l.start(conn)
		}
	}
}

// Close closes every session and connection, and returns after the last call
// of a Handler, which therefore must not call it.
func (e *Endpoint) Close() (err error) {
	e.stop.Do(func() {
		e.mu.Lock()
		e.cancel()
		sessions := slices.Collect(maps.Values(e.sessions))
		e.mu.Unlock()
		for _, s := range sessions {
			s.Close()
		}
		e.running.Wait()
		err = e.loops.Stop()
		places.Add(-e.config.Loops)
	})
	return err
}
