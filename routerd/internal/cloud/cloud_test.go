package cloud_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/cloud"
	"github.com/tierlab/tierlab/routerd/internal/simtest"
)

// The routers of campus. North and south are tier 1, and the stub has a link to each. Its head is no border.
const (
	north1 = iota
	north2
	south1
	south2
	stubHead
	stubDeputy
	stubNorth
	stubSouth
	stubLeaf
	stubFar
	customer
)

var stub = []int{stubHead, stubDeputy, stubNorth, stubSouth, stubLeaf, stubFar}

func campus(variant control.Variant) design {
	d := design{
		variant: variant, tier1: []uint32{1, 2, 0, 0},
		cloud: []int{0, 0, 1, 1, 2, 2, 2, 2, 2, 2, 3}, inner: []uint32{1, 2, 1, 2, 1, 2, 0, 0, 0, 0, 1},
		Plan: simtest.Plan{Conditions: control.Conditions{Delay: time.Millisecond}},
	}
	for _, l := range [][2]int{
		{north1, north2},
		{south1, south2},
		{north2, south1},
		{stubHead, stubDeputy},
		{stubHead, stubNorth},
		{stubDeputy, stubSouth},
		{stubNorth, stubSouth},
		{stubDeputy, stubLeaf},
		{stubLeaf, stubFar},
		{north2, stubNorth},
		{south2, stubSouth},
		{stubSouth, customer},
	} {
		d.Links = append(d.Links, simtest.Link{A: l[0], B: l[1], Role: control.RoleAny})
	}
	return d
}

func (d design) start(t *testing.T) world {
	w := d.build()
	w.StartAll()
	if got, want := w.check(t), w.Size*(w.Size-1); got != want {
		t.Fatalf("%d of %d pairs are promised", got, want)
	}
	return w
}

func pairsOf(routers []int) (pairs [][2]int) {
	for _, from := range routers {
		for _, to := range routers {
			if from != to {
				pairs = append(pairs, [2]int{from, to})
			}
		}
	}
	return pairs
}

func (w world) outer(router int) string {
	outer, _, _ := strings.Cut(w.State(router).Addresses[0], "{")
	return outer
}

func TestAddresses(t *testing.T) {
	w := campus(control.Nested).start(t)
	for router, want := range map[int]string{
		north1:    "1.1{1.1}",
		south2:    "1.2{1.2}",
		stubHead:  "2.1:3{1.1} 2.2:3{1.1}",
		stubNorth: "2.1:3{2.1:2} 2.2:3{2.1:2}",
		stubLeaf:  "{2.2:3}",
		stubFar:   "{3.2:3:2}",
		customer:  "3.1:3:4",
	} {
		if got := strings.Join(w.State(router).Addresses, " "); got != want {
			t.Errorf("router %d has %s, want %s", router, got, want)
		}
	}
}

func TestTheOutsideDoesNotReachIn(t *testing.T) {
	cut := control.LinkState{Down: true}
	for _, c := range []struct {
		name, outer string
		change      func(*testing.T, world)
	}{
		{"its provider is renumbered", "2.9:3", func(t *testing.T, w world) { w.renumber(t, 0, 9) }},
		{"it is re-homed", "2.2:3", func(_ *testing.T, w world) { w.SetLink(w.link(north2, stubNorth), cut) }},
		{"its uplink falls silent", "2.2:3", func(_ *testing.T, w world) {
			w.SetLink(w.link(north2, stubNorth), control.LinkState{Deaf: [2]bool{true, true}})
		}},
		{"it enters tier 1", "1.7", func(t *testing.T, w world) { w.renumber(t, 2, 7) }},
		{"it loses every provider", "", func(_ *testing.T, w world) {
			w.SetLink(w.link(north2, stubNorth), cut)
			w.SetLink(w.link(south2, stubSouth), cut)
		}},
	} {
		for _, variant := range variants {
			t.Run(fmt.Sprint(c.name, "/", variant), func(t *testing.T) {
				w, changed := campus(variant).start(t), map[int]bool{}
				inner := func() (all [][]string) {
					for _, router := range stub {
						all = append(all, w.innerAddresses(router))
					}
					return all
				}
				before := inner()
				w.OnEvent = func(router int, _ control.Event) {
					changed[router] = true
					if !slices.EqualFunc(inner(), before, slices.Equal) {
						t.Errorf("the inner addresses went from %v to %v", before, inner())
					}
				}
				if lost := w.stream(pairsOf(stub), 7*time.Second, func() { c.change(t, w) }); lost != 0 {
					t.Errorf("%d packets were lost inside the cloud", lost)
				}
				w.check(t)
				if w.outer(stubHead) != c.outer {
					t.Errorf("the cloud's address is %q, want %q", w.outer(stubHead), c.outer)
				}
				if changed[stubDeputy] || changed[stubLeaf] || changed[stubFar] || !changed[stubHead] {
					t.Errorf("the routers that changed are %v", slices.Sorted(maps.Keys(changed)))
				}
			})
		}
	}
}

// The same routers with no clouds show that the stream can lose packets.
func TestWithoutNestingTheOutsideReachesIn(t *testing.T) {
	plan := campus(control.Nested).Plan
	plan.Size, plan.Core = customer+1, south2+1
	w := world{Net: simtest.New(plan)}
	w.StartAll()
	w.Settle(t)
	w.Deliver(pairsOf(stub), 2)
	before := w.State(stubFar).Addresses
	lost := w.stream(pairsOf(stub), 3*time.Second, func() {
		w.SetLink(w.link(south2, stubSouth), control.LinkState{Down: true})
	})
	if after := w.State(stubFar).Addresses; lost == 0 || slices.Equal(before, after) {
		t.Errorf("%d packets were lost, and the addresses went from %v to %v", lost, before, after)
	}
}

func TestTheInsideDoesNotReachOut(t *testing.T) {
	w := campus(control.Nested).start(t)
	before := w.innerAddresses(stubSouth)
	w.OnEvent = func(router int, event control.Event) {
		if !slices.Contains(stub, router) {
			t.Errorf("router %d of another cloud saw %+v", router, event)
		}
	}
	w.SetLink(w.link(stubDeputy, stubSouth), control.LinkState{Down: true})
	w.check(t)
	if slices.Equal(w.innerAddresses(stubSouth), before) {
		t.Errorf("the border kept its inner addresses %v", before)
	}
}

func TestAnotherHeadKeepsTheAddress(t *testing.T) {
	for _, variant := range variants {
		w := campus(variant).start(t)
		w.Kill(stubHead)
		if got := w.check(t); got != 10*9 || w.head(stubFar) != stubDeputy || w.outer(customer) != "3.1:3:4" {
			t.Errorf("%s: %d pairs, the head %d, and the customer at %s",
				variant, got, w.head(stubFar), w.outer(customer))
		}
	}
}

func TestAHeadForgetsItsNeighboursFormerHeads(t *testing.T) {
	w := campus(control.Nested).start(t)
	for _, change := range []func(int){w.Kill, w.Start} {
		for _, router := range []int{stubHead, stubDeputy} {
			change(router)
			w.check(t)
		}
	}
	w.renumber(t, 0, 9)
	w.check(t)
	if got := w.Machine(north1).(*cloud.Router).Bundles(); got != 2 {
		t.Errorf("a cloud with two neighbours has %d ports", got)
	}
}

func TestTheHeadsAnswerIsAChange(t *testing.T) {
	w, last := campus(control.Nested).build(), control.Instant(0)
	w.OnEvent = func(router int, event control.Event) {
		if router == stubFar {
			last = event.At
		}
	}
	w.StartAll()
	for range 1000 {
		w.Wait(time.Millisecond)
		if w.head(stubFar) == stubHead {
			break
		}
	}
	if last != w.Now() {
		t.Errorf("the router had its head at %v, and its last change at %v",
			time.Duration(w.Now()), time.Duration(last))
	}
}

func TestThePartsOfASplitCloudMeetOutside(t *testing.T) {
	w := campus(control.Nested).start(t)
	w.SetLink(w.link(stubHead, stubDeputy), control.LinkState{Down: true})
	w.SetLink(w.link(stubNorth, stubSouth), control.LinkState{Down: true})
	if got := w.check(t); got != 11*10 || w.outer(stubHead) != "2.1:3" || w.outer(stubDeputy) != "2.2:3" {
		t.Errorf("%d pairs, and the parts at %s and %s", got, w.outer(stubHead), w.outer(stubDeputy))
	}
}

// The part that is cut off has a trunk to a sibling, and the other part has the uplink.
func TestThePartsOfASplitCloudShareNoAddress(t *testing.T) {
	d := design{
		variant: control.Nested,
		tier1:   []uint32{1, 0, 0},
		cloud:   []int{0, 1, 1, 2},
		inner:   []uint32{1, 1, 2, 1},
	}
	for _, l := range [][2]int{{1, 2}, {0, 2}, {0, 3}, {1, 3}} {
		d.Links = append(d.Links, simtest.Link{A: l[0], B: l[1], Role: control.RoleAny})
	}
	w := d.start(t)
	w.SetLink(0, control.LinkState{Down: true})
	if got := w.check(t); got != 4*3 || w.outer(1) == w.outer(2) {
		t.Errorf("%d pairs, and the parts at %s and %s", got, w.outer(1), w.outer(2))
	}
}

func TestPaths(t *testing.T) {
	w := campus(control.Nested).start(t)
	for _, c := range []struct {
		path      []int
		addresses string
	}{
		{[]int{stubFar, stubLeaf, stubDeputy, stubSouth}, "{3.2:3:2} {2.2:2}"},
		// A packet leaves by way of the head, and enters or crosses a cloud without it.
		{[]int{stubDeputy, stubHead, stubNorth, north2, north1}, "2.1:3{1.2} 1.1{1.1}"},
		{[]int{south2, south1, south2, stubSouth, stubDeputy, stubLeaf}, "1.2{1.2} 2.2:3{2.2:3}"},
		{[]int{north1, north2, stubNorth, stubSouth, customer}, "1.1{1.1} 3.1:3:4"},
	} {
		hops := w.Path(c.path[0], c.path[len(c.path)-1])
		var path []int
		for i, hop := range hops {
			path = append(path, hop.Router)
			if hop.Index != i {
				t.Errorf("hop %d of %v says that it is %d", i, c.path, hop.Index)
			}
		}
		last := hops[len(hops)-1]
		if !slices.Equal(path, c.path) || last.Move != control.MoveDeliver ||
			last.Source+" "+last.Destination != c.addresses {
			t.Errorf("want %v with %s, got %+v", c.path, c.addresses, hops)
		}
	}
}

func FuzzRouter(f *testing.F) {
	recorded, seen := campus(control.Nested).build(), map[string]bool{}
	recorded.OnFrame = func(link, _ int, payload []byte) {
		if kind := fmt.Sprintf("%x %d", payload[:3], len(payload)); !seen[kind] {
			seen[kind] = true
			f.Add(uint8(link), slices.Clone(payload))
		}
	}
	recorded.StartAll()
	recorded.Wait(100 * time.Millisecond)
	recorded.Path(stubFar, north1)
	recorded.Deliver(recorded.AllPairs(), 1)
	f.Fuzz(func(_ *testing.T, link uint8, payload []byte) {
		w := campus(control.Nested).build()
		w.StartAll()
		w.Wait(50 * time.Millisecond)
		for _, end := range w.Scenario.Links[int(link)%len(w.Links)] {
			w.Machine(end.Router).Receive(w.Now(), w.Now(), end.Port, payload)
		}
		w.Deliver(pairsOf([]int{north1, south2, stubFar, customer}), 1)
		w.SetLink(w.link(north2, stubNorth), control.LinkState{Down: true})
		w.Wait(time.Second)
		w.Addresses()
	})
}

// Router 2 has an address under each half of the split core, and its head is that of the first.
func TestADetourInASplitCoreFindsAHead(t *testing.T) {
	d := design{variant: control.Nested, cloud: []int{0, 0, 0, 0}, inner: []uint32{1, 2, 0, 0}, tier1: []uint32{1}}
	d.Conditions.Delay = time.Millisecond
	for _, l := range [][2]int{{0, 1}, {0, 2}, {1, 2}, {1, 3}, {2, 3}} {
		d.Links = append(d.Links, simtest.Link{A: l[0], B: l[1], Role: control.RoleAny})
	}
	w := d.start(t)
	w.SetLink(w.link(0, 1), control.LinkState{Down: true})
	w.SetLink(w.link(1, 3), control.LinkState{Down: true})
	w.check(t)
	if w.head(3) != 0 || !w.Arrives(3, 0, time.Second) {
		t.Errorf("router 3 has the head %d, at the addresses %v", w.head(3), w.State(3).Addresses)
	}
}
