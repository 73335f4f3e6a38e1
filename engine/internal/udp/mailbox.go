package udp

import (
	"sync"
	"sync/atomic"
	"time"
)

const mailboxSize = 1 << 15 // datagrams

// mailbox carries copies of datagrams from other goroutines to a loop.
type mailbox struct {
	drops atomic.Int64
	mu    sync.Mutex
	in    bundle
	out   bundle // what the loop holds
}

type bundle struct {
	datagrams []Datagram
	arena     []byte
}

// put reports whether the mailbox was empty, so that the loop needs waking.
func (m *mailbox) put(batch ...Datagram) (first bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	first = len(m.in.datagrams) == 0
	for _, d := range batch {
		if len(m.in.datagrams) == mailboxSize {
			m.drops.Add(1)
			continue
		}
		start := len(m.in.arena)
		m.in.arena = append(m.in.arena, d.Data...)
		m.in.datagrams = append(m.in.datagrams, Datagram{cutOff(m.in.arena[start:]), d.Peer, d.At, d.Port})
	}
	return first
}

// take empties the mailbox. The batch is valid until the next call.
func (m *mailbox) take() []Datagram {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.in, m.out = bundle{m.out.datagrams[:0], m.out.arena[:0]}, m.in
	return m.out.datagrams
}

// timerBell lets any goroutine end a loop's wait, with the time package alone.
type timerBell struct {
	signal chan struct{}
	timer  *time.Timer
}

func newTimerBell() timerBell { return timerBell{make(chan struct{}, 1), time.NewTimer(0)} }

func (b timerBell) ring() {
	select {
	case b.signal <- struct{}{}:
	default:
	}
}

func (b timerBell) wait(timeout time.Duration) {
	if timeout <= 0 {
		return
	}
	b.timer.Reset(timeout)
	select {
	case <-b.signal:
	case <-b.timer.C:
	}
}
