// Package places makes room in the Go scheduler for event loops. One that waits in
// a system call keeps its place, for good or for up to 20 ms, and a timer or goroutine
// that finds no other place waits as long.
package places

import (
	"runtime"
	"sync"
)

var changing sync.Mutex

// Add raises GOMAXPROCS by n, which is negative to give places back.
func Add(n int) {
	changing.Lock()
	defer changing.Unlock()
	runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + n)
}
