package bench

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"sync"
	"time"

	"github.com/mcxload/mcxload/internal/wait"
)

const (
	// A loop can be held up for milliseconds while the garbage collector marks, so
	// heavy signalling gets memory in exchange for fewer collections.
	relaxedGOGC       = 400
	leastCollectorGap = 5 * time.Second
	collectorPoll     = 250 * time.Millisecond
)

// relaxing lets one run at a time change the setting of the whole process.
var relaxing sync.Mutex

// garbageWatch tells whether garbage is made fast enough to need a collection
// within leastCollectorGap.
type garbageWatch struct {
	allocated []uint64 // the totals at the polls of the last gap
	heavy     bool
}

func (w *garbageWatch) poll(allocated, live uint64) (heavy bool) {
	if w.allocated = append(w.allocated, allocated); len(w.allocated) > int(leastCollectorGap/collectorPoll)+1 {
		w.allocated = w.allocated[1:]
	}
	made := allocated - w.allocated[0]
	w.heavy = made > live || w.heavy && made > live/2
	return w.heavy
}

// relaxCollector raises GOGC while garbage is made fast, until ctx ends. A GOGC
// that the user has set is kept.
func relaxCollector(ctx context.Context) {
	if os.Getenv("GOGC") != "" || !relaxing.TryLock() {
		return
	}
	defer relaxing.Unlock()
	samples := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}, {Name: "/gc/heap/live:bytes"}, {Name: "/gc/gogc:percent"}}
	metrics.Read(samples)
	usual := int(samples[2].Value.Uint64())
	var watch garbageWatch
	relaxed := false
	relax := func(wanted bool) {
		if wanted == relaxed {
			return // a change stops the world
		}
		if relaxed = wanted; relaxed {
			debug.SetGCPercent(relaxedGOGC)
		} else {
			debug.SetGCPercent(usual)
		}
	}
	defer relax(false)
	for running := true; running; running = wait.For(ctx, collectorPoll) {
		metrics.Read(samples)
		relax(watch.poll(samples[0].Value.Uint64(), samples[1].Value.Uint64()))
	}
}
