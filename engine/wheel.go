package engine

import (
	"math/bits"
	"time"
)

const (
	tickShift  = 17 // a tick is 131 µs
	blockTicks = 2048
	nearSlots  = 2 * blockTicks
	farSlots   = 256
)

// Timer calls a function on its loop, never early and at most one tick of
// 131 µs late unless the loop is busy. Setting and stopping allocate nothing.
type Timer struct {
	prev, next *Timer // next is nil while stopped
	wheel      *wheel
	tick       int64
	fire       func()
	stream     *Stream // to be prefetched, if any
}

// Set arms the timer for the given instant, in place of any earlier setting.
func (t *Timer) Set(at time.Duration) {
	t.Stop()
	t.tick = max((int64(at)+1<<tickShift-1)>>tickShift, t.wheel.cursor)
	t.wheel.insert(t)
}

// Stop disarms the timer.
func (t *Timer) Stop() {
	if t.next != nil {
		t.prev.next, t.next.prev = t.next, t.prev
		t.prev, t.next = nil, nil
	}
}

// wheel keeps timers before the horizon in a slot per tick, and later ones in a
// slot per block of ticks. Each slot is the head of a circular list, so timers
// of one tick fire in the order they were set.
type wheel struct {
	cursor   int64 // the next tick to fire
	horizon  int64 // the end of the block after the cursor's
	near     [nearSlots]Timer
	occupied [nearSlots / 64]uint64 // may be set for a slot since emptied
	far      [farSlots]Timer
}

func newWheel(now time.Duration) *wheel {
	w := &wheel{cursor: int64(now) >> tickShift}
	w.horizon = (w.cursor/blockTicks + 2) * blockTicks
	for _, heads := range [][]Timer{w.near[:], w.far[:]} {
		for i := range heads {
			heads[i].prev, heads[i].next = &heads[i], &heads[i]
		}
	}
	return w
}

func (w *wheel) insert(t *Timer) {
	head := &w.far[t.tick/blockTicks%farSlots]
	if t.tick < w.horizon {
		slot := t.tick % nearSlots
		head = &w.near[slot]
		w.occupied[slot/64] |= 1 << (slot % 64)
	}
	t.prev, t.next = head.prev, head
	head.prev.next = t
	head.prev = t
}

// advance fires the timers that are due, but begins no further tick once it has
// fired enough.
func (w *wheel) advance(now time.Duration, enough int) {
	for enough > 0 && w.cursor <= int64(now)>>tickShift {
		slot := w.cursor % nearSlots
		w.cursor++ // a timer set for the past now lands in the next tick
		head := &w.near[slot]
		for t := head.next; t != head; t = t.next {
			if t.stream != nil {
				t.stream.prefetch()
			}
		}
		for head.next != head {
			t := head.next
			t.Stop()
			t.fire()
			enough--
		}
		w.occupied[slot/64] &^= 1 << (slot % 64)
		if w.cursor%blockTicks == 0 {
			w.cascade()
		}
	}
}

func (w *wheel) cascade() {
	head := &w.far[w.horizon/blockTicks%farSlots]
	w.horizon += blockTicks
	for t := head.next; t != head; {
		following := t.next
		if t.tick < w.horizon {
			t.Stop()
			w.insert(t)
		}
		t = following
	}
}

// deadline returns an instant before which no timer is due.
func (w *wheel) deadline() time.Duration {
	tick := w.cursor
	for tick < w.horizon {
		slot := tick % nearSlots
		if word := w.occupied[slot/64] >> (slot % 64); word != 0 {
			tick += int64(bits.TrailingZeros64(word))
			break
		}
		tick += 64 - slot%64
	}
	return time.Duration(min(tick, w.horizon) << tickShift)
}
