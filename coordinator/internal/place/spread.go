package place

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/analysis/partition"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/capacity"
	"github.com/tierlab/tierlab/internal/topology"
)

// spread divides the routers among hosts in proportion to their cores, as far as their limits allow.
func (p *Placer) spread(
	g *topology.Graph, lab capacity.Lab, hosts []Candidate, pins map[topology.NodeID]string,
) (Choice, error) {
	// Most labs that are too large are refused here, with no need to divide them.
	whole := lab.Load(lab.Whole())
	if err := checkRoom(lab, whole, hosts...); err != nil {
		return Choice{}, err
	}
	parts := fairParts(lab, hosts)
	allowed := map[topology.NodeID][]int{}
	for i, c := range hosts {
		parts[i].Limit = routersThatFit(whole, c.room())
		for n, label := range pins {
			if c.matches(label) {
				allowed[n] = append(allowed[n], i)
			}
		}
	}
	// A host that gets the hubs needs more than the mean for each router. If it overflows, lower its limit and divide
	// again.
	for range 8 {
		room := 0
		for _, part := range parts {
			room += part.Limit
		}
		if room < len(g.Nodes) {
			break
		}
		assignment, err := p.split(g, parts, allowed)
		if err != nil {
			return Choice{}, fmt.Errorf("the lab does not fit: %w", err)
		}
		layout, used := layOut(hosts, assignment)
		choice := Choice{Layout: layout}
		fits := true
		var sum capacity.Load
		var members []Candidate
		var shares []capacity.Part
		routers, ends := layout.Counts(g)
		for member, i := range used {
			share := capacity.Part{Routers: routers[member], Ends: ends[member]}
			load := lab.Load(share)
			if room := hosts[i].room(); len(load.Exceeds(room)) > 0 {
				parts[i].Limit = routersThatFit(load, room)
				fits = false
			}
			choice.Loads = append(choice.Loads, load)
			members = append(members, hosts[i])
			shares = append(shares, share)
			sum = sum.Plus(load)
		}
		if fits {
			// Local hosts each hold the graph, in the one memory that they share.
			choice.Advice = advise(lab, members, shares)
			return choice, checkRoom(lab, sum, members...)
		}
	}
	return Choice{}, undividable(whole, hosts, parts)
}

// undividable returns the error for hosts that have enough room in total, but not on the hosts that need it.
func undividable(whole capacity.Load, hosts []Candidate, parts []partition.Part) error {
	var bounds []string
	for i, c := range hosts {
		if short := whole.Exceeds(c.room()); len(short) > 0 && len(bounds) < mostNamed {
			var settings []string
			for _, r := range short {
				settings = append(settings, string(c.limits().Of[r].By))
			}
			bounds = append(bounds, fmt.Sprintf("%s takes about %d of them (%s)",
				c.Host.Name, parts[i].Limit, strings.Join(settings, ", ")))
		}
	}
	return fmt.Errorf("a lab of %d routers does not fit, however it is divided: %s; raise those limits, "+
		"or use more hosts or --sample", whole.Routers, strings.Join(bounds, ", "))
}

// fairParts evens out the routers for each core, counting those that the hosts have already.
func fairParts(lab capacity.Lab, hosts []Candidate) []partition.Part {
	routers, cores := lab.Routers, 0.0
	for _, c := range hosts {
		routers += c.Used.Routers
		cores += c.cores()
	}
	parts := make([]partition.Part, len(hosts))
	for i, c := range hosts {
		parts[i].Share = max(float64(routers)*c.cores()/cores-float64(c.Used.Routers), 1)
	}
	return parts
}

// routersThatFit returns how many of a load's routers fit in some room, if they are all alike.
func routersThatFit(load capacity.Load, room capacity.Amounts) int {
	share := 1.0
	for _, r := range load.Exceeds(room) {
		share = min(share, float64(room[r])/float64(load.Takes[r]))
	}
	return int(share * float64(load.Routers))
}

// layOut leaves out the hosts that got no router, and returns the indexes of the others.
func layOut(hosts []Candidate, assignment []int) (layout bus.Layout, used []int) {
	member := make([]uint8, len(hosts))
	for i, c := range hosts {
		if slices.Contains(assignment, i) {
			member[i] = uint8(len(used))
			used = append(used, i)
			layout.Members = append(layout.Members,
				bus.Member{Name: bus.HostName(c.Host.Name), Underlay: c.Host.Underlay})
		}
	}
	for _, i := range assignment {
		layout.HostOf = append(layout.HostOf, member[i])
	}
	return layout, used
}
