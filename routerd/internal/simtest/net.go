// Package simtest builds and watches small simulated networks for tests.
package simtest

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/sim"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// Hello is the hello interval of every test network.
const Hello = time.Second

// A Link joins routers A and B. Role is what B is to A.
type Link struct {
	A, B int
	Role control.Role
}

// A Plan describes a network. Its first Core routers are tier 1.
type Plan struct {
	Size, Core int
	Links      []Link
	Conditions control.Conditions
	Seed       uint64
	// Adjust, if set, edits each router's configuration.
	Adjust func(router int, config *control.Config)
}

// Graph returns the plan of a network whose links have no roles, and take a millisecond.
func Graph(size, core int, links [][2]int) Plan {
	plan := Plan{Size: size, Core: core, Conditions: control.Conditions{Delay: time.Millisecond}}
	for _, l := range links {
		plan.Links = append(plan.Links, Link{A: l[0], B: l[1], Role: control.RoleAny})
	}
	return plan
}

// Fataler is the part of testing.TB that rapid's T has too.
type Fataler interface {
	Helper()
	Fatalf(format string, args ...any)
}

// A Net is a running plan, and what has been seen of it.
type Net struct {
	*sim.Simulation
	Plan
	Scenario control.Scenario
	// LastActive is the time of the last change, or of the last message that was not periodic.
	LastActive control.Instant
	// MostHops is the most links that any packet has crossed.
	MostHops int
	// DeepestTier is the highest tier of any address that a router has taken.
	DeepestTier int
	// OnEvent and OnFrame, if set, see every event and frame.
	OnEvent func(router int, event control.Event)
	OnFrame func(link, side int, payload []byte)
	// OnPacket, if set, sees every IP packet that arrives.
	OnPacket func(router int, packet []byte)

	arrived map[[2]int]bool
	hops    []Hop
}

// A Hop is a router's report of a trace.
type Hop struct {
	Router int
	control.Hop
	Port int
}

// Loopback returns a router's address.
func Loopback(router int) netip.Addr {
	return netip.AddrFrom4([4]byte{198, 18, byte((router + 1) >> 8), byte(router + 1)})
}

// RouterAt is the inverse of Loopback.
func RouterAt(loopback netip.Addr) int {
	return int(binary.BigEndian.Uint16(loopback.AsSlice()[2:])) - 1
}

// Opposite gives the role at the other end of a link.
var Opposite = map[control.Role]control.Role{
	control.RoleAny:  control.RoleAny,
	control.RolePeer: control.RolePeer,
	control.RoleUp:   control.RoleDown,
	control.RoleDown: control.RoleUp,
}

// New builds a plan's network. A port's digit is its number, unless Adjust changes it.
func New(plan Plan) *Net {
	n := &Net{Plan: plan, Scenario: control.Scenario{Conditions: plan.Conditions, Seed: plan.Seed}}
	routers := make([]control.Config, plan.Size)
	for i := range routers {
		routers[i] = control.Config{
			Format:   control.Format,
			Loopback: netip.PrefixFrom(Loopback(i), 15),
			Hello:    Hello,
			Missed:   4,
			Seed:     plan.Seed,
		}
		if i < plan.Core {
			routers[i].Tier1 = uint32(i + 1)
		}
	}
	attach := func(router int, role control.Role) control.End {
		number := len(routers[router].Ports) + 1
		port := control.Port{Interface: fmt.Sprint("eth", number), Role: role, Digit: uint32(number)}
		routers[router].Ports = append(routers[router].Ports, port)
		return control.End{Router: router, Port: number}
	}
	for _, l := range plan.Links {
		n.Scenario.Links = append(n.Scenario.Links, [2]control.End{attach(l.A, l.Role), attach(l.B, Opposite[l.Role])})
	}
	for i := range routers {
		if plan.Adjust != nil {
			plan.Adjust(i, &routers[i])
		}
	}
	n.Scenario.Routers = routers
	n.Simulation = sim.New(n.Scenario, n)
	return n
}

// StartAll starts every router.
func (n *Net) StartAll() {
	for i := range n.Size {
		n.Start(i)
	}
}

// Works reports whether a link is free of faults, and both of its routers run.
func (n *Net) Works(link int) bool {
	ends := n.Scenario.Links[link]
	bothRun := n.Machine(ends[0].Router) != nil && n.Machine(ends[1].Router) != nil
	return bothRun && n.LinkState(link) == control.LinkState{}
}

// Event implements control.Witness.
func (n *Net) Event(router int, event control.Event) {
	if event.Hop != nil {
		n.hops = append(n.hops, Hop{router, *event.Hop, event.Port})
		return
	}
	for _, address := range event.Addresses {
		n.DeepestTier = max(n.DeepestTier, 1+strings.Count(address, ":"))
	}
	n.LastActive = event.At
	if n.OnEvent != nil {
		n.OnEvent(router, event)
	}
}

// Frame implements control.Witness.
func (n *Net) Frame(at control.Instant, link, side int, payload []byte) {
	if control.Classify(payload) == control.ClassUpdate {
		n.LastActive = at
	}
	if wire.Labelled(payload) {
		const ttlOffset = 3
		n.MostHops = max(n.MostHops, wire.HopLimit+1-int(payload[ttlOffset]))
	} else if isWholeRoutedFrame(payload) {
		n.MostHops = max(n.MostHops, wire.HopLimit-int(payload[wire.HeaderSize]))
	}
	if n.OnFrame != nil {
		n.OnFrame(link, side, payload)
	}
}

func isWholeRoutedFrame(payload []byte) bool {
	fragment := wire.Flags(payload[wire.FlagsOffset])&wire.FlagFragment != 0
	return wire.Type(payload[wire.TypeOffset]) >= wire.TypeRegister && !fragment
}

// Packet implements control.Witness.
func (n *Net) Packet(_ control.Instant, router int, packet []byte) {
	if n.OnPacket != nil {
		n.OnPacket(router, packet)
	}
	if n.arrived != nil {
		n.arrived[[2]int{RouterAt(netip.AddrFrom4([4]byte(packet[12:]))), router}] = true
	}
}

// Wait runs the network for a time.
func (n *Net) Wait(d time.Duration) { n.RunUntil(n.Now().Add(d)) }

// Settle runs the network until it has been quiet for longer than any timer, and fails if it never is.
func (n *Net) Settle(t Fataler) {
	t.Helper()
	config := n.Scenario.Routers[0]
	n.SettleFor(t, config.Dead()+config.Repair())
}

// SettleFor is Settle with a given quiet time.
func (n *Net) SettleFor(t Fataler, quiet time.Duration) {
	t.Helper()
	limit := n.Now().Add(300 * Hello)
	for n.LastActive = n.Now(); n.Now().Sub(n.LastActive) < quiet; n.RunUntil(n.LastActive.Add(quiet)) {
		if n.Now() > limit {
			t.Fatalf("the network is still not quiet after 300 hello intervals")
		}
	}
}

// Edit changes a router's configuration while it runs.
func (n *Net) Edit(t Fataler, router int, edit func(*control.Config)) {
	t.Helper()
	config := &n.Scenario.Routers[router]
	config.Ports = slices.Clone(config.Ports)
	edit(config)
	if err := n.Configure(router, *config); err != nil {
		t.Fatalf("configuring router %d: %v", router, err)
	}
}

// IP returns an IPv4 packet from one router to another.
func IP(from, to int) []byte {
	return slices.Concat([]byte{0x45, 11: 0}, Loopback(from).AsSlice(), Loopback(to).AsSlice())
}

// Deliver sends packets between the pairs, in a few rounds, and returns the pairs that got one through.
func (n *Net) Deliver(pairs [][2]int, rounds int) map[[2]int]bool {
	n.arrived = map[[2]int]bool{}
	for range rounds {
		sent := 0
		for _, pair := range pairs {
			if n.arrived[pair] {
				continue
			}
			n.SendIP(pair[0], IP(pair[0], pair[1]))
			sent++
			if sent%128 == 0 {
				n.Wait(10 * time.Millisecond)
			}
		}
		if sent > 0 {
			n.Wait(300 * time.Millisecond)
		}
	}
	return n.arrived
}

// Arrives sends one packet, and reports whether it arrives within a time.
func (n *Net) Arrives(from, to int, within time.Duration) bool {
	n.arrived = map[[2]int]bool{}
	n.SendIP(from, IP(from, to))
	n.Wait(within)
	return n.arrived[[2]int{from, to}]
}

// AllPairs lists every ordered pair of routers.
func (n *Net) AllPairs() (pairs [][2]int) {
	for offset := 1; offset < n.Size; offset++ {
		for from := range n.Size {
			pairs = append(pairs, [2]int{from, (from + offset) % n.Size})
		}
	}
	return pairs
}

// Path traces a packet.
func (n *Net) Path(from, to int) []Hop {
	n.hops = nil
	n.Trace(from, Loopback(to), 1)
	n.Wait(3 * time.Second)
	return n.hops
}

// Addresses returns every router's addresses.
func (n *Net) Addresses() (all [][]string) {
	for i := range n.Size {
		all = append(all, n.State(i).Addresses)
	}
	return all
}
