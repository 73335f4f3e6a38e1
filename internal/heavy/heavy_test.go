package heavy

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
)

func TestTurnsAreBounded(t *testing.T) {
	var inside atomic.Int64
	var workers sync.WaitGroup
	for range 20 * cap(slots) {
		workers.Go(func() {
			defer Begin()()
			if n := inside.Add(1); n > int64(cap(slots)) {
				t.Errorf("%d at once", n)
			}
			runtime.Gosched()
			inside.Add(-1)
		})
	}
	workers.Wait()
}
