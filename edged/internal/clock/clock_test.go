package clock

import (
	"testing"
	"time"
)

func TestTasksRunInOrderAndNotEarly(t *testing.T) {
	var a Clock
	var done string
	for i, wait := range []time.Duration{2, 1, 2, 3} {
		a.After(wait, func() { done += "abcd"[i : i+1] })
	}
	a.Advance(a.Now().Add(2))
	if due, ok := a.Due(); done != "bac" || !ok || due.Sub(a.Now()) != 1 {
		t.Errorf("did %q, and the next is due at %v", done, due)
	}
}

func TestAFullCacheGivesUpTheExpiredFirst(t *testing.T) {
	var a Clock
	c := NewCache[int, int](&a, 64)
	for key := range 64 {
		c.Put(key, key, time.Duration(1+key%2*9))
	}
	a.Advance(a.Now().Add(2))
	c.Put(64, 64, 10)
	if c.Len() != 33 {
		t.Errorf("%d entries are left", c.Len())
	}
	for key := range 1000 {
		c.Put(key, key, 10)
		if len(c.entries) > 64 {
			t.Fatalf("it holds %d", len(c.entries))
		}
	}
}
