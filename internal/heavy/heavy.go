// Package heavy rations work that keeps a core busy for milliseconds, such as
// public-key operations.
//
// The Go scheduler pre-empts a loop every 10 ms and puts it at the back of the
// run queue, where each busy goroutine ahead of it costs it a further 10 ms.
// Goroutines that wait here are not in that queue.
package heavy

import "runtime"

// One for each core, as the loops have places of their own in the scheduler. Fewer
// would make no loop more punctual, and would add to the latencies of key delivery.
var slots = make(chan struct{}, runtime.NumCPU())

// Begin waits for a turn, which lasts until end is called. The work in between
// must not wait for anything, nor call Begin.
func Begin() (end func()) {
	slots <- struct{}{}
	return release
}

func release() { <-slots }
