package dataclient

import (
	"context"
	"errors"
	"net/http"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/msrpnet"
	"github.com/mcxload/mcxload/internal/parcel"
	"github.com/mcxload/mcxload/internal/wait"
	"github.com/mcxload/mcxload/msrp"
)

const (
	groupsAtOnce = 32 // whose sessions are being opened or released
	// storageConnections are kept open between transfers, for all users together.
	storageConnections = 64
)

// Fleet is the data users of a run. Its methods are the steps of the run.
type Fleet struct {
	config   Config
	endpoint *msrpnet.Endpoint
	address  string // that the endpoint listens on
	web      *http.Transport
	static   parcel.Keys
	entries  []*Entry
	life     context.Context
	end      context.CancelFunc
	strays   atomic.Int64

	window   atomic.Pointer[window]
	holding  atomic.Bool // SDS sessions are wanted
	planners sync.WaitGroup
	stopPlan context.CancelFunc

	mu       sync.Mutex
	lateness engine.Histogram
}

// window is the measured time.
type window struct {
	from, to time.Time
	// last is when all waiting ends, if the run was cut short.
	last time.Time
}

func (w *window) contains(at time.Time) bool { return !at.Before(w.from) && at.Before(w.to) }

// New starts MSRP's event loops, and sends nothing.
func New(config Config) (f *Fleet, err error) {
	f = &Fleet{
		config: config, static: parcel.Keys{Signalling: parcel.NewKey(config.CSK), Payload: parcel.NewKey(config.GMK)}, stopPlan: func() {},
		web: &http.Transport{TLSClientConfig: config.Trust, MaxIdleConnsPerHost: storageConnections, WriteBufferSize: 64 << 10},
	}
	f.window.Store(&window{})
	if f.endpoint, err = msrpnet.New(msrpnet.Config{
		MSRP: msrp.Config{ChunkSize: config.ChunkSize, Handle: parcel.Handling}, Loops: config.Loops, ReactionDelay: config.ReactionDelay,
		Late: f.noteLateness, Stray: func(error) { f.strays.Add(1) },
	}); err != nil {
		return nil, err
	}
	f.life, f.end = context.WithCancel(context.Background())
	if f.address, err = f.endpoint.Listen(netip.AddrPortFrom(config.Local, 0).String(), nil); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// Add adds a kind of group.
func (f *Fleet) Add(kind Kind) (e *Entry, err error) {
	e = &Entry{Kind: kind, fleet: f}
	if kind.File != "" {
		if e.content, err = parcel.OpenFile(kind.File); err != nil {
			return nil, err
		}
	}
	f.entries = append(f.entries, e)
	return e, nil
}

// eachSession works on the groups that hold an SDS session, a few at a time.
func (f *Fleet) eachSession(ctx context.Context, work func(*Group)) {
	var all sync.WaitGroup
	slots := make(chan struct{}, groupsAtOnce)
	for _, e := range f.entries {
		for i := 0; i < len(e.groups) && e.Procedure == ShortSession && ctx.Err() == nil; i++ {
			slots <- struct{}{}
			all.Go(func() {
				work(e.groups[i])
				<-slots
			})
		}
	}
	all.Wait()
}

// Open sets up the SDS sessions, and keeps them up until Release.
func (f *Fleet) Open(ctx context.Context) {
	f.holding.Store(true)
	f.eachSession(ctx, func(g *Group) { g.open(ctx) })
}

// Begin starts the plans, which count from start, and measures between two instants.
func (f *Fleet) Begin(start, from, to time.Time) {
	f.window.Store(&window{from: from, to: to})
	var playing context.Context
	playing, f.stopPlan = context.WithCancel(f.life)
	for _, e := range f.entries {
		f.planners.Go(func() { e.play(playing, start) })
	}
}

// Cut brings the end of the measured time forward, and leaves what is under way only so long.
func (f *Fleet) Cut(end time.Time, grace time.Duration) {
	f.window.Store(&window{f.window.Load().from, end, end.Add(grace)})
}

// Drain waits until each message has come or is overdue.
func (f *Fleet) Drain() {
	w := f.window.Load()
	time.Sleep(time.Until(w.to))
	f.stopPlan()
	f.planners.Wait()
	for _, e := range f.entries {
		last := w.to.Add(e.Patience)
		if !w.last.IsZero() && w.last.Before(last) {
			last = w.last
		}
		ctx, cancel := context.WithDeadline(f.life, last)
		wait.Until(ctx, func() bool { return e.ledger.Expire(time.Now()) == 0 && !slices.ContainsFunc(e.groups, (*Group).busy) })
		cancel()
		e.ledger.GiveUp()
	}
}

// Release leaves the SDS sessions, and calls progress for each that the server let go.
func (f *Fleet) Release(ctx context.Context, progress func()) {
	f.holding.Store(false)
	f.eachSession(ctx, func(g *Group) {
		for _, u := range g.users {
			if u.leaveSession(ctx) {
				progress()
			}
		}
	})
}

// Close cuts what is left. It may be called again.
func (f *Fleet) Close() error {
	f.end()
	f.planners.Wait()
	f.web.CloseIdleConnections()
	err := f.endpoint.Close()
	for _, e := range f.entries {
		_ = e.content.Close() // it was only read
	}
	return err
}

// Strays returns how many MSRP frames and connections of no session have come since the last call.
func (f *Fleet) Strays() int64 { return f.strays.Swap(0) }

// noteLateness is told when something was due that is being done now: a planned
// message, or the turn of its connection on a loop.
func (f *Fleet) noteLateness(due time.Time) {
	if f.window.Load().contains(due) {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.lateness.Record(time.Since(due))
	}
}

// CollectLateness adds what has been noted since the last call.
func (f *Fleet) CollectLateness(into *engine.Histogram) {
	f.mu.Lock()
	defer f.mu.Unlock()
	into.Merge(&f.lateness)
	f.lateness.Reset()
}
