// Package clock gives timers and expiring caches to code that never reads the real time. Its caller says what time it
// is.
package clock

import (
	"slices"
	"sort"
	"time"
)

type task struct {
	at time.Time
	do func()
}

// A Clock stands at the time of its last Advance, and holds the tasks that are due later.
type Clock struct {
	now   time.Time
	tasks []task
}

// Now returns the time of the last Advance.
func (c *Clock) Now() time.Time { return c.now }

// After schedules a task. Tasks for the same instant run in the order in which they were scheduled.
func (c *Clock) After(wait time.Duration, do func()) {
	at := c.now.Add(wait)
	firstLater := sort.Search(len(c.tasks), func(i int) bool { return c.tasks[i].at.After(at) })
	c.tasks = slices.Insert(c.tasks, firstLater, task{at, do})
}

// Due returns when the next task is, if there is one.
func (c *Clock) Due() (time.Time, bool) {
	if len(c.tasks) == 0 {
		return time.Time{}, false
	}
	return c.tasks[0].at, true
}

// Advance sets the time, and does what is due.
func (c *Clock) Advance(now time.Time) {
	c.now = now
	for len(c.tasks) > 0 && !c.tasks[0].at.After(now) {
		do := c.tasks[0].do
		c.tasks[0] = task{} // so that the closure can be collected
		c.tasks = c.tasks[1:]
		do()
	}
}
