package crew

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/crypto/nacl/box"
	"golang.org/x/crypto/nacl/secretbox"
)

// parcelNonce can be fixed, as each key seals one parcel.
var parcelNonce [24]byte

// Member is a share and the worker that took it. Name is empty until one has.
type Member struct {
	Index int
	Status
	// Lost says why the worker was given up.
	Lost error
}

// Gone reports whether nothing more will come from the worker.
func (m Member) Gone() bool { return m.Left || m.Lost != nil }

// Crew is the controller's end of a run.
type Crew struct {
	conn   *Conn
	run    string
	key    [32]byte // of the parcel; NATS never has it in the clear
	offset time.Duration
	order  beacon[Order]
	stop   context.CancelFunc
	tasks  sync.WaitGroup

	mu      sync.Mutex
	members []Member
}

// Hire offers count shares of a run. The crew must be closed.
func (c *Conn) Hire(ctx context.Context, count int, parcel []byte, search bool) (*Crew, error) {
	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	w := &Crew{conn: c, run: rand.Text(), stop: stop, members: make([]Member, count)}
	w.order.state, w.order.changed = Order{Search: search, Keys: map[int][]byte{}}, make(chan struct{}, 1)
	_, _ = rand.Read(w.key[:]) // documented never to fail
	for i := range w.members {
		w.members[i].Index = i + 1
	}
	w.tasks.Go(func() { w.order.shine(life, c, orderKey(w.run)) })
	if err := w.offer(ctx, parcel); err != nil {
		_ = w.Close() // with the same cause
		return nil, fmt.Errorf("NATS did not take the run: %w", err)
	}
	for i := range w.members {
		w.tasks.Go(func() { w.watch(life, &w.members[i]) })
	}
	return w, nil
}

func (w *Crew) offer(ctx context.Context, parcel []byte) (err error) {
	ctx, cancel := context.WithTimeout(ctx, transferTime)
	defer cancel()
	c := w.conn
	if w.offset, err = c.clockOffset(ctx, w.run); err != nil {
		return err
	}
	if _, err = c.objects.PutBytes(ctx, parcelName(w.run), secretbox.Seal(nil, parcel, &parcelNonce, &w.key)); err != nil {
		return err
	}
	// A worker drops the ticket of a run that has no order.
	err = c.put(ctx, orderKey(w.run), w.order.encode())
	for i := 0; i < len(w.members) && err == nil; i++ {
		value, _ := json.Marshal(ticket{protocol, w.run, i + 1, len(w.members)}) // it has only numbers and text
		_, err = c.js.Publish(ctx, queueSubject+w.run, value)
	}
	return err
}

func (w *Crew) watch(ctx context.Context, m *Member) {
	admit := sync.OnceFunc(func() {
		sealed, _ := box.SealAnonymous(nil, w.key[:], &m.PublicKey, rand.Reader) // only the reader could fail
		w.order.change(func(o *Order) { o.Keys[m.Index] = sealed })
	})
	err := follow(ctx, w.conn, statusKey(w.run, m.Index), pulse{longestOutage: controllerOutage}, func(s Status) bool {
		w.mu.Lock()
		m.Status = s
		w.mu.Unlock()
		admit()
		return !s.Left
	})
	w.mu.Lock()
	defer w.mu.Unlock()
	m.Lost = err
}

// Members returns the shares as they stand, in order.
func (w *Crew) Members() []Member {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(w.members)
}

// Begin orders a round, once all workers are prepared.
func (w *Crew) Begin(round, load int) {
	w.order.change(func(o *Order) { *o = Order{Round: round, Load: load, Search: o.Search, Keys: map[int][]byte{}} })
}

// Start sets the round's common start, on this machine's clock.
func (w *Crew) Start(at time.Time) { w.order.change(func(o *Order) { o.Start = at.Add(w.offset) }) }

// Cut ends the round early.
func (w *Crew) Cut() { w.order.change(func(o *Order) { o.Cut = true }) }

// End tells the workers to log out and leave.
func (w *Crew) End() { w.order.change(func(o *Order) { o.Cut, o.End = true, true }) }

// Result returns what a worker delivered last. It waits through an outage.
func (w *Crew) Result(ctx context.Context, index int) (content []byte, err error) {
	ctx, cancel := context.WithTimeout(ctx, controllerOutage)
	defer cancel()
	err = persist(ctx, resultTime, func(ctx context.Context) (err error) {
		content, err = w.conn.objects.GetBytes(ctx, resultName(w.run, index))
		return err
	})
	return content, err
}

// Checkpoint returns a worker's latest figures so far.
func (w *Crew) Checkpoint(ctx context.Context, index int) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	return w.conn.objects.GetBytes(ctx, checkpointName(w.run, index))
}

// Close removes all that the run put in NATS.
func (w *Crew) Close() error {
	w.stop()
	w.tasks.Wait()
	ctx, cancel := context.WithTimeout(context.Background(), resultTime)
	defer cancel()
	return persist(ctx, resultTime, w.purge)
}

func (w *Crew) purge(ctx context.Context) error {
	c := w.conn
	if err := c.queue.Purge(ctx, jetstream.WithPurgeSubject(queueSubject+w.run)); err != nil {
		return err
	}
	names := []string{parcelName(w.run)}
	for _, m := range w.members {
		names = append(names, resultName(w.run, m.Index), checkpointName(w.run, m.Index))
	}
	for _, name := range names {
		if err := c.objects.Delete(ctx, name); err != nil && !errors.Is(err, jetstream.ErrObjectNotFound) {
			return err
		}
	}
	// The store's own Purge would leave a marker for each key.
	states, err := c.js.Stream(ctx, "KV_"+bucketName)
	if err != nil {
		return err
	}
	return states.Purge(ctx, jetstream.WithPurgeSubject("$KV."+bucketName+"."+w.run+".>"))
}
