// Package ring hands values from any goroutine to one, without a lock.
package ring

import (
	"math/bits"
	"sync/atomic"
)

// Ring is a bounded lock-free queue for many producers and one consumer.
type Ring[T any] struct {
	cells []cell[T]
	_     [64]byte // keeps the producers' counter off the consumer's cache lines
	tail  atomic.Uint64
	_     [64]byte
	head  uint64
}

// A cell's turn equals the position that may write it next, and that position
// plus one once it is written.
type cell[T any] struct {
	turn  atomic.Uint64
	value T
}

// New returns a ring that holds at least size values.
func New[T any](size int) *Ring[T] {
	r := &Ring[T]{cells: make([]cell[T], 1<<bits.Len(uint(max(size, 2)-1)))}
	for i := range r.cells {
		r.cells[i].turn.Store(uint64(i))
	}
	return r
}

func (r *Ring[T]) at(position uint64) *cell[T] { return &r.cells[position&uint64(len(r.cells)-1)] }

// Push adds a value, or returns false if the ring is full. Any goroutine may
// call it.
func (r *Ring[T]) Push(value T) bool {
	for {
		position := r.tail.Load()
		c := r.at(position)
		switch turn := c.turn.Load(); {
		case turn < position:
			return false
		case turn == position && r.tail.CompareAndSwap(position, position+1):
			c.value = value
			c.turn.Store(position + 1)
			return true
		}
	}
}

// Pop takes the oldest value. Only the consumer may call it.
func (r *Ring[T]) Pop() (value T, ok bool) {
	if r.Empty() {
		return value, false
	}
	c := r.at(r.head)
	value, c.value = c.value, value
	c.turn.Store(r.head + uint64(len(r.cells)))
	r.head++
	return value, true
}

// Empty reports whether there is nothing to pop. Only the consumer may call it.
func (r *Ring[T]) Empty() bool { return r.at(r.head).turn.Load() != r.head+1 }
