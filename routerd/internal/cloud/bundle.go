package cloud

import (
	"cmp"
	"maps"
	"slices"
	"strconv"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// A bundle is all of the cloud's links to one other cloud. It is one port of the outer router.
type bundle struct {
	wire.Edge
	port int
	// border is a router that has one of the links. It is zero while none works.
	border wire.ID
	// ownsDigit says that the bundle uses its configured digit, and not a spare one.
	ownsDigit bool
	// ackedAdvert identifies the last advertisement that the far head has acknowledged.
	ackedAdvert []byte
}

// spareDigit returns a digit that is particular to one head.
func (r *Router) spareDigit(head wire.ID) tra.Digit {
	return firstSpareDigit + tra.Digit(head-wire.IDOf(r.config.Loopback.Masked().Addr()))
}

// updateBundles gives the outer router a port for each cloud that a border has led to, with a carrier while one still
// does.
func (r *Router) updateBundles(borders []*memberRecord, number uint32) {
	h := r.asHead
	h.bundlesStale = false
	h.summaryStale = true

	// Choose a border for each bundle. The head prefers its own link.
	was := make(map[wire.ID]wire.ID, len(h.bundles))
	for _, b := range h.bundles {
		was[b.FarHead], b.border = b.border, 0
	}
	for _, m := range borders {
		for _, edge := range m.report.Edges {
			if m.unresponsive || edge.FarHead == r.self.Router {
				continue
			}
			b := h.byFarHead[edge.FarHead]
			if b == nil {
				b = &bundle{}
				h.byFarHead[edge.FarHead] = b
				h.bundles = append(h.bundles, b)
			}
			if b.border == 0 || m.id == r.self.Router {
				b.Edge, b.border = edge, m.id
			}
		}
	}

	// Keep one bundle for each neighbouring cloud, since its link may come back. Any other without a border led to a
	// router that is no longer a head.
	gone := func(b *bundle) bool { return b.border == 0 && was[b.FarHead] == 0 && !b.ownsDigit }
	h.bundles = slices.DeleteFunc(h.bundles, gone)
	maps.DeleteFunc(h.byFarHead, func(_ wire.ID, b *bundle) bool { return gone(b) })

	// Configure the outer router, and then give it the carriers.
	ports := r.outerPorts()
	if number != h.config.Tier1 || !slices.Equal(ports, h.config.Ports) {
		// Take carriers away first, or Configure could ask for an address on a port that is about to go down.
		for _, b := range h.bundles {
			if b.port != 0 && b.border == 0 {
				h.outer.SetLink(r.now, b.port, false, wire.MaxBody)
			}
		}
		h.config.Tier1, h.config.Ports = number, ports
		_ = h.outer.Configure(r.now, h.config) // outerPorts gives each port a name and a digit of its own
	}
	for i, b := range h.bundles {
		b.port = i + 1
		if b.border != was[b.FarHead] {
			r.changed.table = true
		}
		h.outer.SetLink(r.now, b.port, b.border != 0, wire.MaxBody)
	}
}

// outerPorts sorts the bundles, and gives each a digit of its own. The parts of a neighbouring cloud that has split all
// have the same configured digit. The lowest head in reach keeps it, and the others get spare ones.
func (r *Router) outerPorts() (ports []control.Port) {
	h := r.asHead
	// The other parts of this cloud have the digit 0. Subtracting 1 wraps that round, and puts them last.
	slices.SortFunc(h.bundles, func(a, b *bundle) int {
		return cmp.Or(cmp.Compare(a.Digit-1, b.Digit-1), cmp.Compare(a.FarHead, b.FarHead))
	})
	owners := map[tra.Digit]*bundle{0: nil}
	for _, b := range h.bundles {
		owner := owners[b.Digit]
		betterOwner := owner == nil || owner.border == 0 && (b.border != 0 || b.ownsDigit)
		if b.Digit != 0 && betterOwner {
			owners[b.Digit] = b
		}
	}
	for _, b := range h.bundles {
		digit := b.Digit
		b.ownsDigit = owners[digit] == b
		if !b.ownsDigit {
			digit = r.spareDigit(b.FarHead)
			for _, taken := owners[digit]; taken; _, taken = owners[digit] {
				digit++
			}
			owners[digit] = b
		}
		name := strconv.FormatUint(uint64(b.FarHead), 10)
		ports = append(ports, control.Port{Interface: name, Role: roles[b.Role], Digit: uint32(digit)})
	}
	return ports
}
