package trp_test

import (
	"math/rand/v2"
	"os"
	"path"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/tierlab/tierlab/internal/support/source"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/format"
	"github.com/tierlab/tierlab/internal/topology/tiers"
	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/simtest"
	"github.com/tierlab/tierlab/routerd/internal/trp"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

const internet2010 = "caida-as-rel/20100101.as-rel.txt.bz2"

// settled returns a converged simulation of the lab that tierlab makes of a file.
func settled(t *testing.T, file string, sample int, variant control.Variant) *simtest.Net {
	t.Helper()
	read := Must(format.Read(Must(source.Read(file))(t), ""))(t)
	g := Must(tiers.Build(read.Graph, tiers.Options{Sample: sample, Seed: 1}))(t).Graph
	plan := simtest.Plan{Size: len(g.Nodes), Conditions: control.Conditions{Delay: time.Millisecond}}
	plan.Adjust = func(router int, c *control.Config) { c.Tier1, c.Variant = g.Nodes[router].Tier1, variant }
	role := map[topology.Relation]control.Role{
		topology.Unrelated: control.RoleAny,
		topology.Provider:  control.RoleDown,
		topology.Peer:      control.RolePeer,
	}
	for _, l := range g.Links {
		plan.Links = append(plan.Links, simtest.Link{A: int(l.A), B: int(l.B), Role: role[l.Relation]})
	}
	n := simtest.New(plan)
	n.StartAll()
	n.Settle(t)
	return n
}

// TestEverySingleFailure breaks each link and each router of real maps in turn. It takes a few of
// them, evenly spaced, unless TIERLAB_TEST_SOAK is set.
func TestEverySingleFailure(t *testing.T) {
	NotInQuick(t, "simulates large maps")
	for _, c := range []struct {
		file         string
		sample, some int
		variant      control.Variant
	}{
		{"topology-zoo/Geant2012.graphml", 0, 1000, control.Flat},
		{"topology-zoo/Cogentco.graphml", 0, 60, control.Flat},
		{"topology-zoo/Kdl.graphml", 0, 12, control.Flat},
		{internet2010, 1000, 25, control.Flat},
		{"topology-zoo/Geant2012.graphml", 0, 20, control.MPLS},
		{"topology-zoo/Cogentco.graphml", 0, 4, control.MPLS},
	} {
		t.Run(path.Join(c.file, string(c.variant)), func(t *testing.T) {
			s := &survey{
				T:      t,
				Net:    settled(t, Real(t, c.file), c.sample, c.variant),
				isp:    c.sample == 0,
				random: rand.New(rand.NewPCG(1, 1)),
			}
			s.original = s.Addresses()
			stride := func(total int) int {
				if os.Getenv("TIERLAB_TEST_SOAK") != "" {
					return 1
				}
				return max(total/c.some, 1)
			}
			var cuts, spared, failures int
			for link := 0; link < len(s.Links); link += stride(len(s.Links)) {
				cut := func() { s.SetLink(link, control.LinkState{Down: true}) }
				restore := func() { s.SetLink(link, control.LinkState{}) }
				promise := s.try(2*simtest.Hello, cut, restore)
				cuts++
				if s.isp && s.connectedWithout(link) {
					spared++
					if !promise.Whole || slices.Contains(promise.Tier, 0) {
						t.Errorf("the graph can spare link %d, and yet not every pair is promised", link)
					}
				}
			}
			for router := 0; router < s.Size; router += stride(s.Size) {
				s.try(6*simtest.Hello, func() { s.Kill(router) }, func() { s.Start(router) })
				failures++
			}
			t.Logf("%d cuts (%d spared by an ISP map) and %d router failures; %d pairs sent packets, "+
				"and %d were walked", cuts, spared, failures, s.sent, s.walked)
		})
	}
}

type survey struct {
	*testing.T
	*simtest.Net
	isp          bool
	random       *rand.Rand
	original     [][]string
	sent, walked int
}

func (s *survey) connectedWithout(cut int) bool {
	reached := map[int]bool{0: true}
	for before := 0; before != len(reached); {
		before = len(reached)
		for i, l := range s.Links {
			if i != cut && (reached[l.A] || reached[l.B]) {
				reached[l.A], reached[l.B] = true, true
			}
		}
	}
	return len(reached) == s.Size
}

// try checks the promise under one fault, and the addresses after its end.
func (s *survey) try(quiet time.Duration, fault, restore func()) simtest.Promise {
	var changed []int
	s.OnEvent = func(router int, _ control.Event) { changed = append(changed, router) }
	fault()
	s.SettleFor(s.T, quiet)
	promise := s.Promise()
	s.OnEvent = nil
	changed = append(changed, 0)
	// Packets go between the routers that changed and others, through caches that earlier faults have left stale.
	var pairs [][2]int
	for range 100 {
		near, far := changed[s.random.IntN(len(changed))], s.random.IntN(s.Size)
		pairs = append(pairs, [2]int{near, far}, [2]int{far, near})
	}
	if s.Size < 50 {
		pairs = s.AllPairs()
	}
	s.sent += s.Check(s.T, promise, pairs, 4)
	for to := range s.Size {
		if s.isp || slices.Contains(changed, to) {
			s.walkAllTo(to, promise)
		}
	}
	restore()
	s.SettleFor(s.T, 2*simtest.Hello)
	for router := range s.Size {
		if got := s.State(router).Addresses; !reflect.DeepEqual(got, s.original[router]) {
			s.Fatalf("after restore, router %d has %v in place of %v", router, got, s.original[router])
		}
	}
	return promise
}

// walkAllTo follows every promised sender's packet through the routers' own directory and
// forwarding rule. Packets for all pairs of a large map would take hours; walks that merge take seconds.
func (s *survey) walkAllTo(to int, promise simtest.Promise) {
	if !promise.Holds(to, to) {
		return
	}
	byID := func(id wire.ID) *trp.Router { return s.Router(simtest.RouterAt(id.Loopback())) }
	addresses := s.Router(to).Addresses()
	for root, config := range s.Scenario.Routers {
		if config.Tier1 == 0 || !promise.Holds(root, to) {
			continue
		}
		for _, answer := range s.Router(root).Answer(wire.IDOf(simtest.Loopback(to)), byID) {
			if !slices.Equal(answer, addresses) {
				s.Fatalf("a look-up of router %d at router %d finds %v in place of %v", to, root, answer, addresses)
			}
		}
	}
	// leads marks, for each address, the ports from which a packet is known to get there.
	leads := make([][]uint8, len(addresses))
	for from := range s.Size {
		if from == to || !promise.Holds(from, to) {
			continue
		}
		s.walked++
		packet := s.Router(from).NewPacket(addresses)
		which := slices.Index(addresses, packet.Destination)
		if leads[which] == nil {
			leads[which] = make([]uint8, 2*len(s.Links))
		}
		if !s.walk(from, to, packet, leads[which]) {
			s.Fatalf("a packet from router %d does not reach router %d: %+v", from, to, s.Path(from, to))
		}
	}
}

func (s *survey) walk(at, to int, packet wire.Packet, leads []uint8) bool {
	packet, port, arrived := s.Router(at).Forward(packet)
	if port == 0 {
		return arrived && at == to
	}
	link, side := s.Attachment(at, port)
	state := uint8(1)
	if packet.Descending {
		state <<= 1
	}
	if packet.Detour {
		state <<= 2
	}
	next := s.Scenario.Links[link][1-side].Router
	if leads[2*link+side]&state == 0 &&
		(s.LinkState(link).Down || s.Router(next) == nil || !s.walk(next, to, packet, leads)) {
		return false
	}
	leads[2*link+side] |= state
	return true
}

// TestAStubsUplinkStaysLocal cuts each uplink of multihomed stubs.
func TestAStubsUplinkStaysLocal(t *testing.T) {
	for _, size := range []int{45, 1000} {
		n := settled(t, Real(t, internet2010), size, control.Flat)
		tried, most := 0, 0
		for stub := 0; stub < n.Size && tried < 60; stub++ {
			state := n.State(stub)
			if len(state.Up) < 2 || len(state.Down) > 0 {
				continue
			}
			for _, uplink := range state.Up {
				link, _ := n.Attachment(stub, uplink.Port)
				allowed, changed := directoryOf(n, stub), map[int]bool{}
				for _, e := range slices.Concat(state.Up, state.Trunk) {
					allowed = append(allowed, simtest.RouterAt(e.Router))
				}
				n.OnEvent = func(router int, _ control.Event) { changed[router] = true }
				n.SetLink(link, control.LinkState{Down: true})
				n.SettleFor(t, 2*simtest.Hello)
				allowed = append(allowed, directoryOf(n, stub)...)
				n.OnEvent = nil
				for router := range changed {
					if router != stub && !slices.Contains(allowed, router) {
						t.Errorf("among %d routers, %d changed when stub %d lost port %d",
							size, router, stub, uplink.Port)
					}
				}
				tried, most = tried+1, max(most, len(changed))
				n.SetLink(link, control.LinkState{})
				n.SettleFor(t, 2*simtest.Hello)
			}
		}
		t.Logf("among %d routers, %d cuts changed at most %d", size, tried, most)
		if tried == 0 {
			t.Error("found no multihomed stub")
		}
	}
}

// directoryOf returns the tier-1 routers that keep a router's record: its home, and its two servers.
func directoryOf(n *simtest.Net, router int) (keepers []int) {
	home := n.Router(router).Addresses()[0].Digit(1)
	for root, config := range n.Scenario.Routers {
		serves := func(e control.Entry) bool { return e.Router == simtest.Loopback(router) }
		if config.Tier1 != 0 && (config.Tier1 == uint32(home) || slices.ContainsFunc(n.State(root).Directory, serves)) {
			keepers = append(keepers, root)
		}
	}
	return keepers
}
