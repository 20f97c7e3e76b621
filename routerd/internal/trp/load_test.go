package trp_test

import (
	"slices"
	"testing"
	"time"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/simtest"
	"github.com/tierlab/tierlab/routerd/internal/trp"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

func kindOf(payload []byte) wire.Type { return wire.Type(payload[wire.TypeOffset]) }

// The routers of a ring learn of each other two at a time.
func TestRecordsDoNotFollowEachStepOfAGrowingCore(t *testing.T) {
	const core, size = 40, 120
	var links [][2]int
	for i := range size {
		links = append(links, [2]int{i, (i + 1) % core})
	}
	n, stores := simtest.New(simtest.Graph(size, core, links)), 0
	n.OnFrame = func(_, _ int, payload []byte) {
		if kindOf(payload) == wire.TypeStore && payload[wire.HeaderSize] == wire.HopLimit-1 {
			stores++
		}
	}
	n.StartAll()
	n.Settle(t)
	t.Logf("%d stores", stores)
	if stores < size || stores > 2*size {
		t.Errorf("%d records took %d stores, want one for each of their two servers, but for the home itself",
			size, stores)
	}
	checkQuiet(t, n)
}

func TestADeafNeighbourKeepsNewServersWaitingForOneHello(t *testing.T) {
	n := simtest.New(simtest.Graph(3, 3, [][2]int{{0, 1}, {0, 2}}))
	n.Start(0)
	n.Start(1)
	n.Settle(t)
	n.SetLink(0, control.LinkState{Deaf: [2]bool{true, true}})
	var added, asked control.Instant
	n.OnFrame = func(link, side int, payload []byte) {
		if link == 0 && side == 0 && kindOf(payload) == wire.TypeCoreUpdate && added == 0 {
			added = n.Now()
		}
	}
	// Of two dozen records, some weigh most on the newcomer.
	servers := func() (found []wire.ID) {
		for target := range wire.ID(24) {
			n.Router(0).Answer(target, func(id wire.ID) *trp.Router { found = append(found, id); return n.Router(0) })
		}
		return found
	}
	n.Start(2)
	for limit := n.Now().Add(3 * simtest.Hello); asked == 0 && n.Now() < limit; n.Wait(time.Millisecond) {
		if slices.Contains(servers(), wire.IDOf(simtest.Loopback(2))) {
			asked = n.Now()
		}
	}
	if waited := asked.Sub(added); waited != simtest.Hello {
		t.Errorf("the newcomer became a server after %v, want one hello interval", waited)
	}
}

func TestALateRouterWaitsLongerForAnAnswer(t *testing.T) {
	const ms = time.Millisecond
	for late, want := range map[time.Duration]time.Duration{
		0:        200 * ms,
		10 * ms:  200 * ms,
		40 * ms:  640 * ms,
		500 * ms: simtest.Hello,
	} {
		n := simtest.New(simtest.Graph(2, 1, [][2]int{{0, 1}}))
		var requests []control.Instant
		n.OnFrame = func(_, side int, payload []byte) {
			if side == 1 && kindOf(payload) == wire.TypeJoinRequest {
				requests = append(requests, n.Now())
			}
		}
		// The parent's second advertisement, which makes it an offer, arrives after 3 ms and waits.
		n.StartAll()
		n.Wait(2500 * time.Microsecond)
		n.Pause(0, true)
		if late > 0 {
			n.Pause(1, true)
			n.Wait(late + 500*time.Microsecond)
			n.Pause(1, false)
		}
		n.Wait(2 * simtest.Hello)
		if len(requests) < 2 || requests[1].Sub(requests[0]) != want {
			t.Errorf("a router that is %v late asks at %v, want a wait of %v", late, requests, want)
		}
	}
}

func TestLatenessDoesNotOutlastAHello(t *testing.T) {
	n := simtest.New(simtest.Graph(2, 1, [][2]int{{0, 1}}))
	n.StartAll()
	n.Pause(1, true)
	n.Wait(500 * time.Millisecond)
	n.Pause(1, false)
	n.Settle(t)
	var requests []control.Instant
	n.OnFrame = func(_, _ int, payload []byte) {
		if kindOf(payload) == wire.TypeJoinRequest {
			requests = append(requests, n.Now())
			n.SetChances(1, 0)
		}
	}
	n.SetLink(0, control.LinkState{Down: true})
	n.SetLink(0, control.LinkState{})
	n.Wait(2 * simtest.Hello)
	if len(requests) < 2 || requests[1].Sub(requests[0]) != 200*time.Millisecond {
		t.Errorf("long after it was late, a router asks at %v, want a wait of 200 ms", requests)
	}
}
