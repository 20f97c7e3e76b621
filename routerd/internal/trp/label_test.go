package trp_test

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/mpls"
	"github.com/tierlab/tierlab/routerd/internal/simtest"
	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

func withLabels(plan simtest.Plan) simtest.Plan {
	adjust := plan.Adjust
	plan.Adjust = func(router int, c *control.Config) {
		c.Variant = control.MPLS
		if adjust != nil {
			adjust(router, c)
		}
	}
	return plan
}

func TestPromiseWithLabels(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		plan := withLabels(drawPlan(t))
		plan.Conditions.MTU = max(plan.Conditions.MTU, 128) // a stack cannot be split, and 24 tiers take 100 bytes
		keepsItsPromise(t, plan)
	})
}

// symbols reads labels as the manual does, by their decimal places: a leading label, then each digit.
func symbols(stack []uint32) (all []string) {
	upper := ""
	for _, label := range stack {
		switch text := fmt.Sprint(label); text[0] {
		case '9':
			all = append(all, strings.Split(text[1:], "")...)
		case '7':
			upper = text[1:]
		case '8':
			all = append(all, strings.TrimLeft(upper+text[1:], "0"))
			upper = ""
		default:
			all = append(all, "lead "+text)
		}
	}
	return all
}

// lookUp switches a packet by a router's rows alone.
func lookUp(rows []control.LabelRow, in []string) (port int, out []string) {
	for _, row := range rows {
		key := symbols(row.In)
		if len(in) < len(key) || !slices.Equal(in[:len(key)], key) || len(in) > len(key) && !row.Below {
			continue
		}
		out = slices.Concat(symbols(row.Out), in[len(key):])
		if row.Port == 0 && len(out) > 0 {
			return lookUp(rows, out)
		}
		return row.Port, out
	}
	return -1, nil
}

func sameHop(a, b simtest.Hop) bool {
	return a.Router == b.Router && a.Move == b.Move && a.Index == b.Index
}

// Plain TRP is the oracle for the path, and the rows that a router shows for each step on it.
func TestLabelsTakeTRPsPathByTheTablesShown(t *testing.T) {
	moves := map[control.Move]int{}
	for seed := range 40 {
		plan := rapid.Custom(drawPlan).Example(seed)
		plan.Conditions = control.Conditions{Delay: time.Millisecond}
		bare, labelled := running(t, plan), running(t, withLabels(plan))
		for _, n := range []*simtest.Net{bare, labelled} {
			for link := seed % 3; link < len(plan.Links); link += 7 {
				n.SetLink(link, control.LinkState{Down: true})
			}
			n.Settle(t)
		}
		pairs := bare.AllPairs()
		for i := 0; i < len(pairs); i += 1 + len(pairs)/40 {
			from, to := pairs[i][0], pairs[i][1]
			want, got := bare.Path(from, to), labelled.Path(from, to)
			if !slices.EqualFunc(got, want, sameHop) {
				t.Fatalf("example %d: with labels the path is\n%+v\nand without\n%+v", seed, got, want)
			}
			if got[len(got)-1].Move != control.MoveDeliver {
				continue
			}
			for _, hop := range got {
				moves[hop.Move]++
				checkRows(t, labelled, hop, to)
			}
		}
	}
	for _, move := range []control.Move{
		control.MoveUp, control.MoveDown, control.MoveCore, control.MoveTrunk, control.MoveDetour,
	} {
		if moves[move] == 0 {
			t.Errorf("no packet went by %s", move)
		}
	}
}

func checkRows(t *testing.T, n *simtest.Net, hop simtest.Hop, to int) {
	t.Helper()
	tables, in := n.State(hop.Router).Labels, symbols(hop.Labels.In)
	switch {
	case len(in) == 0:
		fits := func(row control.LabelRow) bool {
			return row.Network.Contains(simtest.Loopback(to)) && row.Port == hop.Port &&
				slices.Equal(row.Out, hop.Labels.Out)
		}
		if !slices.ContainsFunc(tables.Edge, fits) {
			t.Fatalf("router %d pushed %v, and shows %+v", hop.Router, hop.Labels.Out, tables.Edge)
		}
	case in[0] == "lead 100" || in[0] == "lead 200": // a detour has no row
	default:
		if port, out := lookUp(tables.Switch, in); port != hop.Port || !slices.Equal(out, symbols(hop.Labels.Out)) {
			t.Fatalf("router %d did %v to port %d, and its rows give %v to port %d:\n%+v",
				hop.Router, *hop.Labels, hop.Port, out, port, tables.Switch)
		}
	}
}

// chain is two lines of routers that hang from router 0. The last two routers are their ends.
func chain(tiers int, digit func(router int) uint32) simtest.Plan {
	var links [][2]int
	for router := 1; router < 2*tiers-1; router++ {
		links = append(links, [2]int{max(router-2, 0), router})
	}
	plan := simtest.Graph(2*tiers-1, 1, links)
	plan.Adjust = func(router int, c *control.Config) {
		for i := range c.Ports {
			c.Ports[i].Digit = digit(router) - uint32(i)
		}
	}
	return withLabels(plan)
}

func TestLabelsReachTier63WithAnyDigits(t *testing.T) {
	for name, c := range map[string]struct {
		digit  func(router int) uint32
		labels int
	}{
		"small": {func(int) uint32 { return 9 }, 1 + 13},
		"mixed": {func(router int) uint32 { return []uint32{5, 11, 100_001}[router%3] }, 1 + 1 + 20 + 21 + 2*21 - 1},
		"wide":  {func(int) uint32 { return math.MaxUint32 }, 1 + 1 + 2*62},
	} {
		n := running(t, chain(63, c.digit))
		path := n.Path(123, 124)
		if len(path) != 125 || path[124].Move != control.MoveDeliver || len(path[0].Labels.Out) != c.labels ||
			!n.Arrives(124, 123, time.Second) {
			t.Errorf("%s digits: %d hops, starting with %d labels", name, len(path), len(path[0].Labels.Out))
		}
	}
}

func TestSwitchingAllocatesNothingAndCountsDown(t *testing.T) {
	n := running(t, withLabels(simtest.Graph(6, 2, [][2]int{{4, 2}, {2, 0}, {0, 1}, {1, 3}, {3, 5}})))
	n.Arrives(4, 5, 100*time.Millisecond)
	packet := slices.Concat(simtest.IP(4, 5), make([]byte, 1380))
	var effects machine.Effects
	var frame []byte
	for hop, at := range []int{4, 2, 0, 1, 3, 5} {
		r := n.Router(at)
		step := func() {
			if frame == nil {
				r.SendIP(n.Now(), packet)
			} else {
				r.Receive(n.Now(), n.Now(), 1, frame)
			}
			effects = r.Flush(n.Now())
		}
		allocations := testing.AllocsPerRun(100, step)
		if allocations != 0 || len(effects.Sends)+len(effects.Delivered) != 1 {
			t.Fatalf("router %d allocated %v times, for %d frames and %d deliveries",
				at, allocations, len(effects.Sends), len(effects.Delivered))
		}
		if at == 5 {
			break
		}
		next := bytes.Clone(effects.Sends[0].Payload)
		if !wire.Labelled(next) || int(next[3]) != 255-hop {
			t.Fatalf("router %d sent %x", at, next[:12])
		}
		if frame != nil {
			frame[3] = 1
			step()
			if slices.ContainsFunc(effects.Sends, func(s machine.Send) bool { return wire.Labelled(s.Payload) }) {
				t.Errorf("router %d passed on a packet whose TTL had run out", at)
			}
		}
		frame = next
	}
	if !bytes.Equal(effects.Delivered[0], packet) {
		t.Errorf("the last router delivered %v", effects.Delivered)
	}
}

func TestFramesThatCannotBeSwitchedAreCounted(t *testing.T) {
	frame := func(payload []byte, labels ...mpls.Label) []byte {
		return mpls.Frame{Stack: labels, TTL: 9, Payload: payload}.Append(nil)
	}
	ip := simtest.IP(0, 1)
	// Router 1 is 2.1:1. The counts are of deliveries, bad frames, and packets not forwarded.
	for why, c := range map[string]struct {
		frame []byte
		want  [3]uint64
	}{
		"sound":                {frame(ip, 91), [3]uint64{1, 0, 0}},
		"a reserved label":     {frame(ip, 1), [3]uint64{0, 1, 0}},
		"no bottom":            {frame(nil, 101, 911)[:4], [3]uint64{0, 1, 0}},
		"half an IP header":    {frame(ip[:10], 91), [3]uint64{0, 1, 0}},
		"IPv6":                 {frame([]byte{0x60, 39: 0}, 91), [3]uint64{0, 1, 0}},
		"another's digit":      {frame(ip, 92), [3]uint64{0, 0, 1}},
		"no such child":        {frame(ip, 917), [3]uint64{0, 0, 1}},
		"a climb to below it":  {frame(ip, 103, 91), [3]uint64{0, 0, 1}},
		"another's IP address": {frame(simtest.IP(0, 7), 91), [3]uint64{0, 0, 1}},
	} {
		n := running(t, withLabels(simtest.Graph(2, 1, [][2]int{{0, 1}})))
		n.Router(1).Receive(n.Now(), n.Now(), 1, c.frame)
		delivered, status := len(n.Router(1).Flush(n.Now()).Delivered), n.Status(1)
		if got := [3]uint64{uint64(delivered), status.BadFrames, status.Unforwarded}; got != c.want {
			t.Errorf("%s: got %v, want %v", why, got, c.want)
		}
	}
}

// FuzzSwitch holds that no MPLS frame changes what a network delivers. Router 3 is on a detour, and 6 and 7 have no
// address.
func FuzzSwitch(f *testing.F) {
	plan := withLabels(simtest.Graph(8, 2, [][2]int{{0, 1}, {0, 2}, {0, 3}, {2, 3}, {3, 4}, {1, 5}, {6, 7}}))
	plan.Conditions.MTU = 100
	start := func() *simtest.Net {
		n := simtest.New(plan)
		n.StartAll()
		n.Wait(50 * time.Millisecond)
		n.SetLink(2, control.LinkState{Down: true})
		n.Wait(50 * time.Millisecond)
		return n
	}
	recorded := start()
	recorded.OnFrame = func(link, _ int, payload []byte) {
		if wire.Labelled(payload) {
			f.Add(uint8(link), slices.Clone(payload))
		}
	}
	recorded.Path(4, 5)
	recorded.Arrives(5, 4, time.Second)
	f.Add(uint8(0), envelopedTrace())
	f.Fuzz(func(t *testing.T, link uint8, payload []byte) {
		n := start()
		for _, end := range n.Scenario.Links[int(link)%len(n.Links)] {
			n.Router(end.Router).Receive(n.Now(), n.Now(), end.Port, payload)
		}
		// A forged message of the protocol's own may mislead a router, but must not crash it.
		if wire.Labelled(payload) {
			n.Check(t, n.Promise(), n.AllPairs(), 2)
		} else {
			n.Deliver(n.AllPairs(), 1)
		}
	})
}

// envelopedTrace is a frame that only a router of a cloud sends, from router 1 to router 0.
func envelopedTrace() []byte {
	envelope := wire.Envelope{
		From: wire.IDOf(simtest.Loopback(1)),
		To:   wire.IDOf(simtest.Loopback(0)),
		Body: wire.Probe{}.Append(nil),
	}
	packet := wire.Packet{
		Type:        wire.TypeTrace,
		Enveloped:   true,
		HopsLeft:    wire.HopLimit,
		Source:      tra.Root(2),
		Destination: tra.Root(1),
		Payload:     envelope.Append(nil),
	}
	return packet.Frame(nil).Append(nil)
}

func TestASwitchRefusesAnEnvelope(t *testing.T) {
	n := simtest.New(withLabels(simtest.Graph(2, 2, [][2]int{{0, 1}})))
	n.StartAll()
	n.Settle(t)
	n.Router(0).Receive(n.Now(), n.Now(), 1, envelopedTrace())
	if n.Status(0).BadFrames != 1 {
		t.Errorf("got %+v, want one bad frame", n.Status(0))
	}
}
