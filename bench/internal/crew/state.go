package crew

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// protocol changes with anything that a controller and a worker exchange.
const protocol = 1

const (
	pollInterval = 100 * time.Millisecond
	heartbeat    = time.Second
	// silenceLimit is how long a heartbeat may be missing while NATS answers.
	silenceLimit = 6 * time.Second
	// Without NATS a worker stops after workerOutage. The controller waits longer,
	// for the results.
	workerOutage, controllerOutage = 30 * time.Second, 90 * time.Second
)

// ticket is a share in the work queue.
type ticket struct {
	Protocol     int
	Run          string
	Index, Count int
}

// Order is what the controller wants of all workers.
type Order struct {
	// Round counts from 1; the workers send nothing before it. Load is that of a
	// step of a search.
	Round, Load int
	// Start is when the round's traffic begins, or zero until all are ready.
	Start time.Time
	// Cut ends the round early, and End the run.
	Cut, End bool

	// Search says that the first round only logs in, and the others are steps.
	Search bool
	// Keys has the key of the parcel, sealed to each worker, by index.
	Keys map[int][]byte
}

// Status is how far a worker has come.
type Status struct {
	Name      string
	PublicKey [32]byte
	// Prepared says that it has accepted the scenario and opened its ports.
	Prepared, IPv6 bool
	// Ready is the latest round that it could start, and Done the latest whose
	// result it has delivered.
	Ready, Done int
	// Failure is why it cannot go on, and NoLogin says that the server is the cause.
	Failure string
	NoLogin bool
	// Left says that it writes no more.
	Left bool
	// Live is for the controller's view.
	Live json.RawMessage `json:",omitempty"`
}

func orderKey(run string) string             { return run + ".order" }
func statusKey(run string, index int) string { return fmt.Sprint(run, ".status.", index) }
func parcelName(run string) string           { return run + ".parcel" }
func resultName(run string, index int) string {
	return fmt.Sprint(run, ".result.", index)
}

func checkpointName(run string, index int) string {
	return fmt.Sprint(run, ".checkpoint.", index)
}

// beacon keeps a state in the store.
type beacon[T Order | Status] struct {
	mu      sync.Mutex
	state   T
	changed chan struct{}
}

func (b *beacon[T]) change(edit func(*T)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	edit(&b.state)
	select {
	case b.changed <- struct{}{}:
	default:
	}
}

func (b *beacon[T]) encode() []byte {
	b.mu.Lock()
	defer b.mu.Unlock()
	value, _ := json.Marshal(b.state) // both types always can be
	return value
}

// shine writes the state at each change and heartbeat, until ctx ends. A write
// that is under way is seen through, so none lands after it returns.
func (b *beacon[T]) shine(ctx context.Context, c *Conn, key string) {
	for ctx.Err() == nil {
		next := heartbeat
		if c.put(context.WithoutCancel(ctx), key, b.encode()) != nil {
			next = pollInterval
		}
		select {
		case <-ctx.Done():
		case <-b.changed:
		case <-time.After(next):
		}
	}
}

// pulse judges a heartbeat on the reader's own clock. Time without NATS is not
// held against the writer.
type pulse struct {
	revision          uint64
	heard, reached    time.Time
	longestOutage     time.Duration
	silentWhileAbsent bool // whether a key that was never written counts as silence
}

// observe takes the outcome of a read. The error says why the writer is given up.
func (p *pulse) observe(now time.Time, revision uint64, answered bool) (fresh bool, err error) {
	if p.reached.IsZero() {
		p.heard, p.reached = now, now
	}
	if !answered {
		if p.heard = now; now.Sub(p.reached) > p.longestOutage {
			return false, fmt.Errorf("could not be reached, as NATS was away for %v", p.longestOutage)
		}
		return false, nil
	}
	if p.reached, fresh = now, revision > p.revision; fresh || p.revision == 0 && !p.silentWhileAbsent {
		p.revision, p.heard = revision, now
	}
	if now.Sub(p.heard) > silenceLimit {
		return false, fmt.Errorf("has been silent for %v", silenceLimit)
	}
	return fresh, nil
}

// follow shows each new state under a key until see returns false or ctx ends.
// Its error says why the writer was given up.
func follow[T Order | Status](ctx context.Context, c *Conn, key string, p pulse, see func(T) bool) error {
	for more := true; more; more = more && pause(ctx) {
		var revision uint64
		entry, err := c.get(ctx, key)
		if err == nil {
			revision = entry.Revision()
		}
		fresh, err := p.observe(time.Now(), revision, err == nil || errors.Is(err, jetstream.ErrKeyNotFound))
		if err != nil {
			return err
		}
		if fresh {
			var state T
			if json.Unmarshal(entry.Value(), &state) != nil {
				return errors.New("wrote what this mcxload cannot read")
			}
			more = see(state)
		}
	}
	return nil
}
