package signalling

import (
	"maps"
	"slices"
	"sync"
)

// table is a map for concurrent use.
type table[K comparable, V any] struct {
	mu    sync.Mutex
	items map[K]V
}

func (t *table[K, V]) get(key K) V {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.items[key]
}

func (t *table[K, V]) put(key K, value V) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.items == nil {
		t.items = map[K]V{}
	}
	t.items[key] = value
}

func (t *table[K, V]) getOrPut(key K, create func() V) V {
	t.mu.Lock()
	defer t.mu.Unlock()
	value, ok := t.items[key]
	if !ok {
		if t.items == nil {
			t.items = map[K]V{}
		}
		value = create()
		t.items[key] = value
	}
	return value
}

func (t *table[K, V]) remove(key K) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.items, key)
}

func (t *table[K, V]) values() []V {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Collect(maps.Values(t.items))
}
