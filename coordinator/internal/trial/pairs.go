package trial

import (
	"context"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/analysis/reach"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
)

// A pairSample holds the pairs that a step's reachability tests probe, and the number of connected pairs that they were
// drawn from.
type pairSample struct {
	connected int64
	pairs     []topology.Pair
}

// choosePairs draws the step's sample, if it has none yet. It is called only once the lab is quiet, since an unmanaged
// node may take a while to give itself an address.
func (s *step) choosePairs(ctx context.Context) error {
	if s.sample != nil {
		return nil
	}
	if err := s.locate(ctx); err != nil {
		return err
	}
	connected := s.connected(s.action.Standing.Working(&s.Plan.Lab))
	size := int(s.Plan.Study.Probes.Pairs)
	if s.Plan.Study.Probes.Pairs == study.AllPairs {
		size = int(connected.Count())
	}
	s.sample = &pairSample{connected.Count(), connected.Sample(size, s.random("pairs"))}
	return nil
}

// testPairs tests the reachability of some pairs, with enough tries for the lab's lossy links.
func (s *step) testPairs(ctx context.Context, pairs []topology.Pair) (bus.ReachabilityResult, error) {
	return s.hosts.testReachability(ctx, bus.ReachabilityRequest{Pairs: pairs, ExtraTries: s.extraTries(len(pairs))})
}

// connected returns the pairs that links join, and that can be probed.
func (t *Trial) connected(working topology.Adjacency) reach.Pairs {
	return reach.Connected(working, slices.Collect(maps.Keys(t.unprobed))...)
}

// locate learns the addresses of the unmanaged nodes, once. The first round gathers them, and the second gives all of
// them to every host.
func (t *Trial) locate(ctx context.Context) error {
	lab := &t.Plan.Lab
	if t.unprobed != nil {
		return nil
	}
	known := bus.Addresses{}
	for round := 0; round < 2 && lab.HasUnmanaged(); round++ {
		replies, err := askAll(ctx, t.hosts, func(ctx context.Context, h *host) (bus.Addresses, error) {
			return bus.Locate.Call(ctx, h.Caller, bus.LocateRequest{Ref: t.Ref, Known: known})
		})
		if err != nil {
			return err
		}
		for _, reply := range replies {
			maps.Copy(known, reply)
		}
	}
	var lacking []string
	t.unprobed, lacking = unprobed(lab, known)
	if len(lacking) > 0 {
		t.notice("left out of the pairs, having no IPv4 address of their own (the label tierlab.address names one): " +
			strings.Join(lacking, ", "))
	}
	return nil
}

// unprobed returns the nodes that take no probes, and the names of those among them that lack a unique address.
func unprobed(lab *topology.Graph, known bus.Addresses) (nodes map[topology.NodeID]bool, lacking []string) {
	holders := map[netip.Addr]int{}
	for _, addresses := range known {
		for _, address := range slices.Compact(slices.SortedFunc(slices.Values(addresses), netip.Addr.Compare)) {
			holders[address]++
		}
	}
	nodes = map[topology.NodeID]bool{}
	for i, node := range lab.Nodes {
		switch own := known[topology.NodeID(i)]; {
		case node.IsBridge() || node.Container != nil && node.Container.Unprobed:
			nodes[topology.NodeID(i)] = true
		case !node.Unmanaged():
		case len(own) == 0 || holders[own[0]] > 1:
			nodes[topology.NodeID(i)] = true
			lacking = append(lacking, node.Name)
		}
	}
	return nodes, lacking
}
