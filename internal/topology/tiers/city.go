package tiers

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology"
)

// BackboneRouters returns the routers with a link from one known city to another.
func BackboneRouters(g *topology.Graph) (core []topology.NodeID) {
	for n, edges := range g.Adjacency(nil) {
		city := g.Nodes[n].City
		leaves := func(e topology.Edge) bool { return g.Nodes[e.To].City != "" && g.Nodes[e.To].City != city }
		if city != "" && slices.ContainsFunc(edges, leaves) {
			core = append(core, topology.NodeID(n))
		}
	}
	return core
}

// FindCity returns the city that a user means. Case and punctuation do not matter, and the part
// after the comma may be left out where that is unambiguous.
func FindCity(g *topology.Graph, name string) (string, error) {
	plain := func(text string) string {
		return strings.Join(strings.FieldsFunc(strings.ToLower(text),
			func(r rune) bool { return strings.ContainsRune(" +,._-", r) }), " ")
	}
	var cities, near []string
	for _, n := range g.Nodes {
		if n.City != "" {
			cities = append(cities, n.City)
		}
	}
	if len(cities) == 0 {
		return "", errors.New("the file gives no cities to choose from; Rocketfuel maps do")
	}
	slices.Sort(cities)
	var towns []string
	for _, city := range slices.Compact(cities) {
		town, _, _ := strings.Cut(city, ",")
		towns = append(towns, town, city)
		if plain(city) == plain(name) {
			return city, nil
		}
		if plain(town) == plain(name) {
			near = append(near, city)
		}
	}
	switch len(near) {
	case 0:
		return "", fmt.Errorf("the map has no city %s%s; topo stats lists its cities",
			wording.Excerpt(name), wording.Suggest(name, towns))
	case 1:
		return near[0], nil
	default:
		return "", fmt.Errorf("%s could mean %q or %q", wording.Excerpt(name), near[0], near[1])
	}
}

// keepCity returns one city's routers and its own links.
func (l *Lab) keepCity(g *topology.Graph, name string) (*topology.Graph, error) {
	city, err := FindCity(g, name)
	if err != nil {
		return nil, err
	}
	l.wholeBackbone = map[string]bool{}
	for _, n := range BackboneRouters(g) {
		l.wholeBackbone[g.Nodes[n].Name] = true
	}
	inside := make([]bool, len(g.Nodes))
	for i, n := range g.Nodes {
		inside[i] = n.City == city
	}
	g = g.Keep(inside)
	if len(g.Links) == 0 {
		return nil, fmt.Errorf("no link joins two routers of %s", city)
	}
	return g, nil
}

// cityCore returns the largest group of the map's backbone routers that their links in the city join.
func (l *Lab) cityCore() []topology.NodeID {
	return largestGroup(l.Graph, func(n topology.NodeID) bool { return l.wholeBackbone[l.Graph.Nodes[n].Name] })
}

// largestGroup returns the most members that links among them join, in order.
func largestGroup(g *topology.Graph, member func(topology.NodeID) bool) (largest []topology.NodeID) {
	among := g.Adjacency(func(id topology.LinkID) bool { return member(g.Links[id].A) && member(g.Links[id].B) })
	for _, group := range among.Components() {
		if member(group[0]) && len(group) > len(largest) {
			largest = group
		}
	}
	slices.Sort(largest)
	return largest
}

func (l *Lab) noticeOutsiders(core []topology.NodeID) {
	outsiders := -len(core)
	for _, n := range l.Graph.Nodes {
		if l.wholeBackbone[n.Name] {
			outsiders++
		}
	}
	if outsiders > 0 {
		l.notice("%d backbone router(s) have no link to the city's largest group of them, and join as ordinary routers",
			outsiders)
	}
}
