package study

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/tiers"
)

// A Finder finds the routers and links of a lab at one snapshot, by name or by filter. It remembers the names that it
// has found, and so is for one goroutine.
type Finder struct {
	*topology.Graph
	// PortsOf holds the ports of each router.
	PortsOf [][]topology.Port

	tiers       []int
	nodesByName map[string]topology.NodeID
	linksByEnds map[[2]string]topology.LinkID
}

// NewFinder returns the finder of a lab.
func NewFinder(g *topology.Graph) *Finder {
	return &Finder{
		Graph:       g,
		PortsOf:     g.Ports(),
		tiers:       g.Adjacency(nil).Tiers(g.Core()),
		nodesByName: map[string]topology.NodeID{},
		linksByEnds: map[[2]string]topology.LinkID{},
	}
}

// Node returns the router of a name. It must be in the snapshot.
func (f *Finder) Node(name string) (topology.NodeID, error) {
	if n, ok := f.nodesByName[name]; ok {
		return n, nil
	}
	n, err := f.Find(name)
	if err != nil {
		return 0, err
	}
	if f.Nodes[n].Absent {
		return 0, fmt.Errorf("%s is not in the snapshot that the lab is then at", f.Nodes[n].Name)
	}
	f.nodesByName[name] = n
	return n, nil
}

// Link returns the one link between two ends, each of which is a router or one of its ports.
func (f *Finder) Link(ends [2]string) (topology.LinkID, error) {
	if id, ok := f.linksByEnds[ends]; ok {
		return id, nil
	}
	id, err := findLink(f.Graph, f.PortsOf, ends)
	if err == nil {
		f.linksByEnds[ends] = id
	}
	return id, err
}

// LinkName names a link by its ends, as in "a–b".
func (f *Finder) LinkName(id topology.LinkID) string { return strings.Join(f.Ends(id), "–") }

// ASOf returns a router's AS. Where the file gives no domains, each router is an AS.
func ASOf(n topology.Node) string { return cmp.Or(n.Domain.Name, n.Name) }

// Cities returns the cities that the lab has routers in, in order.
func (f *Finder) Cities() []string { return f.distinct(func(n topology.Node) string { return n.City }) }

// ASes returns the ASes that the lab has routers in, in order.
func (f *Finder) ASes() []string { return f.distinct(ASOf) }

func (f *Finder) distinct(nameOf func(topology.Node) string) (names []string) {
	for _, n := range f.Nodes {
		if name := nameOf(n); name != "" && !n.Absent {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Normalise returns a filter with its city or AS spelt as the lab spells it. It fails if the lab has no such place, or
// cannot have such links.
func (f *Finder) Normalise(filter Filter) (_ Filter, err error) {
	if (filter.Kind == ProviderLink || filter.Kind == PeerLink) && !f.HasRelations() {
		return filter, errors.New(
			"the topology gives no relationships, so its links are of the kinds uplink, trunk and core")
	}
	if filter.City != "" {
		filter.City, err = tiers.FindCity(f.Graph, filter.City)
	}
	if filter.AS != "" && err == nil {
		filter.AS, err = f.findAS(filter.AS)
	}
	return filter, err
}

// findAS prefers the exact name. Failing that it ignores case, and takes "7018" for "as7018".
func (f *Finder) findAS(given string) (string, error) {
	all := f.ASes()
	if slices.Contains(all, given) {
		return given, nil
	}
	for _, name := range all {
		if strings.EqualFold(name, given) || strings.EqualFold(name, "as"+given) {
			return name, nil
		}
	}
	return "", fmt.Errorf("the lab has no AS %s%s", wording.Excerpt(given), wording.Suggest(given, all))
}

func (f *Finder) inPlace(filter Filter, id topology.NodeID) bool {
	n := &f.Nodes[id]
	return (filter.City == "" || n.City == filter.City) && (filter.AS == "" || ASOf(*n) == filter.AS)
}

// AdmitsNode reports whether a router passes a normalised filter.
func (f *Finder) AdmitsNode(filter Filter, n topology.NodeID) bool {
	inTier := filter.Tier == 0 || f.tiers[n] == filter.Tier
	return !f.Nodes[n].Absent && inTier && f.inPlace(filter, n)
}

// AdmitsLink reports whether a link passes a normalised filter.
func (f *Finder) AdmitsLink(filter Filter, id topology.LinkID) bool {
	link := &f.Links[id]
	a, b := f.tiers[link.A], f.tiers[link.B]
	inPlace := f.inPlace(filter, link.A) || f.inPlace(filter, link.B)
	inTier := filter.Tier == 0 || max(a, b) == filter.Tier
	if !inPlace || !inTier {
		return false
	}
	switch filter.Kind {
	case Uplink:
		return a != b
	case Trunk:
		return a == b && a != 1
	case CoreLink:
		return a == 1 && b == 1
	case ProviderLink:
		return link.Relation == topology.Provider || link.Relation == topology.Customer
	case PeerLink:
		return link.Relation == topology.Peer
	}
	return true
}
