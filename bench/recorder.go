package bench

import (
	"bufio"
	"bytes"
	"cmp"
	"fmt"
	"io"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/mcxload/mcxload/internal/capture"
	"github.com/mcxload/mcxload/internal/ring"
)

const (
	recorderBacklog = 1 << 16 // packets that may wait for the disk
	recorderPause   = 10 * time.Millisecond
)

type recordedPacket struct {
	at       time.Time
	from, to netip.AddrPort
	data     []byte
}

// recorder writes a pcap file without ever making a loop wait: a packet that
// finds the backlog full is counted and left out.
type recorder struct {
	backlog  *ring.Ring[recordedPacket]
	dropped  atomic.Int64
	stopping atomic.Bool
	done     chan error
}

// newRecorder writes the header at once, to find a full disk before the load starts.
// With no writer there is no recorder.
func newRecorder(to io.Writer) (*recorder, error) {
	if to == nil {
		return nil, nil
	}
	file := bufio.NewWriterSize(to, 1<<20)
	w, err := capture.NewWriter(file)
	if err = cmp.Or(err, file.Flush()); err != nil {
		return nil, fmt.Errorf("the capture cannot be written: %w", err)
	}
	r := &recorder{backlog: ring.New[recordedPacket](recorderBacklog), done: make(chan error, 1)}
	go func() { r.done <- cmp.Or(r.write(w), file.Flush()) }()
	return r, nil
}

// record may be called from any goroutine.
func (r *recorder) record(at time.Time, from, to netip.AddrPort, data []byte) {
	if !r.backlog.Push(recordedPacket{at, from, to, bytes.Clone(data)}) {
		r.dropped.Add(1)
	}
}

func (r *recorder) write(w *capture.Writer) (err error) {
	for err == nil {
		last := r.stopping.Load()
		switch p, ok := r.backlog.Pop(); {
		case ok:
			err = w.Write(p.at, p.from, p.to, p.data)
		case last:
			return nil
		default:
			time.Sleep(recorderPause)
		}
	}
	return err
}

// close writes what is waiting. It does nothing on nil.
func (r *recorder) close() error {
	if r == nil {
		return nil
	}
	r.stopping.Store(true)
	if err := <-r.done; err != nil {
		return fmt.Errorf("the capture is cut short: %w", err)
	}
	return nil
}
