package mmt_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/simtest"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

var usual = limits{32, 2}

func expect[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func chain(size int) simtest.Plan {
	var links [][2]int
	for n := 1; n < size; n++ {
		links = append(links, [2]int{n - 1, n})
	}
	return simtest.Graph(size, 1, links)
}

// way writes the moves of a trace.
func (c cloud) way(from, to int) string {
	var moves []string
	for _, hop := range c.Path(from, to) {
		moves = append(moves, fmt.Sprint(hop.Router, " ", hop.Move))
	}
	return strings.Join(moves, ", ")
}

// The thesis's node N is router N-1.
func TestAppendixB(t *testing.T) {
	plan := simtest.Graph(5, 0, [][2]int{{1, 2}, {1, 4}, {0, 1}, {0, 2}, {3, 2}})
	plan.Adjust = func(router int, c *control.Config) { c.Tier1 = map[int]uint32{0: 1, 3: 4}[router] }
	c := running(t, plan, limits{3, 2})
	expect(t, "the up root's table", c.table(0, "members"), map[int][]string{
		1: {"1:1", "1:2:1"}, 2: {"1:2", "1:1:1"}, 4: {"1:1:2", "1:2:1:2"},
		// The appendix stops before node 4 joins.
		3: {"1:2:3", "1:1:1:3"},
	})
	expect(t, "ids from the trunk root", []string{c.ids(2, 3), c.ids(1, 3), c.ids(4, 3)},
		[]string{"4:1", "4:1:1 4:1:2:1", "4:1:1:2"})
}

func TestAJoinGoesThroughTheRoot(t *testing.T) {
	c := newCloud(chain(3), usual)
	c.Start(0)
	c.Start(1)
	c.Settle(t)
	names := map[wire.Op]string{wire.OpOffer: "AD", wire.OpJoin: "JR", wire.OpAccept: "JA"}
	var seen []string
	c.OnFrame = func(link, side int, payload []byte) {
		f, _ := wire.DecodeFrame(payload)
		if u, err := wire.DecodeMeshUpdate(f.Body); err == nil && f.Type == wire.TypeMeshUpdate {
			for _, message := range u.Messages {
				seen = append(seen, fmt.Sprint(link+side, ">", link+1-side, " ", names[message.Op], " ", message.VID))
			}
		}
	}
	c.OnEvent = func(router int, event control.Event) {
		if event.Kind == control.EventAddresses {
			seen = append(seen, fmt.Sprint(router, " has ", event.Addresses))
		}
	}
	c.Start(2)
	c.Settle(t)
	expect(t, "the handshake", strings.Join(seen, "; "),
		"1>2 AD 1:1:2; 2>1 JR 1:1:2; 1>0 JR 1:1:2; 0>1 JA 1:1:2; 1>2 JA 1:1:2; 2 has [1:1:2]")
}

// Router 3 has two links to router 1, which is next to the root, and a longer way round by 4 and 2.
func TestFailOver(t *testing.T) {
	c := running(t, simtest.Graph(6, 1, [][2]int{{0, 1}, {1, 3}, {1, 3}, {0, 2}, {2, 4}, {4, 3}, {0, 5}}), usual)
	expect(t, "the second id shares no link with the first", c.ids(3, 0), "1:1:2 1:2:2:2")
	expect(t, "the way up", c.way(3, 5), "3 up, 1 up, 0 down")
	expect(t, "the way down", c.way(5, 3), "5 up, 0 down, 1 down")

	// The packet is under way before any router but the link's ends knows, and has no time for a join.
	c.SetLink(1, control.LinkState{Down: true})
	if !c.Arrives(3, 5, 4*time.Millisecond) {
		t.Error("a packet that was sent as the link went down did not take the other id")
	}
	c.SetLink(0, control.LinkState{Down: true})
	c.Settle(t)
	expect(t, "the way down after two cuts", c.way(5, 1), "5 up, 0 down, 2 down, 4 down, 3 down")
	checkQuiet(t, c)
}

func TestLimitOnIDs(t *testing.T) {
	plan := simtest.Graph(5, 1, nil)
	for a := range plan.Size {
		for b := range a {
			plan.Links = append(plan.Links, simtest.Link{A: b, B: a, Role: control.RoleAny})
		}
	}
	// A full mesh of five has 1 + 3 + 6 + 6 paths between two routers.
	for l, want := range map[limits]int{{32, 1}: 1, {32, 3}: 3, {32, 20}: 16, {2, 20}: 4} {
		expect(t, fmt.Sprint("ids under ", l), len(running(t, plan, l).table(4, "ids")[0]), want)
	}
}

func TestRoutersBeyondTheHopLimitAreReported(t *testing.T) {
	plan := chain(6)
	plan.Links = append(plan.Links, simtest.Link{A: 0, B: 5, Role: control.RoleAny})
	c := running(t, plan, limits{3, 2})
	var reports []string
	c.OnEvent = func(router int, event control.Event) {
		if event.Kind == control.EventBeyondHopLimit {
			reports = append(reports, fmt.Sprint(router, event.Addresses))
		}
	}
	c.SetLink(5, control.LinkState{Down: true})
	checkQuiet(t, c)
	expect(t, "reports", reports, []string{"4 [1:1:2:2:2]", "5 [1:1:2:2:2:2]"})
	expect(t, "the root's refusals", c.table(0, "refused"), map[int][]string{4: {"1:1:2:2:2"}, 5: {"1:1:2:2:2:2"}})
	expect(t, "a refused id's way", c.way(5, 0), "5 drop")

	c.SetLink(5, control.LinkState{})
	checkQuiet(t, c)
	expect(t, "refusals once the ring is whole", len(c.table(0, "refused")), 0)
}

func TestTheLongestWay(t *testing.T) {
	const hops = 127
	plan := chain(2*hops + 1)
	plan.Adjust = func(router int, c *control.Config) { c.Tier1 = map[int]uint32{hops: 1}[router] }
	c := newCloud(plan, limits{hops, 2})
	c.StartAll()
	c.Settle(t)
	if !c.Arrives(0, 2*hops, time.Second) {
		t.Error("no packet passes between the ends of two branches at the largest hop limit")
	}
}

// A packet goes up from router 3 to the root, and down to router 6.
func TestForwardingAllocatesNothing(t *testing.T) {
	c := running(t, simtest.Graph(7, 1, [][2]int{{3, 2}, {2, 1}, {1, 0}, {0, 4}, {4, 5}, {5, 6}}), usual)
	packet := slices.Concat(simtest.IP(3, 6), make([]byte, 1380))
	var effects machine.Effects
	var frame []byte
	for _, at := range []int{3, 2, 1, 0, 4, 5, 6} {
		r := c.Machine(at)
		allocations := testing.AllocsPerRun(100, func() {
			if frame == nil {
				r.SendIP(c.Now(), packet)
			} else {
				r.Receive(c.Now(), c.Now(), 1, frame)
			}
			effects = r.Flush(c.Now())
		})
		if allocations != 0 || len(effects.Sends)+len(effects.Delivered) != 1 {
			t.Fatalf("router %d allocated %v times, with the effects %+v", at, allocations, effects)
		}
		for _, send := range effects.Sends {
			frame = bytes.Clone(send.Payload)
		}
	}
	if len(effects.Delivered) != 1 || !bytes.Equal(effects.Delivered[0], packet) {
		t.Errorf("the last router delivered %v", effects.Delivered)
	}
}

// FuzzRouter gives one frame to both ends of a link, at some time in a cloud's start. The frame may
// pass for a neighbour's and so mislead, but once each link has been down, nothing of it may be left.
func FuzzRouter(f *testing.F) {
	plan := simtest.Graph(5, 2, [][2]int{{0, 1}, {0, 2}, {0, 3}, {2, 3}, {3, 4}})
	l := limits{2, 2}
	recorded := newCloud(plan, l)
	began := recorded.Now()
	recorded.OnFrame = func(link, _ int, payload []byte) {
		f.Add(uint8(link), uint8(min(recorded.Now().Sub(began).Milliseconds(), 255)), slices.Clone(payload))
	}
	recorded.StartAll()
	recorded.Wait(30 * time.Millisecond)
	recorded.Arrives(4, 1, 10*time.Millisecond)
	recorded.SetLink(2, control.LinkState{Down: true})
	recorded.Trace(4, simtest.Loopback(1), 1)
	recorded.Wait(30 * time.Millisecond)
	f.Add(uint8(0), uint8(9), wire.Frame{
		Type:  wire.TypeMeshUpdate,
		Flags: wire.FlagFragment | wire.Flags(wire.LayerMesh),
		Body:  []byte{0, 1, 0, 0, 255, 255, 1},
	}.Append(nil))
	f.Fuzz(func(t *testing.T, link, milliseconds uint8, payload []byte) {
		c := newCloud(plan, l)
		c.StartAll()
		c.Wait(time.Duration(milliseconds) * time.Millisecond)
		for _, end := range c.Scenario.Links[int(link)%len(c.Links)] {
			c.Machine(end.Router).Receive(c.Now(), c.Now(), end.Port, payload)
		}
		c.Deliver(c.AllPairs(), 1)
		c.Addresses()
		for link := range c.Links {
			c.SetLink(link, control.LinkState{Down: true})
			c.Wait(100 * time.Millisecond)
			c.SetLink(link, control.LinkState{})
		}
		checkQuiet(t, c)
	})
}

// Router 1 loses the root and finds it again, while its old id still comes back to it from router 2.
func TestAnIDThroughItsOwnRouterDoesNotLast(t *testing.T) {
	plan := simtest.Graph(3, 1, [][2]int{{0, 1}, {1, 2}, {1, 2}, {1, 2}})
	plan.Conditions.Jitter = 5 * time.Millisecond
	for plan.Seed = range 40 {
		c := running(t, plan, usual)
		c.SetChances(0.3, 0)
		c.SetLink(0, control.LinkState{Down: true})
		c.SetLink(0, control.LinkState{})
		c.Wait(3 * time.Second)
		c.SetChances(0, 0)
		checkQuiet(t, c)
	}
}
