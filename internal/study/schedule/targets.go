package schedule

import (
	"fmt"
	"slices"

	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology"
)

// A resolver finds the targets of one step, among the links and routers that have no fault.
type resolver struct {
	*scheduler
	lab  *study.Finder
	step study.Step
	// taken holds the faults that stand, and those of the step's earlier parts.
	taken fault.Standing
}

// resolve returns a step's fault with its targets. A step with "each" gives many, and any other gives one.
func (s *scheduler) resolve(step study.Step, taken fault.Standing) ([]*resolvedFault, error) {
	r := &resolver{scheduler: s, lab: s.finder(), step: step, taken: taken}
	if step.Fault.On(fault.OnStation) {
		return r.moves()
	}
	if home := r.returnHome(); home != nil {
		return []*resolvedFault{home}, nil
	}
	if step.Choice() != "" {
		return r.chosen()
	}
	named, err := r.named()
	if err != nil && s.Study.Topology.Sample > 0 {
		err = fmt.Errorf("%w; a sample is sure to keep only the core", err)
	}
	return []*resolvedFault{named}, err
}

// named resolves a step that names its targets, or has none.
func (r *resolver) named() (*resolvedFault, error) {
	var nodes []topology.NodeID
	for _, name := range r.step.Node {
		n, err := r.lab.Node(name)
		if err != nil {
			return nil, err
		}
		if slices.Contains(nodes, n) {
			return nil, fmt.Errorf("%s is named twice", r.lab.Nodes[n].Name)
		}
		nodes = append(nodes, n)
	}
	if r.step.Link == (study.Target{}) {
		return r.withTargets(nil, nodes, "")
	}
	link, err := r.lab.Link(r.step.Link.Ends)
	if err != nil {
		return nil, err
	}
	return r.withTargets([]topology.LinkID{link}, nodes, "")
}

// newFault returns the step's fault with no target yet.
func (r *resolver) newFault() *resolvedFault {
	return &resolvedFault{step: r.step, repeat: r.step.Repeat(r.Study.Timers.Hello), lab: r.lab}
}

// withTargets returns the step's fault on some links or routers. If they are a group, such as a city, the results name
// that and not each of them.
func (r *resolver) withTargets(links []topology.LinkID, nodes []topology.NodeID, group string) (*resolvedFault, error) {
	resolved := r.newFault()
	resolved.links = links
	resolved.nodes = nodes
	resolved.deafEnd = r.deafEnd(links)
	resolved.names = r.names(resolved, group)
	if !r.step.Fault.Isolates() {
		return resolved, nil
	}

	resolved.links = r.border(nodes)
	resolved.nodes = nil
	if len(resolved.links) == 0 {
		return nil, fmt.Errorf("no link is left between %s and the rest of the lab", resolved.names[0])
	}
	resolved.names[0] += " (" + wording.Plural(len(resolved.links), "link") + ")"
	return resolved, nil
}

// deafEnd returns the end at which a one-way fault drops frames: the one that the step names second, or else B.
func (r *resolver) deafEnd(links []topology.LinkID) int {
	if r.step.Fault.Spec().Link != fault.OneWay || r.step.Choice() != "" {
		return 1
	}
	// The link was found by this name, so it has no error.
	sender, _, _ := study.FindPorts(r.lab.Graph, r.lab.PortsOf, r.step.Link.Ends[0])
	if sender == r.lab.Links[links[0]].A {
		return 1
	}
	return 0
}

// names returns the names of a fault's targets, as the results give them. It is never nil.
func (r *resolver) names(f *resolvedFault, group string) []string {
	switch {
	case group != "" && len(f.links) > 0:
		return []string{fmt.Sprintf("%s (%s)", group, wording.Plural(len(f.links), "link"))}
	case group != "" && r.step.Fault.Isolates():
		return []string{group}
	case group != "":
		return []string{fmt.Sprintf("%s (%s)", group, wording.Plural(len(f.nodes), "router"))}
	case len(f.links) == 1 && len(f.nodes) == 0:
		ends := r.lab.Ends(f.links[0])
		if f.deafEnd == 0 {
			slices.Reverse(ends)
		}
		return ends
	case len(f.links)+len(f.nodes) == 0:
		return []string{}
	}
	var names []string
	for _, id := range f.links {
		names = append(names, r.lab.LinkName(id))
	}
	for _, n := range f.nodes {
		names = append(names, r.lab.Nodes[n].Name)
	}
	return []string{wording.FirstFew(names)}
}

// border returns the links between some routers and the rest.
func (r *resolver) border(side []topology.NodeID) (links []topology.LinkID) {
	inside := make([]bool, len(r.lab.Nodes))
	for _, n := range side {
		inside[n] = true
	}
	for _, n := range side {
		for _, port := range r.lab.PortsOf[n] {
			// A lossy link would still join the sides. It is listed, so that applying the fault reports the clash.
			joins := r.hasNoFault(port.Link) || r.taken.Links[port.Link] == fault.Lossy
			if joins && !inside[port.To] {
				links = append(links, port.Link)
			}
		}
	}
	return links
}

func (r *resolver) hasNoFault(id topology.LinkID) bool {
	return !r.lab.Links[id].Absent && r.taken.Links[id] == fault.LinkUp
}
