package msrpnet

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/mcxload/mcxload/msrp"
)

const (
	recordSize = 16 << 10 // the most that one TLS read returns
	// farewell is how long the last writes may take once a link must end.
	farewell = 100 * time.Millisecond
)

// tlsCarrier runs a link on goroutines, since crypto/tls needs to block. One
// reads and one writes, so that two ends that both write cannot deadlock; a
// third runs briefly for each wake.
type tlsCarrier struct {
	*link
	socket   *tls.Conn
	writable chan struct{}
	turn     sync.Mutex // held around every use of the link
	cutoff   *time.Timer
	ended    bool
}

func carryTLS(l *link, socket *tls.Conn) {
	ctx, cancel := context.WithDeadline(l.endpoint.ctx, l.bindBy())
	err := socket.HandshakeContext(ctx)
	cancel()
	if err != nil {
		_ = socket.Close()
		l.end(err)
		return
	}
	t := &tlsCarrier{link: l, socket: socket, writable: make(chan struct{}, 1)}
	l.setWake(func() { go t.run(time.Now(), nil, nil) })
	l.attend(nil)
	var reader sync.WaitGroup
	reader.Go(t.read)
	err = t.write()

	t.turn.Lock()
	t.stop(err)
	t.turn.Unlock()
	t.run(time.Now(), nil, nil) // sets the cutoff, which bounds Close
	_ = socket.Close()
	reader.Wait()

	t.turn.Lock()
	defer t.turn.Unlock()
	t.ended = true
	t.cutoff.Stop()
	l.end(err)
}

func (t *tlsCarrier) run(now time.Time, data []byte, err error) {
	t.turn.Lock()
	defer t.turn.Unlock()
	if t.ended {
		return
	}
	t.step(now, data)
	t.schedule(now, time.Time{})
	if t.stop(err); t.err != nil && t.cutoff == nil {
		t.cutoff = time.AfterFunc(farewell, func() { _ = t.socket.NetConn().Close() })
	}
	select {
	case t.writable <- struct{}{}:
	default:
	}
}

func (t *tlsCarrier) read() {
	buffer := make([]byte, recordSize)
	for {
		n, err := t.socket.Read(buffer)
		if t.run(time.Now(), buffer[:n], err); err != nil {
			return
		}
	}
}

// write returns when the link must end.
func (t *tlsCarrier) write() error {
	for {
		more, err := t.writeBatch()
		if err != nil {
			return err
		}
		if !more {
			<-t.writable
		}
	}
}

func (t *tlsCarrier) writeBatch() (more bool, err error) {
	batch := batches.Get().(*[]byte)
	defer batches.Put(batch)
	t.turn.Lock()
	out := t.output(batch)
	t.schedule(time.Now(), time.Time{})
	stopped := t.err
	t.turn.Unlock()

	timeout := t.endpoint.config.MSRP.Timeout
	for rest := out; len(rest) > 0; {
		_ = t.socket.SetWriteDeadline(time.Now().Add(timeout)) // if it is closed, Write says so
		n, err := t.socket.Write(rest[:min(len(rest), recordSize)])
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return false, fmt.Errorf("%w: nothing could be written for %v", msrp.ErrNotRead, timeout)
		} else if err != nil {
			return false, err
		}
		rest = rest[n:]
	}
	return len(out) >= batchSize, stopped
}
