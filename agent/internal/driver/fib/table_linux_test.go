package fib

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/internal/bus"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// A rig is a namespace with three links, which a table follows.
type rig struct {
	*testing.T
	ns           *kernel.Namespace
	log          *kernel.ChangeLog
	subscription *kernel.Subscription
	table        *Table
}

func newRig(t *testing.T, room uint32) *rig {
	_, err := exec.LookPath("ip")
	able := err == nil && os.Geteuid() == 0
	required := os.Getenv("CI") != "" && !testing.Short()
	if !able && !required {
		t.Skip("needs root and ip")
	}
	r := &rig{T: t, ns: Must(kernel.NewNamespace())(t), log: Must(kernel.NewChangeLog(room))(t), table: New()}
	Must(0, r.ns.Do(func() (err error) {
		if r.subscription, err = r.log.Subscribe(); err != nil {
			return err
		}
		return kernel.BecomeRouter(netip.MustParseAddr("198.18.0.1"), false)
	}))(t)
	t.Cleanup(func() { _, _, _ = r.subscription.Close(), r.log.Close(), r.ns.Close() })
	r.ip("link set lo up")
	for i := 1; i <= 3; i++ {
		const commands = "link add e# index 1# type veth peer name p# index 2#\n" +
			"address add 198.19.#.1/24 dev e#\nlink set e# up\nlink set p# up"
		r.ip(strings.ReplaceAll(commands, "#", fmt.Sprint(i)))
		r.awaitCarrier(int32(10 + i))
	}
	return r
}

// awaitCarrier waits until the table knows that an interface has a carrier. The kernel announces that in the
// background, and if the news came after a route over the interface, it would count as a change to that route.
func (r *rig) awaitCarrier(index int32) {
	Until(r.T, fmt.Sprint("a carrier on interface ", index), func() bool {
		r.drain()
		return r.table.Carrier(index)
	})
}

// ip runs commands, of which the kernel may refuse any.
func (r *rig) ip(commands string) (output []byte) {
	command := exec.Command("ip", "-json", "-force", "-batch", "-")
	command.Stdin = strings.NewReader(commands + "\n")
	Must(0, r.ns.Do(func() error {
		output, _ = command.Output()
		return nil
	}))(r)
	return output
}

func (r *rig) drain() (changes int, last bus.Instant) {
	r.log.Drain(func(_ uint64, at bus.Instant, m kernel.Message) {
		if changed := r.table.Apply(m); len(changed) > 0 {
			changes, last = changes+len(changed), at
		}
	})
	return changes, last
}

func describe(table *Table) (routes []string) {
	for _, prefix := range table.Prefixes() {
		for _, hop := range table.Hops(prefix) {
			routes = append(routes, fmt.Sprint(prefix.Addr(), " ", hop.Gateway))
		}
	}
	slices.Sort(routes)
	return routes
}

// listed reads what ip shows: for each destination, the live hops of the first route that has any or drops.
func (r *rig) listed() (routes []string) {
	type hop struct {
		Gateway string
		Flags   []string
	}
	var all []struct {
		hop
		Dst, Type, Protocol string
		Nexthops            []hop
	}
	Must(0, json.Unmarshal(r.ip("route show"), &all))(r)
	decided := map[string]bool{}
	for _, route := range all {
		before := len(routes)
		for _, h := range append(route.Nexthops, route.hop) {
			live := !slices.Contains(h.Flags, "dead") && !slices.Contains(h.Flags, "linkdown")
			if h.Gateway != "" && !decided[route.Dst] && live {
				routes = append(routes, route.Dst+" "+h.Gateway)
			}
		}
		decided[route.Dst] = decided[route.Dst] || len(routes) > before || route.Type != ""
	}
	slices.Sort(routes)
	return routes
}

func randomCommand(random *rand.Rand) string {
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	link := random.IntN(3) + 1
	via, other := fmt.Sprintf("via 198.19.%d.2", link), fmt.Sprintf("via 198.19.%d.2", link%3+1)
	route := fmt.Sprintf("198.18.1.%d metric %s", random.IntN(4), pick("1", "2"))
	verb := "route " + pick("add", "replace", "replace", "append", "prepend") + " "
	return pick(
		verb+route+" "+via, verb+route+" nexthop "+via+" nexthop "+other, verb+"unreachable "+route, "route del "+route,
		verb+route+" nhid "+pick("1", "2", "3", "9"), verb+route+" nhid 9",
		fmt.Sprintf("nexthop replace id %s %s dev e%d", pick("1", "2", "3"), via, link),
		fmt.Sprintf("nexthop replace id %d %s dev e%d", link, via, link),
		"nexthop replace id 9 group "+pick("1/2", "2/3", "1/2/3"),
		pick("nexthop del id "+pick("1", "2", "9"), "route del "+route),
		fmt.Sprintf("link set %s%d %s", pick("e", "p"), link, pick("down", "up")),
		"link set e1 up\nlink set e2 up\nlink set e3 up\nlink set p1 up\nlink set p2 up\nlink set p3 up",
	)
}

func TestTheTableIsTheKernels(t *testing.T) {
	r, random := newRig(t, 1<<20), rand.New(rand.NewPCG(1, 2))
	var history []string
	for range 250 {
		before, command := describe(r.table), randomCommand(random)
		r.ip(command)
		history = append(history, command)
		changes := 0
		// The kernel acts on a carrier in the background. Asking for the link makes it do so.
		r.ip("link show e1\nlink show e2\nlink show e3")
		for deadline := time.Now().Add(5 * time.Second); ; {
			more, _ := r.drain()
			got, want := describe(r.table), r.listed()
			changes += more
			if slices.Equal(got, want) {
				break
			} else if time.Now().After(deadline) {
				recent := strings.Join(history[max(len(history)-20, 0):], "\n")
				t.Fatalf("got %v, want %v, after:\n%s\n%s", got, want, recent, r.ip("route show"))
			}
		}
		if differs := !slices.Equal(before, describe(r.table)); differs != (changes > 0) {
			t.Fatalf("%s led from %v to %v with %d changes", command, before, describe(r.table), changes)
		}
	}
	adopted := New()
	Must(0, r.ns.Do(func() error {
		for _, message := range Must(kernel.Routing())(t) {
			adopted.Apply(message)
		}
		return kernel.FlushRoutes()
	}))(t)
	if got, want := describe(adopted), describe(r.table); !slices.Equal(got, want) || r.listed() != nil {
		t.Errorf("a dump gives %v, want %v; a flush leaves %v", got, want, r.listed())
	}
}

func TestAChangeHasTheTimeAtWhichItWasMade(t *testing.T) {
	r := newRig(t, 1<<20)
	before := kernel.Now()
	r.ip("route add 198.18.1.1 via 198.19.1.2")
	after := kernel.Now()
	r.ip("route replace 198.18.1.1 via 198.19.1.2 mtu 1400")
	if changes, at := r.drain(); changes != 1 || at < before || at > after {
		t.Errorf("got %d changes, the last at %d; want one from %d to %d", changes, at, before, after)
	}
}

func TestAnOverflowIsNoticed(t *testing.T) {
	r := newRig(t, 1<<16)
	r.drain()
	if r.subscription.Missed() != 0 {
		t.Fatal("messages were missed while there was room")
	}
	var commands []string
	for i := range 1000 {
		commands = append(commands, fmt.Sprintf("route add 198.18.%d.%d via 198.19.1.2", 1+i/250, i%250))
	}
	r.ip(strings.Join(commands, "\n"))
	if changes, _ := r.drain(); changes == len(commands) || r.subscription.Missed() == 0 {
		t.Errorf("%d changes arrived, and none was reported missed", changes)
	}
}

// A change is a command, how many changes it makes, and the size of the table after it.
type change struct {
	command       string
	changes, size int
}

func (r *rig) expectChanges(steps []change) {
	for _, step := range steps {
		r.ip(step.command + "\nlink show e1\nlink show e2")
		if changes, _ := r.drain(); changes != step.changes || r.table.Size() != step.size {
			r.Errorf("%s made %d changes and left %d routes; want %d and %d",
				step.command, changes, r.table.Size(), step.changes, step.size)
		}
	}
}

// With Linux's default settings, packets go on into a link that has no carrier until the daemon mends the route.
func TestARouteWithNoCarrierMayStayInUse(t *testing.T) {
	r := newRig(t, 1<<20)
	r.table.UseWithoutCarrier(11)
	r.expectChanges([]change{
		{"route add 198.18.1.1 nexthop via 198.19.1.2 nexthop via 198.19.2.2", 1, 1},
		{"link set p1 down", 0, 1},
		{"route replace 198.18.1.1 via 198.19.2.2", 1, 1},
	})
}

func TestIPv6AndOtherTablesCountWhenAskedFor(t *testing.T) {
	r := newRig(t, 1<<20)
	enableIPv6 := func() error { return os.WriteFile("/proc/sys/net/ipv6/conf/all/disable_ipv6", []byte("0"), 0) }
	Must(0, r.ns.Do(enableIPv6))(t)
	r.expectChanges([]change{{"route add 198.18.1.1 via 198.19.1.2 table 7\nroute del 198.18.1.1 table 7", 0, 0}})
	r.table.FollowOthers()
	r.expectChanges([]change{
		{"route add 198.18.1.1 via 198.19.1.2 table 1000", 1, 1},
		{"route replace 198.18.1.1 via 198.19.1.2 table 1000 mtu 1400", 0, 1},
		{"route add 2001:db8::/32 via fe80::1 dev e2", 1, 2},
		{"route append 2001:db8::/32 via fe80::1 dev e3", 1, 2},
		{"route del 2001:db8::/32 via fe80::1 dev e2", 1, 2},
		{"link set e1 down", 1, 1},
		{"route del 2001:db8::/32", 1, 0},
	})
}
