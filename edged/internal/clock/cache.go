package clock

import (
	"iter"
	"maps"
	"time"
)

type cacheEntry[V any] struct {
	value V
	until time.Time
}

// A Cache holds a bounded number of values, each for a time.
type Cache[K comparable, V any] struct {
	clock   *Clock
	limit   int
	entries map[K]cacheEntry[V]
}

// NewCache returns an empty cache.
func NewCache[K comparable, V any](clock *Clock, limit int) *Cache[K, V] {
	return &Cache[K, V]{clock, limit, map[K]cacheEntry[V]{}}
}

// Get returns a value that has not expired. One with no time to live lasts until the clock moves.
func (c *Cache[K, V]) Get(key K) (value V, ok bool) {
	if e, ok := c.entries[key]; ok && !c.clock.now.After(e.until) {
		return e.value, true
	}
	return value, false
}

// Left returns how long a value has to live.
func (c *Cache[K, V]) Left(key K) time.Duration {
	return max(c.entries[key].until.Sub(c.clock.now), 0)
}

// Put adds or replaces a value. A full cache gives up an eighth of its entries, the expired ones first.
func (c *Cache[K, V]) Put(key K, value V, ttl time.Duration) {
	if _, replaces := c.entries[key]; !replaces && len(c.entries) >= c.limit {
		c.expire()
		maps.DeleteFunc(c.entries, func(K, cacheEntry[V]) bool { return len(c.entries) >= c.limit-c.limit/8 })
	}
	c.entries[key] = cacheEntry[V]{value, c.clock.now.Add(ttl)}
}

// Delete removes a value.
func (c *Cache[K, V]) Delete(key K) { delete(c.entries, key) }

// Clear removes all values.
func (c *Cache[K, V]) Clear() { clear(c.entries) }

// Len counts the values that have not expired.
func (c *Cache[K, V]) Len() int {
	c.expire()
	return len(c.entries)
}

// All yields the values that have not expired, in no order.
func (c *Cache[K, V]) All() iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		c.expire()
		for key, e := range c.entries {
			if !yield(key, e.value) {
				return
			}
		}
	}
}

func (c *Cache[K, V]) expire() {
	maps.DeleteFunc(c.entries, func(_ K, e cacheEntry[V]) bool { return c.clock.now.After(e.until) })
}
