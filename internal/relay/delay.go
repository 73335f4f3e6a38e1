package relay

import (
	"sync"
	"time"
)

// delayLine does things later and in their order, which a timer for each would
// not keep: a file could overtake the request that announces it.
type delayLine struct {
	length time.Duration

	mu      sync.Mutex
	waiting []delayed // a goroutine runs while there are any
}

type delayed struct {
	due time.Time
	do  func()
}

func (d *delayLine) after(do func()) {
	if d.length <= 0 {
		do()
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.waiting = append(d.waiting, delayed{time.Now().Add(d.length), do}); len(d.waiting) == 1 {
		go d.run()
	}
}

func (d *delayLine) run() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for len(d.waiting) > 0 {
		next := d.waiting[0]
		d.mu.Unlock()
		time.Sleep(time.Until(next.due))
		next.do()
		d.mu.Lock()
		d.waiting[0], d.waiting = delayed{}, d.waiting[1:]
	}
}
