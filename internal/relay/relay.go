// Package relay is the simulator's data plane: it forwards MSRP messages from
// one session to others, files as they come, and does it wrong on request.
package relay

import (
	"bytes"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxload/mcxload/internal/msrpnet"
	"github.com/mcxload/mcxload/internal/parcel"
	"github.com/mcxload/mcxload/msrp"
)

// Faults are what the relay does wrong on purpose. Each float is a share of the
// copies, one for each message and recipient; a copy suffers at most one.
type Faults struct {
	Delay                         time.Duration
	Loss, Corrupt, Duplicate, Cut float64
}

// Counts are of copies, since the start.
type Counts struct {
	Forwarded, Failed                int64 // as the recipient's session says
	Lost, Corrupted, Duplicated, Cut int64 // on purpose
}

// Relay is safe for concurrent use.
type Relay struct {
	faults Faults
	delay  delayLine
	tags   atomic.Uint64

	mu      sync.Mutex
	random  *rand.Rand
	counts  Counts
	readers map[uint64]*reader // by the tag of their message
}

// New returns a relay whose faults follow from the seed.
func New(faults Faults, seed uint64) *Relay {
	return &Relay{faults: faults, delay: delayLine{length: faults.Delay}, random: rand.New(rand.NewPCG(seed, 0)), readers: map[uint64]*reader{}}
}

// Handling is the simulator's msrp.Config.Handle. A file that does not state
// its size cannot be passed on until it is whole.
func Handling(contentType string, size int64) msrp.Handling {
	if size <= 0 {
		return msrp.Buffer
	}
	return parcel.Handling(contentType, size)
}

// Counts returns what the relay has done.
func (r *Relay) Counts() Counts {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.counts
}

// fate is what becomes of a copy.
type fate struct {
	times        int
	corrupt, cut bool
}

func (r *Relay) draw(canCut bool) fate {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch f, x := r.faults, r.random.Float64(); {
	case x < f.Loss:
		r.counts.Lost++
		return fate{}
	case x < f.Loss+f.Corrupt:
		r.counts.Corrupted++
		return fate{times: 1, corrupt: true}
	case x < f.Loss+f.Corrupt+f.Duplicate:
		r.counts.Duplicated++
		return fate{times: 2}
	case x < f.Loss+f.Corrupt+f.Duplicate+f.Cut && canCut:
		r.counts.Cut++
		return fate{times: 1, cut: true}
	}
	return fate{times: 1}
}

// Pass puts a body that travels some other way, as in a SIP MESSAGE, through
// the faults other than Cut. deliver is called up to twice, now or later, and
// must not block.
func (r *Relay) Pass(contentType string, data []byte, deliver func(data []byte)) {
	r.pass(r.draw(false), contentType, data, deliver)
}

func (r *Relay) pass(f fate, contentType string, data []byte, deliver func([]byte)) {
	if f.corrupt {
		data = spoil(contentType, data)
	}
	for range f.times {
		r.delay.after(func() { deliver(data) })
	}
}

// After calls do once the copies that are being delayed have been sent on. do must not block.
func (r *Relay) After(do func()) { r.delay.after(do) }

// Passed counts the outcome of a delivery that Pass asked for.
func (r *Relay) Passed(err error) { r.ended(0, err) }

// spoil returns a copy with the last octet of the last part changed, so that the
// recipient can still tell which message it is.
func spoil(contentType string, data []byte) []byte {
	end := len(data)
	if strings.HasPrefix(strings.ToLower(contentType), "multipart/") {
		end = bytes.LastIndex(data, []byte("\r\n--"))
	}
	if data = bytes.Clone(data); end > 0 {
		data[end-1] ^= 1
	}
	return data
}

// send queues a copy. Its end, now or later, is a call of ended.
func (r *Relay) send(to *msrpnet.Session, m msrp.Message, cut bool) {
	send := to.Send
	if cut {
		send = to.SendAndCut
	}
	if err := send(m); err != nil {
		r.ended(m.Tag, err)
	}
}

func (r *Relay) ended(tag uint64, err error) {
	r.mu.Lock()
	if err == nil {
		r.counts.Forwarded++
	} else {
		r.counts.Failed++
	}
	reader := r.readers[tag]
	delete(r.readers, tag)
	r.mu.Unlock()
	if reader != nil {
		reader.leave()
	}
}
