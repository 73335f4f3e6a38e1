package crew

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/crypto/nacl/box"
	"golang.org/x/crypto/nacl/secretbox"
)

// ErrEnded is the cause of a job's end when the controller has ordered it.
var ErrEnded = errors.New("the run is over")

// Job is a worker's end of a run.
type Job struct {
	Run          string
	Index, Count int
	// Life ends with the run or its controller, and has the cause.
	Life context.Context

	conn            *Conn
	public, private *[32]byte
	offset          time.Duration
	mismatch        error
	status          beacon[Status]
	order           atomic.Pointer[Order]
	saving          atomic.Bool
	stop            context.CancelFunc
	tasks           sync.WaitGroup
}

// Take waits for a share, through any outage, until ctx ends. The job must be left.
func (c *Conn) Take(ctx context.Context, name string) (*Job, error) {
	for ctx.Err() == nil {
		if c.nats.IsClosed() {
			return nil, fmt.Errorf("NATS has closed the connection: %w", c.nats.LastError())
		}
		if j, err := c.take(ctx, name); j != nil {
			j.begin(context.WithoutCancel(ctx))
			return j, nil
		} else if errors.Is(err, jetstream.ErrStreamNotFound) { // NATS came back without its disk
			_ = c.openStreams(ctx) // or else at the next try
		}
		pause(ctx)
	}
	return nil, ctx.Err()
}

func (c *Conn) take(ctx context.Context, name string) (*Job, error) {
	ctx, cancel := context.WithTimeout(ctx, silenceLimit)
	defer cancel()
	consumer, err := c.queue.CreateOrUpdateConsumer(ctx, jetstream.ConsumerConfig{Durable: "workers", AckWait: silenceLimit})
	if err != nil {
		return nil, err
	}
	message, err := consumer.Next(jetstream.FetchMaxWait(heartbeat))
	if err != nil {
		return nil, err
	}
	var t ticket
	if json.Unmarshal(message.Data(), &t) != nil {
		return nil, message.Term()
	}
	order, err := c.get(ctx, orderKey(t.Run))
	if errors.Is(err, jetstream.ErrKeyNotFound) || errors.Is(err, jetstream.ErrInvalidKey) {
		return nil, message.Term()
	} else if err != nil {
		return nil, err
	}
	j := &Job{Run: t.Run, Index: t.Index, Count: t.Count, conn: c}
	if j.offset, err = c.clockOffset(ctx, t.Run); err != nil {
		return nil, err
	}
	if time.Since(order.Created())+j.offset > silenceLimit { // its controller is away, for now or for good
		return nil, message.NakWithDelay(silenceLimit)
	}
	if t.Protocol != protocol {
		j.mismatch = fmt.Errorf("the controller speaks version %d and this worker %d; use the same mcxload for both", t.Protocol, protocol)
	}
	if j.public, j.private, err = box.GenerateKey(rand.Reader); err != nil {
		return nil, err
	}
	j.status.state, j.status.changed = Status{Name: name, PublicKey: *j.public}, make(chan struct{}, 1)
	// Create gives the share to one worker, even if the ticket is delivered twice.
	if _, err = c.states.Create(ctx, statusKey(t.Run, t.Index), j.status.encode()); errors.Is(err, jetstream.ErrKeyExists) {
		return nil, message.Term()
	} else if err != nil {
		return nil, err
	}
	return j, message.Ack()
}

func (j *Job) begin(ctx context.Context) {
	life, end := context.WithCancelCause(ctx)
	ctx, j.stop = context.WithCancel(ctx)
	j.Life = life
	j.order.Store(&Order{})
	j.tasks.Go(func() { j.status.shine(ctx, j.conn, statusKey(j.Run, j.Index)) })
	j.tasks.Go(func() {
		defer end(ErrEnded)
		err := follow(ctx, j.conn, orderKey(j.Run), pulse{longestOutage: workerOutage, silentWhileAbsent: true}, func(o Order) bool {
			if !o.Start.IsZero() {
				o.Start = o.Start.Add(-j.offset)
			}
			j.order.Store(&o)
			return !o.End
		})
		if err != nil {
			end(fmt.Errorf("the controller %w", err))
		}
	})
}

// Await returns the first order that is wanted, with Start on this machine's
// clock, or false if ctx ends first.
func (j *Job) Await(ctx context.Context, wanted func(Order) bool) (Order, bool) {
	const glance = 20 * time.Millisecond
	for ; ctx.Err() == nil; time.Sleep(glance) {
		if o := *j.order.Load(); wanted(o) {
			return o, true
		}
	}
	return Order{}, false
}

// Parcel returns what the controller gave to Hire.
func (j *Job) Parcel(ctx context.Context) ([]byte, error) {
	if j.mismatch != nil {
		return nil, j.mismatch
	}
	order, ok := j.Await(ctx, func(o Order) bool { return o.Keys[j.Index] != nil })
	if !ok {
		return nil, context.Cause(ctx)
	}
	var sealed []byte
	err := persist(ctx, transferTime, func(ctx context.Context) (err error) {
		sealed, err = j.conn.objects.GetBytes(ctx, parcelName(j.Run))
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("the scenario did not arrive: %w", err)
	}
	if key, ok := box.OpenAnonymous(nil, order.Keys[j.Index], j.public, j.private); ok && len(key) == 32 {
		if parcel, ok := secretbox.Open(nil, sealed, &parcelNonce, (*[32]byte)(key)); ok {
			return parcel, nil
		}
	}
	return nil, errors.New("the scenario was damaged on the way")
}

// Report changes the worker's status.
func (j *Job) Report(edit func(*Status)) { j.status.change(edit) }

// Checkpoint stores the figures so far without waiting, unless it is still busy
// with the last.
func (j *Job) Checkpoint(content []byte) {
	if j.saving.CompareAndSwap(false, true) {
		j.tasks.Go(func() {
			defer j.saving.Store(false)
			ctx, cancel := context.WithTimeout(context.Background(), silenceLimit)
			defer cancel()
			_, _ = j.conn.objects.PutBytes(ctx, checkpointName(j.Run, j.Index), content) // the next one makes up for it
		})
	}
}

// Deliver stores a round's result. It waits through an outage.
func (j *Job) Deliver(content []byte) error {
	ctx, cancel := context.WithTimeout(context.Background(), controllerOutage-workerOutage)
	defer cancel()
	return persist(ctx, resultTime, func(ctx context.Context) error {
		_, err := j.conn.objects.PutBytes(ctx, resultName(j.Run, j.Index), content)
		return err
	})
}

// Leave writes the last status, which waits through an outage.
func (j *Job) Leave() {
	j.stop()
	j.tasks.Wait()
	j.Report(func(s *Status) { s.Left = true })
	ctx, cancel := context.WithTimeout(context.Background(), workerOutage)
	defer cancel()
	// If this fails, the controller finds the worker silent.
	_ = persist(ctx, requestTime, func(ctx context.Context) error { return j.conn.put(ctx, statusKey(j.Run, j.Index), j.status.encode()) })
}
