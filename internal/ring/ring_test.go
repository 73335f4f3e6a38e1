package ring

import (
	"runtime"
	"testing"
)

func TestRingRefusesWhenFull(t *testing.T) {
	r := New[int](4)
	for i := range 4 {
		if !r.Push(i) {
			t.Fatalf("refused value %d of 4", i)
		}
	}
	if r.Push(4) {
		t.Error("took a fifth value")
	}
	if v, ok := r.Pop(); v != 0 || !ok || !r.Push(4) {
		t.Errorf("Pop gave %d, %t, or left no room", v, ok)
	}
}

func TestRingKeepsEachProducersOrder(t *testing.T) {
	const producers, each = 4, 5000
	r := New[[2]int](64)
	for p := range producers {
		go func() {
			for i := range each {
				for !r.Push([2]int{p, i}) {
					runtime.Gosched()
				}
			}
		}()
	}
	var next [producers]int
	for taken := 0; taken < producers*each; {
		v, ok := r.Pop()
		if !ok {
			runtime.Gosched()
			continue
		}
		if v[1] != next[v[0]] {
			t.Fatalf("producer %d: got %d, want %d", v[0], v[1], next[v[0]])
		}
		next[v[0]]++
		taken++
	}
}
