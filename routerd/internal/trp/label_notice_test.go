package trp_test

import (
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/simtest"
)

// A notice that is lost, or that names the wrong address, leaves a sender on a stale one until it asks
// again by itself. That would pass every test of delivery, and add seconds to a measured outage.

// losesOnePacket fails unless a change costs a sender with a warm cache just the packet that finds it out.
func losesOnePacket(t *testing.T, n *simtest.Net, from, to int, change func()) {
	t.Helper()
	const soon = 50 * time.Millisecond
	before := n.Arrives(from, to, soon)
	change()
	n.Wait(soon)
	got := []bool{before, n.Arrives(from, to, soon), n.Arrives(from, to, soon)}
	if !slices.Equal(got, []bool{true, false, true}) {
		t.Errorf("arrivals before the change, just after it, and next: %v", got)
	}
}

// Router 4 hangs from 3, which moves from under 1 to under 2.
func TestANoticeFindsTheEdgeByItsIPAddress(t *testing.T) {
	n := running(t, withLabels(simtest.Graph(6, 1, [][2]int{{0, 1}, {0, 2}, {1, 3}, {2, 3}, {3, 4}, {0, 5}})))
	losesOnePacket(t, n, 5, 4, func() { n.SetLink(2, control.LinkState{Down: true}) })
}

// Router 3 is child 2 of both 1 and 2. It moves from under 2 to under 1 just as its own child, 4, leaves for 7.
func TestANoticeNamesTheAddressThatTheEdgePushed(t *testing.T) {
	n := running(t, withLabels(simtest.Graph(8, 1,
		[][2]int{{0, 1}, {0, 2}, {1, 3}, {2, 3}, {3, 4}, {0, 5}, {5, 7}, {7, 4}, {0, 6}})))
	n.SetLink(2, control.LinkState{Down: true})
	n.Settle(t)
	losesOnePacket(t, n, 6, 4, func() {
		n.SetLink(2, control.LinkState{})
		n.SetLink(4, control.LinkState{Down: true})
	})
}

// Router 3 moves with its 30 children, so router 1 owes router 4 as many notices at once.
func TestManyNoticesWaitForOneLookUp(t *testing.T) {
	links, pairs := [][2]int{{0, 1}, {0, 2}, {1, 3}, {2, 3}, {0, 4}}, [][2]int{}
	for child := 5; child < 35; child++ {
		links = append(links, [2]int{3, child})
		pairs = append(pairs, [2]int{4, child})
	}
	n := running(t, withLabels(simtest.Graph(35, 1, links)))
	before := len(n.Deliver(pairs, 1))
	n.SetLink(2, control.LinkState{Down: true})
	n.Wait(50 * time.Millisecond)
	if got := []int{before, len(n.Deliver(pairs, 1)), len(n.Deliver(pairs, 1))}; !slices.Equal(got, []int{30, 0, 30}) {
		t.Errorf("arrivals before the cut, just after it, and next: %v", got)
	}
}

// While the core is split, the router that drops a packet may have no way to look up its source.
func TestNoticesMendAsQuicklyWithLabelsAsWithout(t *testing.T) {
	examples, stale := 40, 0
	if os.Getenv("TIERLAB_TEST_SOAK") != "" {
		examples = 3000
	}
	for seed := range examples {
		plan := rapid.Custom(drawPlan).Example(seed)
		plan.Conditions = control.Conditions{Delay: 100 * time.Microsecond}
		cut := rand.New(rand.NewPCG(uint64(seed), 0)).Perm(len(plan.Links))[:min(1+seed%4, len(plan.Links))]
		bare, labelled := running(t, plan), running(t, withLabels(plan))
		for _, down := range []bool{true, false} {
			// arrivals gives the pairs that the first packet after the change reaches, and the second.
			arrivals := func(n *simtest.Net) (first, second map[[2]int]bool) {
				n.Settle(t)
				n.Deliver(n.AllPairs(), 1)
				for _, link := range cut {
					n.SetLink(link, control.LinkState{Down: down})
				}
				n.Wait(100 * time.Millisecond)
				return n.Deliver(n.AllPairs(), 1), n.Deliver(n.AllPairs(), 1)
			}
			first, want := arrivals(bare)
			_, got := arrivals(labelled)
			if promise := bare.Promise(); promise.Whole {
				stale += max(len(want)-len(first), 0)
				for pair := range want {
					if !got[pair] {
						t.Fatalf("example %d, links %v down: %v: the second packet from %d to %d is lost only with "+
							"labels", seed, cut, down, pair[0], pair[1])
					}
				}
			}
		}
	}
	t.Logf("notices repaired %d pairs", stale)
	if stale == 0 {
		t.Error("no pair needed a notice")
	}
}
