package bench

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/capture"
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
	backlog  *engine.Ring[recordedPacket]
	dropped  atomic.Int64
	stopping atomic.Bool
	done     chan error
}

func newRecorder(w io.Writer) *recorder {
	r := &recorder{backlog: engine.NewRing[recordedPacket](recorderBacklog), done: make(chan error, 1)}
	go func() { r.done <- r.write(bufio.NewWriterSize(w, 1<<20)) }()
	return r
}

// record may be called from any goroutine.
func (r *recorder) record(at time.Time, from, to netip.AddrPort, data []byte) {
	if !r.backlog.Push(recordedPacket{at, from, to, bytes.Clone(data)}) {
		r.dropped.Add(1)
	}
}

func (r *recorder) write(file *bufio.Writer) error {
	w, err := capture.NewWriter(file)
	for err == nil {
		last := r.stopping.Load()
		switch p, ok := r.backlog.Pop(); {
		case ok:
			err = w.Write(p.at, p.from, p.to, p.data)
		case last:
			return file.Flush()
		default:
			time.Sleep(recorderPause)
		}
	}
	return errors.Join(err, file.Flush())
}

// close writes what is waiting.
func (r *recorder) close() error {
	r.stopping.Store(true)
	return <-r.done
}
