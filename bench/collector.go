package bench

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"sync"
	"time"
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

// relaxCollector raises GOGC until ctx ends, once garbage is made fast enough to
// need a collection every few seconds. A GOGC that the user has set is kept.
func relaxCollector(ctx context.Context) {
	if os.Getenv("GOGC") != "" || !relaxing.TryLock() {
		return
	}
	defer relaxing.Unlock()
	samples := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}, {Name: "/gc/heap/live:bytes"}}
	read := func() (allocated, live uint64) {
		metrics.Read(samples)
		return samples[0].Value.Uint64(), samples[1].Value.Uint64()
	}
	for before, _ := read(); ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(collectorPoll):
		}
		allocated, live := read()
		if (allocated-before)*uint64(leastCollectorGap/collectorPoll) > live {
			break
		}
		before = allocated
	}
	defer debug.SetGCPercent(debug.SetGCPercent(relaxedGOGC))
	<-ctx.Done()
}
