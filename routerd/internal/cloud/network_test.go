package cloud_test

import (
	"slices"
	"strings"
	"time"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/simtest"
)

// A design is a network of clouds. The role of a link between two clouds must be that of all such links.
type design struct {
	simtest.Plan
	variant control.Variant
	// cloud and inner are by router, and tier1 by cloud.
	cloud        []int
	inner, tier1 []uint32
}

// A world is a running design.
type world struct {
	*simtest.Net
	cloud []int
}

// build gives a neighbouring cloud the digit of its index, counted from 1.
func (d design) build() world {
	d.Size = len(d.cloud)
	far := make([][]int, d.Size)
	for _, l := range d.Links {
		far[l.A], far[l.B] = append(far[l.A], d.cloud[l.B]), append(far[l.B], d.cloud[l.A])
	}
	adjust := d.Adjust
	d.Adjust = func(router int, c *control.Config) {
		c.Variant, c.Inner, c.Tier1 = d.variant, d.inner[router], d.tier1[d.cloud[router]]
		if d.variant == control.MMT {
			c.MeshHops, c.MeshIDs = 32, 2
		}
		for i, cloud := range far[router] {
			if cloud != d.cloud[router] {
				c.Ports[i].Outer, c.Ports[i].Digit = true, uint32(cloud+1)
			}
		}
		if adjust != nil {
			adjust(router, c)
		}
	}
	return world{simtest.New(d.Plan), d.cloud}
}

func (w world) members(cloud int) (routers []int) {
	for router, c := range w.cloud {
		if c == cloud {
			routers = append(routers, router)
		}
	}
	return routers
}

func (w world) renumber(t simtest.Fataler, cloud int, to uint32) {
	for _, router := range w.members(cloud) {
		w.Edit(t, router, func(c *control.Config) { c.Tier1 = to })
	}
}

func (w world) link(a, b int) int {
	return slices.IndexFunc(w.Links, func(l simtest.Link) bool { return l.A == a && l.B == b || l.A == b && l.B == a })
}

// head returns the router that one says is its head, or -1.
func (w world) head(router int) int {
	for _, table := range w.State(router).Tables {
		if table.Name == "head" {
			return simtest.RouterAt(table.Entries[0].Router)
		}
	}
	return -1
}

// innerAddresses returns the inner halves of a router's addresses.
func (w world) innerAddresses(router int) (halves []string) {
	for _, address := range w.State(router).Addresses {
		if _, inner, nested := strings.Cut(address, "{"); nested && !slices.Contains(halves, "{"+inner) {
			halves = append(halves, "{"+inner)
		}
	}
	return halves
}

// stream sends a packet for each pair every 10 ms, and returns the number that do not arrive.
// It calls midway after the first tenth of them.
func (w world) stream(pairs [][2]int, length time.Duration, midway func()) (lost int) {
	const gap = 10 * time.Millisecond
	w.OnPacket = func(int, []byte) { lost-- }
	defer func() { w.OnPacket = nil }()
	for tick := range int(length / gap) {
		if tick == int(length/gap)/10 {
			midway()
		}
		for _, pair := range pairs {
			w.SendIP(pair[0], simtest.IP(pair[0], pair[1]))
			lost++
		}
		w.Wait(gap)
	}
	w.Wait(time.Second)
	return lost
}
