package virtual

import (
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/agent/internal/turns"
)

// A turn is short, and waking an idle core often takes longer. So each worker keeps to one core, and a router runs on
// the core of the worker that waits for it. The two then only swap places.

const (
	// Work is estimated in frames that only the kernel forwards. Sharing it with another core pays from weightPerCore.
	weightOfTurn, weightPerCore = 4, 4
	// spinTime is how long a worker with nothing to do keeps its core awake.
	spinTime = 200 * time.Microsecond
)

// A crew is the workers of one goroutine that moves the clock. That goroutine is one of them.
type crew struct {
	// allowed has the cores of the goroutine's thread before it kept to core. others are the rest of them.
	allowed unix.CPUSet
	core    int
	others  []int

	// batch is the latest one. A helper is started when a batch first calls for it.
	batch   atomic.Pointer[batch]
	helpers []*helper
	running sync.WaitGroup
}

type helper struct {
	asleep atomic.Bool
	wake   chan struct{}
}

// A batch is the routers of one window. One with no work ends the helpers.
type batch struct {
	nodes []*Node
	work  func(*Node)
	// cores has the core that each router last ran on, and taken says that a worker has it now.
	cores []int
	taken []atomic.Bool
	left  atomic.Int64
	done  chan struct{}
}

// newCrew keeps the calling goroutine to its present core, until dismiss.
func newCrew() *crew {
	runtime.LockOSThread()
	c := &crew{core: turns.AnyCore}
	if unix.SchedGetaffinity(0, &c.allowed) != nil {
		return c // the host has more cores than a set holds
	}
	var core uint32
	_, _, _ = unix.RawSyscall(unix.SYS_GETCPU, uintptr(unsafe.Pointer(&core)), 0, 0) // the pointer is valid
	c.core = int(core)
	turns.KeepTo(0, c.core)
	// Going round from its own core spreads the crews of several labs.
	const mostCores = 1024
	for i := 1; i < mostCores && len(c.others) < runtime.GOMAXPROCS(0)-1; i++ {
		if other := (c.core + i) % mostCores; c.allowed.IsSet(other) {
			c.others = append(c.others, other)
		}
	}
	return c
}

func (c *crew) dismiss() {
	c.publish(&batch{}, len(c.helpers))
	c.running.Wait()
	// A thread that cannot be freed ends with its goroutine.
	if c.core == turns.AnyCore || unix.SchedSetaffinity(0, &c.allowed) == nil {
		runtime.UnlockOSThread()
	}
}

// run does some work for each router, and returns when all of it is done.
func (c *crew) run(nodes []*Node, work func(*Node)) {
	total := 0
	for _, n := range nodes {
		total += n.weight
	}
	wanted := min(len(nodes)-1, total/weightPerCore-1, len(c.others))
	if wanted <= 0 {
		for _, n := range nodes {
			n.programs.Core = c.core
			work(n)
		}
		return
	}

	// The heaviest go first, so that no core is left with one of them at the end.
	b := &batch{
		nodes: slices.Clone(nodes),
		work:  work,
		taken: make([]atomic.Bool, len(nodes)),
		done:  make(chan struct{}),
	}
	slices.SortFunc(b.nodes, func(a, b *Node) int { return b.weight - a.weight })
	for _, n := range b.nodes {
		b.cores = append(b.cores, n.programs.Core)
	}
	b.left.Store(int64(len(nodes)))
	for len(c.helpers) < wanted {
		c.startHelper()
	}
	c.publish(b, wanted)
	b.share(c.core)
	if !spinUntil(func() bool { return b.left.Load() == 0 }) {
		<-b.done
	}
}

func (c *crew) publish(b *batch, helpers int) {
	c.batch.Store(b)
	for _, h := range c.helpers[:helpers] {
		if h.asleep.CompareAndSwap(true, false) {
			h.wake <- struct{}{}
		}
	}
}

func (c *crew) startHelper() {
	h := &helper{wake: make(chan struct{}, 1)}
	core := c.others[len(c.helpers)]
	c.helpers = append(c.helpers, h)
	c.running.Go(func() {
		// The thread stays locked, and so ends with the goroutine.
		runtime.LockOSThread()
		turns.KeepTo(0, core)
		for b := c.await(h, nil); b.work != nil; b = c.await(h, b) {
			b.share(core)
		}
	})
}

// await returns the first batch after the last one.
func (c *crew) await(h *helper, last *batch) *batch {
	isNew := func() bool { return c.batch.Load() != last }
	for !spinUntil(isNew) {
		h.asleep.Store(true)
		if !isNew() || !h.asleep.CompareAndSwap(true, false) {
			<-h.wake
		}
	}
	return c.batch.Load()
}

func spinUntil(holds func() bool) bool {
	for began := time.Now(); time.Since(began) < spinTime; {
		if holds() {
			return true
		}
	}
	return false
}

// share does a worker's part of a batch: first the routers that last ran on its core, and then any that are left.
func (b *batch) share(core int) {
	for _, ownOnly := range []bool{true, false} {
		for i, n := range b.nodes {
			if ownOnly && b.cores[i] != core || b.taken[i].Load() || b.taken[i].Swap(true) {
				continue
			}
			n.programs.Core = core
			b.work(n)
			if b.left.Add(-1) == 0 {
				close(b.done)
			}
		}
	}
}
