package engine

import (
	"cmp"
	"net/netip"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxload/mcxload/engine/internal/udp"
	"github.com/mcxload/mcxload/internal/places"
	"github.com/mcxload/mcxload/internal/ring"
)

const (
	inboxSize    = 4096
	postsPerTurn = 64 // so that a burst of posts cannot hold up packets
	heartbeat    = 50 * time.Millisecond
	// So that a loop that has fallen behind reads between its sends.
	timersPerTurn = 128
	// With crowd streams or more, voice packets wait for the next beat and leave
	// together, as waking costs more than sending. The wait counts as lateness.
	crowd = 250
	beat  = time.Millisecond
)

// Network is an in-memory network for tests. Under testing/synctest its loops
// run on a virtual clock.
type Network struct{ inner udp.Network }

// NewNetwork returns a network that loses each datagram for which pass returns
// false. pass may be nil; it is called on the sender's loop.
func NewNetwork(pass func(from, to netip.AddrPort, data []byte) bool) *Network {
	return &Network{udp.Network{Filter: pass}}
}

// IO names a back end: the way a loop moves its datagrams.
type IO string

// The back ends on real sockets.
const (
	// IOAuto takes the fastest back end that works on this host.
	IOAuto IO = udp.Auto
	// IOMmsg needs Linux, and is the fastest for a few sockets.
	IOMmsg IO = udp.Mmsg
	// IOUring needs io_uring from Linux 6.1 on, and is the fastest for many sockets.
	IOUring IO = udp.Uring
	// IOGnet also runs on macOS.
	IOGnet IO = udp.Gnet
)

// Config describes a loop.
type Config struct {
	// Epoch is the zero of the loop's clock.
	Epoch time.Time
	// Network, if set, replaces real sockets.
	Network *Network
	// IO chooses the back end on real sockets. Empty means IOAuto.
	IO IO
	// SharedSockets tells IOAuto that the traffic will pass through few sockets,
	// because endpoints share lanes or are few and Busy.
	SharedSockets bool
	// Tap, if set, sees the datagrams of tapped endpoints. It runs on the loop,
	// and must neither wait nor keep data.
	Tap func(at time.Time, from, to netip.AddrPort, data []byte)
}

// Window is the measured time. What is due outside it is not recorded.
type Window struct{ From, To time.Duration }

// Contains reports whether the instant is measured.
func (w Window) Contains(at time.Duration) bool { return at >= w.From && at < w.To }

// Health says how well a loop kept its own schedule within its window.
type Health struct {
	// SendLateness is how long after their due times packets left.
	SendLateness Histogram
	// LongestStall is the most that the loop overslept, with or without work.
	LongestStall time.Duration
	// SendsRefused counts datagrams that the host would not send.
	SendsRefused int64
}

// Loop is one event loop.
type Loop struct {
	// Window is empty until the loop's user sets it.
	Window Window
	Health Health

	config    Config
	backend   udp.Backend
	io        IO
	wheel     *wheel
	endpoints []*Endpoint
	outbox    outbox
	scratch   scratch
	talking   int // streams that have not ended

	inbox    *ring.Ring[func()]
	sleeping atomic.Bool
	stopping bool
	done     chan struct{} // nil until started
	closing  sync.RWMutex  // keeps Post from waking a closed back end
	closed   bool
	closeErr error
}

// NewLoop returns a loop that has not started. The caller must Close it.
func NewLoop(config Config) (*Loop, error) {
	l := &Loop{config: config, inbox: ring.New[func()](inboxSize)}
	l.wheel = newWheel(l.Now())
	if config.Network != nil {
		l.backend, l.io = config.Network.inner.Attach(config.Epoch), "memory"
		return l, nil
	}
	backend, name, err := udp.New(string(cmp.Or(config.IO, IOAuto)), config.SharedSockets, config.Epoch)
	if err != nil {
		return nil, err
	}
	l.backend, l.io = backend, IO(name)
	return l, nil
}

// IO returns the back end that the loop runs on, which is never IOAuto, and is
// "memory" on a Network. Any goroutine may call it.
func (l *Loop) IO() IO { return l.io }

// Now reads the clock. Any goroutine may call it.
func (l *Loop) Now() time.Duration { return time.Since(l.config.Epoch) }

// NewTimer returns a stopped timer.
func (l *Loop) NewTimer(fire func()) *Timer { return &Timer{wheel: l.wheel, fire: fire} }

// Drops counts datagrams that the kernel dropped because the loop read too
// slowly; those that reached a Bulk endpoint as one message count as one. It
// makes a system call per socket, so call it off the loop.
func (l *Loop) Drops() int64 { return l.backend.Drops() }

// Start runs the loop on a thread of its own. A loop on real sockets keeps its
// place in the Go scheduler even while it sleeps, so GOMAXPROCS is one higher
// until Close.
func (l *Loop) Start() {
	l.done = make(chan struct{})
	if l.config.Network == nil {
		places.Add(1)
	}
	go func() {
		defer close(l.done)
		if l.config.Network == nil {
			runtime.LockOSThread() // never unlocked: the tuned thread ends with the loop
			udp.TuneThread()
		}
		l.watchStalls()
		for !l.stopping {
			l.turn()
		}
		l.closeBackend() // only this thread can make io_uring let go of the ports at once
	}()
}

func (l *Loop) turn() {
	until := l.wheel.deadline()
	l.sleeping.Store(true)
	if !l.inbox.Empty() {
		until = 0
	}
	batch := l.backend.Receive(until)
	l.sleeping.Store(false)
	l.prefetch(batch)
	for i := range batch {
		l.endpoints[batch[i].Port].deliver(&batch[i])
	}
	l.wheel.advance(l.Now(), timersPerTurn)
	for range postsPerTurn {
		task, ok := l.inbox.Pop()
		if !ok {
			break
		}
		task()
	}
	l.flush()
}

// pace returns when to send a voice packet that is due at the given instant.
func (l *Loop) pace(due time.Duration) time.Duration {
	if l.talking < crowd {
		return due
	}
	return (due + beat - 1).Truncate(beat)
}

func (l *Loop) watchStalls() {
	var timer *Timer
	due := l.Now()
	timer = l.NewTimer(func() {
		now := l.Now()
		if due < l.Window.To && now >= l.Window.From {
			l.Health.LongestStall = max(l.Health.LongestStall, now-due)
		}
		due = now + heartbeat
		timer.Set(due)
	})
	timer.Set(due)
}

// Post has the loop run task soon, and waits only while its ring is full. Any
// goroutine but the loop's may call it. After Close the task is dropped.
func (l *Loop) Post(task func()) {
	for !l.inbox.Push(task) {
		select {
		case <-l.done:
			return
		case <-time.After(time.Millisecond):
		}
	}
	if l.sleeping.CompareAndSwap(true, false) {
		l.closing.RLock()
		defer l.closing.RUnlock()
		if !l.closed {
			l.backend.Wake()
		}
	}
}

// Do is Post, and waits until the task has run or the loop has ended.
func (l *Loop) Do(task func()) {
	ran := make(chan struct{})
	l.Post(func() {
		task()
		close(ran)
	})
	select {
	case <-ran:
	case <-l.done:
	}
}

// Close ends the loop and closes its endpoints. Call it once, off the loop.
// Afterwards the caller may read what the loop owned.
func (l *Loop) Close() error {
	if l.done == nil {
		l.closeBackend()
		return l.closeErr
	}
	l.Post(func() { l.stopping = true })
	<-l.done
	if l.config.Network == nil {
		places.Add(-1)
	}
	return l.closeErr
}

func (l *Loop) closeBackend() {
	l.closing.Lock()
	defer l.closing.Unlock()
	l.closed, l.closeErr = true, l.backend.Close()
}
