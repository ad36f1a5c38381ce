// Package memo remembers the results of pure functions, in a fixed number of slots
// and without a lock.
package memo

import (
	"hash/maphash"
	"math/rand/v2"
	"sync/atomic"
)

// ways is how many slots one key may use.
const ways = 4

// A Table forgets an entry when others need its slot.
type Table[K comparable, V any] struct {
	seed    maphash.Seed
	buckets [][ways]atomic.Pointer[entry[K, V]]
}

type entry[K comparable, V any] struct {
	key   K
	value V
}

// New returns a table that holds at most size entries.
func New[K comparable, V any](size int) *Table[K, V] {
	return &Table[K, V]{
		seed:    maphash.MakeSeed(),
		buckets: make([][ways]atomic.Pointer[entry[K, V]], max(size/ways, 1)),
	}
}

func (t *Table[K, V]) bucket(key K) *[ways]atomic.Pointer[entry[K, V]] {
	return &t.buckets[maphash.Comparable(t.seed, key)%uint64(len(t.buckets))]
}

// Get returns the value of key, if the table still has it.
func (t *Table[K, V]) Get(key K) (value V, ok bool) {
	bucket := t.bucket(key)
	for i := range bucket {
		if e := bucket[i].Load(); e != nil && e.key == key {
			return e.value, true
		}
	}
	return value, false
}

// Put remembers value for key.
func (t *Table[K, V]) Put(key K, value V) {
	bucket := t.bucket(key)
	slot := rand.N(ways)
	for i := range bucket {
		if e := bucket[i].Load(); e == nil || e.key == key {
			slot = i
			break
		}
	}
	bucket[slot].Store(&entry[K, V]{key, value})
}
