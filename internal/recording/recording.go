// Package recording saves the RTP received from one client as a file that a
// player can open. The event loop only queues a copy of each packet; a goroutine
// sorts, converts and writes.
package recording

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/pion/rtp"
)

const (
	// DefaultMaxBytes holds about six hours of speech in the fastest mode.
	DefaultMaxBytes = 64 << 20

	queueLength = 1024 // packets: 20 s of speech
	usualPacket = 128  // bytes; a slot grows for more
	maxPacket   = 4096
)

// Summary is what became of the packets.
type Summary struct {
	Path  string // empty if nothing was saved
	Bytes int64
	// Each packet added is counted in one of these.
	Saved     int64
	Late      int64 // duplicated, or overtaken by more than 64 others
	Malformed int64 // or over 4,096 bytes
	Overrun   int64 // the queue was full
	Cut       int64 // the file was full, or could not be written
}

type arrival struct {
	at     time.Duration
	packet []byte
}

// Recording is one file being written. Add and Close must not run at the same time.
type Recording struct {
	path               string
	queue, spare       chan *arrival
	overrun, oversized int64
	done               chan struct{} // the rest is the writer's until this closes

	file     io.WriteCloser
	format   Format
	maxBytes int64
	sorter   sorter
	encoded  []byte
	stopped  bool
	summary  Summary
	err      error
}

// Start creates a file in dir, named after the user, which will grow to maxBytes
// at most; 0 means DefaultMaxBytes. It waits for the disk, so it is not for a loop.
func Start(dir, user string, format Format, maxBytes int64) (*Recording, error) {
	file, err := create(dir, user, format.Extension())
	if err != nil {
		return nil, fmt.Errorf("starting a recording: %w", err)
	}
	return start(file, file.Name(), format, cmp.Or(maxBytes, DefaultMaxBytes)), nil
}

func start(file io.WriteCloser, path string, format Format, maxBytes int64) *Recording {
	r := &Recording{
		path: path, file: file, format: format, maxBytes: maxBytes,
		queue: make(chan *arrival, queueLength), spare: make(chan *arrival, queueLength), done: make(chan struct{}),
	}
	for range queueLength {
		r.spare <- &arrival{packet: make([]byte, 0, usualPacket)}
	}
	go r.run()
	return r
}

// Add queues a copy of an RTP packet, which must be in the clear. It never waits.
func (r *Recording) Add(at time.Duration, packet []byte) {
	if len(packet) > maxPacket {
		r.oversized++
		return
	}
	select {
	case a := <-r.spare:
		a.at, a.packet = at, append(a.packet[:0], packet...)
		r.queue <- a
	default:
		r.overrun++
	}
}

// Close waits until all is written, and removes the file if that is nothing. Add
// must not be called afterwards.
func (r *Recording) Close() (Summary, error) {
	close(r.queue)
	<-r.done
	s, err := r.summary, errors.Join(r.err, r.file.Close())
	s.Overrun, s.Malformed = r.overrun, s.Malformed+r.oversized
	if s.Bytes == 0 {
		return s, errors.Join(err, os.Remove(r.path))
	}
	s.Path = r.path
	return s, err
}

func (r *Recording) run() {
	defer close(r.done)
	var packet rtp.Packet
	for a := range r.queue {
		switch {
		case packet.Unmarshal(a.packet) != nil || packet.Version != 2:
			r.summary.Malformed++
		case !r.sorter.add(a.at, &packet):
			r.summary.Late++
		case len(r.sorter.held) > window:
			r.save(r.sorter.next())
		}
		r.spare <- a
	}
	for len(r.sorter.held) > 0 {
		r.save(r.sorter.next())
	}
}

func (r *Recording) save(p Packet) {
	s := &r.summary
	if !r.stopped {
		encoded, err := r.format.Append(r.encoded[:0], p)
		if err != nil {
			s.Malformed++
			return
		}
		r.encoded, r.stopped = encoded, s.Bytes+int64(len(encoded)) > r.maxBytes
	}
	if !r.stopped {
		var written int
		written, r.err = r.file.Write(r.encoded)
		s.Bytes, r.stopped = s.Bytes+int64(written), r.err != nil
	}
	if r.stopped {
		s.Cut++
	} else {
		s.Saved++
	}
}
