package trp_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/simtest"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// A campus is a network with a LAN behind each router. It knows where its stations are, and no router does.
type campus struct {
	*simtest.Net
	// behind holds the routers whose LANs have each mobile station, and routed those that send its packets there.
	behind, routed map[netip.Addr][]int
	takeovers      int
}

func stationAddress(router int, last byte) netip.Addr {
	return netip.AddrFrom4([4]byte{10, 0, byte(router + 1), last})
}

// newCampus has a core of 0, 1 and 2, with 3, 4 and 5 below them, and 6 and 7 below those.
func newCampus(t simtest.Fataler, conditions control.Conditions, seed uint64) *campus {
	plan := simtest.Graph(8, 3, [][2]int{{0, 1}, {1, 2}, {2, 0}, {3, 0}, {4, 1}, {5, 2}, {6, 3}, {7, 4}, {7, 5}})
	plan.Conditions, plan.Seed = conditions, seed
	plan.Adjust = func(router int, c *control.Config) {
		c.LAN = control.LAN{
			Stations:  netip.MustParsePrefix("10.0.0.0/8"),
			Network:   netip.PrefixFrom(stationAddress(router, 0), 24),
			Interface: "lan0",
		}
	}
	c := &campus{Net: simtest.New(plan), behind: map[netip.Addr][]int{}, routed: map[netip.Addr][]int{}}
	c.StartAll()
	c.Settle(t)
	return c
}

func (c *campus) hear(router int, station netip.Addr, announced bool) {
	if r := c.Router(router); r != nil {
		r.HearStation(c.Now(), station, announced)
		c.SendIP(router, nil) // which has the simulator flush it
	}
}

func (c *campus) move(station netip.Addr, to int) {
	c.behind[station] = []int{to}
	c.hear(to, station, true)
}

// run lets time pass. Stations answer probes, and announce themselves in each hello interval if they are talkative.
func (c *campus) run(d time.Duration, talkative bool) {
	const turn = 10 * time.Millisecond
	for passed := turn; passed <= d; passed += turn {
		c.Wait(turn)
		for router := range c.Size {
			if c.Router(router) != nil {
				c.applyActions(router)
			}
			for _, station := range []netip.Addr{laptop, phone} {
				if talkative && passed%simtest.Hello == 0 && slices.Contains(c.behind[station], router) {
					c.hear(router, station, true)
				}
			}
		}
	}
}

func (c *campus) applyActions(router int) {
	for _, action := range slices.Clone(c.Router(router).TakeLANActions()) {
		switch s := action.Station; action.Kind {
		case machine.RouteToLAN:
			c.routed[s] = append(c.routed[s], router)
			c.takeovers++
		case machine.RouteAway:
			c.unroute(s, router)
		case machine.ProbeStation:
			if slices.Contains(c.behind[s], router) {
				c.hear(router, s, false)
			}
		}
	}
}

func (c *campus) unroute(station netip.Addr, router int) {
	c.routed[station] = slices.DeleteFunc(c.routed[station], func(r int) bool { return r == router })
}

// exits returns the routers at which packets for an address come out, when a router sends some.
func (c *campus) exits(from int, to netip.Addr, packets int) (routers []int) {
	arrived := c.Deliver(nil, 0)
	for range packets {
		c.SendIP(from, slices.Concat(simtest.IP(from, 0)[:16], to.AsSlice()))
		c.run(250*time.Millisecond, false)
	}
	for router := range c.Size {
		if arrived[[2]int{from, router}] {
			routers = append(routers, router)
		}
	}
	return routers
}

func (c *campus) expect(t simtest.Fataler, station netip.Addr, packets int, want ...int) {
	t.Helper()
	for from := range c.Size {
		if c.Router(from) == nil {
			continue
		}
		if got := c.exits(from, station, packets); !slices.Equal(got, want) {
			t.Fatalf("packets from router %d for %s came out at %v, want %v", from, station, got, want)
		}
	}
}

var laptop, phone = stationAddress(6, 10), stationAddress(0, 10)

func TestOneRecordServesAWholeNetwork(t *testing.T) {
	c := newCampus(t, control.Conditions{}, 1)
	for _, last := range []byte{1, 10, 254} {
		c.hear(6, stationAddress(6, last), false)
		c.expect(t, stationAddress(6, last), 1, 6)
	}
	c.expect(t, stationAddress(100, 10), 1)
	records := 0
	for router := range c.Core {
		records += c.Status(router).Records
	}
	if cached := c.Status(7).Cached; records != 2*(8+8) || cached != 3 {
		t.Errorf("the servers have %d records, want two for each router and each LAN; a sender has cached %d of 3",
			records, cached)
	}
	c.Router(7).ClearCache()
	if c.Status(7).Cached != 0 {
		t.Error("the cache outlived ClearCache")
	}
}

func TestARefreshDoesNotOutliveClearCache(t *testing.T) {
	c := newCampus(t, control.Conditions{Delay: time.Millisecond}, 1)
	c.expect(t, laptop, 1, 6)
	c.run(3*simtest.Hello, false)
	c.SendIP(7, slices.Concat(simtest.IP(7, 0)[:16], laptop.AsSlice()))
	c.Router(7).ClearCache()
	c.run(simtest.Hello, false)
	if c.Status(7).Cached != 0 {
		t.Error("the record that was being asked for again is still cached")
	}
}

func TestAStationThatMovedNeedsItsHomeNoMore(t *testing.T) {
	c := newCampus(t, control.Conditions{}, 1)
	c.move(laptop, 6)
	c.expect(t, laptop, 1, 6)
	c.move(laptop, 7)
	c.run(50*time.Millisecond, false)
	if !slices.Equal(c.routed[laptop], []int{7}) {
		t.Fatalf("50 ms after the move, the routers %v take the station to be theirs", c.routed[laptop])
	}
	// A sender's first packet may follow its cache.
	c.expect(t, laptop, 2, 7)
	c.expect(t, stationAddress(6, 11), 1, 6)
	c.Kill(6)
	for router := range c.Size {
		if r := c.Router(router); r != nil {
			r.ClearCache()
		}
	}
	c.expect(t, laptop, 1, 7)

	c.Start(6)
	c.run(simtest.Hello, false)
	if away := c.State(6).Tables[1]; away.Name != "away" || len(away.Entries) != 1 || away.Entries[0].Router != laptop {
		t.Errorf("the restarted home has the table %+v", away)
	}
	c.expect(t, laptop, 1, 7)
}

func TestARouterThatWasNotToldGivesAStationUp(t *testing.T) {
	c := newCampus(t, control.Conditions{}, 1)
	c.move(laptop, 7)
	c.run(10*simtest.Hello, false)
	if !slices.Equal(c.routed[laptop], []int{7}) {
		t.Fatalf("a silent station that answers probes is routed by %v", c.routed[laptop])
	}
	delete(c.behind, laptop)
	c.run(6*simtest.Hello, false)
	if len(c.routed[laptop]) != 0 {
		t.Errorf("a station that has gone is routed by %v", c.routed[laptop])
	}
}

func TestTwoLANsWithOneAddressTakeItOverSlowly(t *testing.T) {
	c := newCampus(t, control.Conditions{}, 1)
	c.behind[laptop] = []int{4, 5}
	c.run(10*simtest.Hello, true)
	if c.takeovers < 10 || c.takeovers > 2*8*11 {
		t.Errorf("they took it over %d times in 10 hello intervals", c.takeovers)
	}
}

func TestALaterEpochTakesAProxyRecordOver(t *testing.T) {
	c := newCampus(t, control.Conditions{}, 1)
	member := simtest.Loopback(99)
	for _, proxy := range []struct {
		router int
		epoch  wire.Boot
		holder int
	}{{6, 5, 6}, {3, 4, 6}, {7, 6, 7}} {
		c.Router(proxy.router).RegisterProxy(wire.IDOf(member), proxy.epoch)
		c.SendIP(proxy.router, nil)
		c.run(3*simtest.Hello, false)
		// The first packet renews the cache.
		c.exits(5, member, 1)
		if !slices.Equal(c.exits(5, member, 1), []int{proxy.holder}) {
			t.Errorf("after %+v, packets came out at %v", proxy, c.exits(5, member, 1))
		}
	}
}

// Clocks that are an hour apart, restarts and reordered frames leave each station where it is.
func TestStationsAreFoundWhereverTheyGo(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		conditions := control.Conditions{Delay: time.Millisecond, Jitter: 2 * time.Millisecond, Reorder: 0.1}
		c := newCampus(t, conditions, rapid.Uint64().Draw(t, "seed"))
		skew := func(router int) {
			ago := time.Duration(rapid.IntRange(0, 3600).Draw(t, "skew")) * time.Second
			c.Router(router).SetBootTime(c.Now().Add(-ago))
		}
		for router := range c.Size {
			skew(router)
		}
		c.move(laptop, 6)
		c.move(phone, 0)
		for range rapid.IntRange(1, 8).Draw(t, "changes") {
			router := rapid.IntRange(0, c.Size-1).Draw(t, "router")
			if station := rapid.SampledFrom([]netip.Addr{laptop, phone, {}}).Draw(t, "station"); station.IsValid() {
				c.move(station, router)
			} else {
				c.Start(router)
				skew(router)
				c.unroute(laptop, router)
				c.unroute(phone, router)
			}
			c.run(time.Duration(rapid.SampledFrom([]int{0, 10, 100, 1500}).Draw(t, "pause"))*time.Millisecond, true)
		}
		c.run(8*simtest.Hello, true)
		for _, station := range []netip.Addr{laptop, phone} {
			c.expect(t, station, 2, c.behind[station]...)
			if !slices.Equal(c.routed[station], c.behind[station]) {
				t.Fatalf("%s is behind %v, and routed by %v", station, c.behind[station], c.routed[station])
			}
		}
	})
}
