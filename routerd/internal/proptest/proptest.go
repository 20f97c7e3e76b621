// Package proptest is the scaffold of the variants' property tests. It puts a simulated network through random faults
// on lossy links, repairs it, and compares it with one that never had a fault.
//
// It holds no opinion of what is right. Each variant's test supplies its own network, and an oracle that works from the
// links and the configurations alone.
//
// The order of the random draws decides which case a -rapid.seed stands for, so keep it.
package proptest

import (
	"fmt"
	"reflect"
	"time"

	"pgregory.net/rapid"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/simtest"
)

const fullMTU = 1500

// A Case is one random network, and what its variant promises.
type Case struct {
	// Net has not been started.
	Net *simtest.Net
	// Up to MaxFaults are drawn from Faults.
	Faults    []Fault
	MaxFaults int
	// Traffic may send packets before each fault, to fill the caches that the fault makes stale.
	Traffic bool
	// More than MaxFrames in all, or than MaxFramesOfAClass of one class, is a storm. Zero is no limit.
	MaxFrames, MaxFramesOfAClass int

	// CheckQuiet waits for quiet on links that lose nothing, and checks all that is promised.
	CheckQuiet func()
	// CheckLossy, if set, checks delivery while the links still lose up to one frame in a hundred.
	CheckLossy func()
	// Comparable, if set, removes from a router's state whatever may depend on the network's history.
	Comparable func(control.State) control.State
	// Describe, if set, adds to the message of a failure.
	Describe func() string
}

// Run takes the case through all its stages.
func (c Case) Run(t *rapid.T) {
	n, conditions := c.Net, c.Net.Conditions
	c.failOnStorm(t)
	n.StartAll()
	c.applyFaults(t)

	// Slight loss must not stop delivery.
	if c.CheckLossy != nil && conditions.Loss <= 0.01 && conditions.MTU == fullMTU {
		n.Wait(15 * time.Second)
		c.CheckLossy()
	}

	// The loss ends, and the faults stay.
	n.Wait(5 * time.Second)
	reorder := conditions.Reorder
	if conditions.MTU < fullMTU {
		reorder = 0 // a message whose fragments are reordered is lost
	}
	n.SetChances(0, reorder)
	c.CheckQuiet()

	// Once everything is repaired, no trace of the faults may remain.
	repairAll(n)
	c.CheckQuiet()
	c.compareWithFresh(t)
}

func (c Case) describe() string {
	if c.Describe == nil {
		return ""
	}
	return c.Describe()
}

func (c Case) failOnStorm(t *rapid.T) {
	total, byClass := 0, map[control.Class]int{}
	exceeds := func(count, limit int) bool { return limit > 0 && count > limit }
	c.Net.OnFrame = func(_, _ int, payload []byte) {
		class := control.Classify(payload)
		total++
		byClass[class]++
		if exceeds(total, c.MaxFrames) || exceeds(byClass[class], c.MaxFramesOfAClass) {
			t.Fatalf("a storm of frames, by class: %v\n%s", byClass, c.describe())
		}
	}
}

func (c Case) applyFaults(t *rapid.T) {
	n := c.Net
	waits := []time.Duration{0, time.Millisecond, 5 * time.Millisecond, time.Second, 8 * time.Second}
	names, byName := []string{}, map[string]Fault{}
	for _, fault := range c.Faults {
		names = append(names, fault.Name)
		byName[fault.Name] = fault
	}
	for serial := range rapid.IntRange(0, c.MaxFaults).Draw(t, "faults") {
		if c.Traffic && rapid.Bool().Draw(t, "traffic") {
			n.Deliver(n.AllPairs(), 1)
		}
		n.Wait(rapid.SampledFrom(waits).Draw(t, "wait"))
		target := Target{
			Router: rapid.IntRange(0, n.Size-1).Draw(t, "router"),
			Link:   rapid.IntRange(0, len(n.Links)-1).Draw(t, "link"),
			Serial: serial,
		}
		byName[rapid.SampledFrom(names).Draw(t, "fault")].Apply(n, target)
	}
}

func repairAll(n *simtest.Net) {
	for link := range n.Links {
		n.SetLink(link, control.LinkState{})
	}
	for router := range n.Size {
		n.Pause(router, false)
		if n.Machine(router) == nil {
			n.Start(router)
		}
	}
}

// compareWithFresh starts a second network with the present configurations, on perfect links.
func (c Case) compareWithFresh(t *rapid.T) {
	n := c.Net
	plan := n.Plan
	plan.Conditions = control.Conditions{}
	plan.Adjust = func(router int, config *control.Config) { *config = n.Scenario.Routers[router] }
	fresh := simtest.New(plan)
	fresh.Make = n.Make
	fresh.StartAll()
	fresh.Settle(t)

	for router := range n.Size {
		got, want := n.State(router), fresh.State(router)
		if c.Comparable != nil {
			got = c.Comparable(got)
			want = c.Comparable(want)
		}
		if !reflect.DeepEqual(got, want) {
			t.Fatalf("router %d has\n%+v\nand in a fresh network\n%+v\n%s", router, got, want, c.describe())
		}
	}
}

// Failure runs checks that may be meant to fail, and returns the message of the first failure, or "".
func Failure(checks func(t simtest.Fataler)) (message string) {
	defer func() {
		if cause := recover(); cause != nil {
			failed, ok := cause.(failure)
			if !ok {
				panic(cause)
			}
			message = string(failed)
		}
	}()
	checks(panicker{})
	return ""
}

type failure string

// A panicker is a simtest.Fataler that unwinds to Failure.
type panicker struct{}

func (panicker) Helper()                           {}
func (panicker) Fatalf(format string, args ...any) { panic(failure(fmt.Sprintf(format, args...))) }
