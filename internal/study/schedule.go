package study

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/seed"
	"github.com/tierlab/tierlab/internal/topology"
)

// Faults are the faults that stand in a lab.
type Faults struct {
	Links map[topology.LinkID]Fault `json:"links,omitempty"`
}

// Working returns the edges of g that the faults leave.
func (f Faults) Working(g *topology.Graph) topology.Adjacency {
	return g.Adjacency(func(l topology.LinkID) bool { return f.Links[l] == "" })
}

// An Action is a step with its random choices made.
type Action struct {
	Fault  Fault
	Expect *Expect
	// Target names what the fault hits, and Links lists the links that it breaks or mends.
	Target []string
	Links  []topology.LinkID
	// Standing is what is broken after the action.
	Standing Faults
	// Phase is the fraction of a hello interval at which the fault falls.
	Phase float64
}

// Schedule returns the actions of a trial, counted from 1, with start first. They are the same for
// every protocol.
func (p *Plan) Schedule(trial int) ([]Action, error) {
	named, err := p.namedLinks()
	if err != nil {
		return nil, err
	}
	actions := []Action{{Fault: Start, Target: []string{}}}
	for i, step := range p.Study.Steps {
		random, before := p.Study.Seed.Stream("step", trial, i), actions[i].Standing
		action := Action{Fault: step.Fault, Expect: step.Expect, Target: []string{}, Phase: random.Float64()}
		if step.Fault == Restore {
			action.Links = slices.Sorted(maps.Keys(before.Links))
			actions = append(actions, action)
			continue
		}
		link, ok := named[i]
		if !ok {
			candidates := p.spareLinks(before, p.namedUntilRestore(named, i))
			if len(candidates) == 0 {
				return nil, badKey(stepPath(i)+".link", "no link is left to cut")
			}
			link = seed.Pick(random, candidates)
		}
		action.Links, action.Target = []topology.LinkID{link}, p.Lab.Ends(link)
		if before.Links[link] != "" {
			return nil, badKey(stepPath(i)+".link", "%s is cut already; restore it first", strings.Join(action.Target, "–"))
		}
		action.Standing.Links = map[topology.LinkID]Fault{link: step.Fault}
		maps.Copy(action.Standing.Links, before.Links)
		actions = append(actions, action)
	}
	return actions, nil
}

// namedLinks returns the link of each step that names one.
func (p *Plan) namedLinks() (map[int]topology.LinkID, error) {
	named := map[int]topology.LinkID{}
	var ports [][]topology.Port
	for i, step := range p.Study.Steps {
		if step.Link.Ends == [2]string{} {
			continue
		}
		if ports == nil {
			ports = p.Lab.Ports()
		}
		link, err := findLink(&p.Lab, ports, step.Link.Ends)
		if err != nil {
			if p.Study.Topology.Sample > 0 {
				err = fmt.Errorf("%w; a sample is sure to keep only the core", err)
			}
			return nil, &keyError{stepPath(i) + ".link", err}
		}
		named[i] = link
	}
	return named, nil
}

// namedUntilRestore returns the links that the steps after this one will cut while its fault stands.
func (p *Plan) namedUntilRestore(named map[int]topology.LinkID, step int) (links []topology.LinkID) {
	for i := step; i < len(p.Study.Steps) && p.Study.Steps[i].Fault != Restore; i++ {
		if link, ok := named[i]; ok {
			links = append(links, link)
		}
	}
	return links
}

// spareLinks returns the working links whose loss splits nothing, or all working links if there is none.
func (p *Plan) spareLinks(standing Faults, except []topology.LinkID) []topology.LinkID {
	bridges := standing.Working(&p.Lab).Bridges()
	var spare, vital []topology.LinkID
	for i := range p.Lab.Links {
		switch link := topology.LinkID(i); {
		case standing.Links[link] != "" || slices.Contains(except, link):
		case bridges[link]:
			vital = append(vital, link)
		default:
			spare = append(spare, link)
		}
	}
	if len(spare) == 0 {
		return vital
	}
	return spare
}

func findLink(g *topology.Graph, ports [][]topology.Port, ends [2]string) (topology.LinkID, error) {
	var nodes [2]topology.NodeID
	var choices [2][]topology.Port
	for i, end := range ends {
		var err error
		if nodes[i], choices[i], err = FindPorts(g, ports, end); err != nil {
			return 0, err
		}
	}
	joining := slices.DeleteFunc(choices[0], func(p topology.Port) bool {
		return p.To != nodes[1] || !slices.ContainsFunc(choices[1], func(q topology.Port) bool { return q.Link == p.Link })
	})
	switch len(joining) {
	case 0:
		return 0, fmt.Errorf("the lab has no link between %q and %q", ends[0], ends[1])
	case 1:
		return joining[0].Link, nil
	default:
		return 0, fmt.Errorf("%d links join %q and %q; name a port, as in %q", len(joining), ends[0], ends[1], ends[0]+":"+joining[0].Interface)
	}
}

// FindPorts returns the ports that "node" or "node:port" means. A port is an interface or its number.
func FindPorts(g *topology.Graph, ports [][]topology.Port, end string) (topology.NodeID, []topology.Port, error) {
	node, err := g.Find(end)
	if err == nil {
		return node, slices.Clone(ports[node]), nil
	}
	colon := strings.LastIndex(end, ":")
	if colon < 0 {
		return 0, nil, err
	}
	if node, err = g.Find(end[:colon]); err != nil {
		return 0, nil, err
	}
	for i, p := range ports[node] {
		if name := end[colon+1:]; p.Interface == name || fmt.Sprint(i+1) == name {
			return node, []topology.Port{p}, nil
		}
	}
	return 0, nil, fmt.Errorf("node %q has no port %q", end[:colon], end[colon+1:])
}
