package schedule

import (
	"cmp"
	"slices"
	"time"

	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/internal/check"
	"github.com/tierlab/tierlab/internal/topology"
)

// A timeline holds the changes of one action.
type timeline []change

// A change begins a fault or ends it.
type change struct {
	at    time.Duration
	fault *resolvedFault
	ends  bool
	// path is the key of the study that asks for it.
	path string
}

// add adds each beginning and each end of a fault that first begins at a time.
func (t *timeline) add(path string, f *resolvedFault, first time.Duration) {
	for i := range time.Duration(f.repeat.Count) {
		at := first + i*f.repeat.Every
		*t = append(*t, change{at: at, fault: f, path: path})
		if f.repeat.Length > 0 {
			*t = append(*t, change{at: at + f.repeat.Length, fault: f, ends: true, path: path})
		}
	}
}

// stages makes the changes in the order of time, and returns a stage for each instant. The first is at time zero.
func (t timeline) stages(before fault.Standing) (stages []fault.Stage, _ error) {
	slices.SortStableFunc(t, func(a, b change) int { return cmp.Compare(a.at, b.at) })
	standing := before.Clone()
	entries := 0
	for i, c := range t {
		if c.ends {
			c.fault.undo(standing)
		} else if err := c.fault.apply(standing); err != nil {
			return nil, check.At(c.path, err)
		}
		moreAtThisInstant := i+1 < len(t) && t[i+1].at == c.at
		if moreAtThisInstant {
			continue
		}
		entries += 1 + standing.Count()
		if entries > maxStepEntries {
			return nil, check.Errorf(c.path, "the faults that stand at each of the step's instants are together "+
				"more than the limit of %d; split the step", maxStepEntries)
		}
		stages = append(stages, fault.Stage{After: c.at - t[0].at, Faults: standing.Clone()})
	}
	return stages, nil
}

// touched returns the routers that the changes hit, and the links that they hit or that end at those routers.
func (t timeline) touched(lab *study.Finder) (links []topology.LinkID, nodes []topology.NodeID) {
	listed := map[topology.LinkID]bool{}
	list := func(id topology.LinkID) {
		if !listed[id] {
			listed[id] = true
			links = append(links, id)
		}
	}
	seen := map[*resolvedFault]bool{}
	for _, c := range t {
		if seen[c.fault] {
			continue
		}
		seen[c.fault] = true
		for _, id := range c.fault.links {
			list(id)
		}
		for _, n := range c.fault.nodes {
			nodes = append(nodes, n)
			for _, port := range lab.PortsOf[n] {
				list(port.Link)
			}
		}
	}
	slices.Sort(nodes)
	return links, slices.Compact(nodes)
}
