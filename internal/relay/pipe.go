package relay

import (
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/mcxload/mcxload/msrp"
)

const (
	blockSize = 64 << 10
	// Past highWater the sender gets no responses until half has gone on.
	highWater = 1 << 20
	// A sender need not wait for responses. Past maxHeld, or once it has been
	// held back for patience, the slowest recipients lose the file.
	maxHeld  = 32 << 20
	patience = 10 * time.Second
)

var (
	errTooSlow = errors.New("the recipient fell too far behind the sender")

	blocks = sync.Pool{New: func() any { return new([blockSize]byte) }}
)

// pipe holds the part of a file between its slowest recipient and its sender.
type pipe struct {
	size     int64
	patience time.Duration
	hold     func(bool)

	mu      sync.Mutex
	blocks  []*[blockSize]byte
	start   int64 // offset of the first block
	written int64
	ended   bool
	err     error
	readers []*reader
	stall   *time.Timer // not nil while the sender is held
}

// reader is one copy's msrp.Source. Its pipe's lock guards it.
type reader struct {
	*pipe
	resume  func()
	corrupt bool
	offset  int64 // of its latest read, which may be repeated
	waiting bool
	evicted bool
}

func (p *pipe) join(resume func(), corrupt bool) *reader {
	p.mu.Lock()
	defer p.mu.Unlock()
	r := &reader{pipe: p, resume: resume, corrupt: corrupt}
	p.readers = append(p.readers, r)
	return r
}

func (p *pipe) write(data []byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for len(data) > 0 {
		at := p.written - p.start
		if at == int64(len(p.blocks))*blockSize {
			p.blocks = append(p.blocks, blocks.Get().(*[blockSize]byte))
		}
		n := copy(p.blocks[at/blockSize][at%blockSize:], data)
		p.written, data = p.written+int64(n), data[n:]
	}
	if p.written-p.slowest() > maxHeld {
		p.evictSlowest()
	}
	p.trim()
	p.wake()
}

// end says that the sender is done, or failed with err.
func (p *pipe) end(err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.ended, p.err = true, err
	p.wake()
}

func (p *pipe) wake() {
	for _, r := range p.readers {
		if r.waiting {
			r.waiting = false
			r.resume()
		}
	}
}

func (p *pipe) slowest() int64 {
	offset := p.written
	for _, r := range p.readers {
		offset = min(offset, r.offset)
	}
	return offset
}

func (p *pipe) evictSlowest() {
	slowest := p.slowest()
	p.readers = slices.DeleteFunc(p.readers, func(r *reader) bool {
		if r.evicted = r.offset == slowest; r.evicted {
			r.resume()
		}
		return r.evicted
	})
}

// trim frees what every reader has passed, and holds or releases the sender.
func (p *pipe) trim() {
	slowest := p.slowest()
	passed := int((slowest - p.start) / blockSize)
	for _, block := range p.blocks[:passed] {
		blocks.Put(block)
	}
	p.blocks, p.start = slices.Delete(p.blocks, 0, passed), p.start+int64(passed)*blockSize
	switch held := p.written - slowest; {
	case p.stall == nil && held > highWater:
		p.hold(true)
		p.stall = time.AfterFunc(p.patience, p.stalled)
	case p.stall != nil && held <= highWater/2:
		p.hold(false)
		p.stall.Stop()
		p.stall = nil
	case p.stall != nil && passed > 0:
		p.stall.Reset(p.patience)
	}
}

func (p *pipe) stalled() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.stall != nil {
		p.stall.Reset(p.patience)
		p.evictSlowest()
		p.trim()
	}
}

func (r *reader) Size() int64 { return r.size }

func (r *reader) ReadAt(b []byte, offset int64) (n int, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.evicted:
		return 0, errTooSlow
	case r.err != nil:
		return 0, r.err
	}
	r.offset = offset
	r.trim()
	// The last octet waits for the sender's end-line, which may yet abort the file.
	available := r.written
	if !r.ended {
		available = min(available, r.size-1)
	}
	for want := int(min(int64(len(b)), available-offset)); n < want; {
		at := offset + int64(n) - r.start
		n += copy(b[n:want], r.blocks[at/blockSize][at%blockSize:])
	}
	if r.corrupt && n > 0 && offset+int64(n) == r.size {
		b[n-1] ^= 1
	}
	if r.waiting = n < len(b); r.waiting {
		return n, msrp.ErrPending
	}
	return n, nil
}

func (r *reader) leave() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.readers = slices.DeleteFunc(r.readers, func(other *reader) bool { return other == r })
	r.trim()
}
