package study

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/seed"
	"github.com/tierlab/tierlab/internal/topology"
)

// maxActions bounds a trial once each has been spelt out.
const maxActions = 50_000

// An Action is a step with its choices made.
type Action struct {
	Fault  Fault
	Expect *Expect
	// Target names what the fault hits, and Links lists the links that it breaks or touches.
	Target []string
	Links  []topology.LinkID
	// To is the new number of a renumbered router.
	To uint32
	// Standing is what is broken after the action.
	Standing Faults
	// Phase is the fraction of a hello interval at which the fault falls.
	Phase float64
}

// A scheduler spells out the steps of one trial.
type scheduler struct {
	*Plan
	ports [][]topology.Port
	// named holds the link or the node of each step that names one.
	named   map[int]int32
	actions []Action
}

// Schedule returns the actions of a trial, counted from 1, with start first. They are the same for
// every protocol.
func (p *Plan) Schedule(trial int) ([]Action, error) {
	s := &scheduler{Plan: p, named: map[int]int32{}, actions: []Action{{Fault: Start, Target: []string{}}}}
	for _, pass := range []func(int, Step) error{s.resolve, func(i int, step Step) error { return s.add(i, step, p.Study.Seed.Stream("step", trial, i)) }} {
		for i, step := range p.Study.Steps {
			if err := pass(i, step); err != nil {
				return nil, &keyError{stepPath(i) + "." + step.targetKey(), err}
			}
		}
	}
	return s.actions, nil
}

func (s *scheduler) portsOf() [][]topology.Port {
	if s.ports == nil {
		s.ports = s.Lab.Ports()
	}
	return s.ports
}

// resolve finds what a step names.
func (s *scheduler) resolve(i int, step Step) (err error) {
	switch {
	case step.Link.Ends != [2]string{}:
		var link topology.LinkID
		link, err = findLink(&s.Lab, s.portsOf(), step.Link.Ends)
		s.named[i] = int32(link)
	case step.Node != "" && step.choice() == "":
		var node topology.NodeID
		node, err = s.Lab.Find(string(step.Node))
		s.named[i] = int32(node)
	case step.Node != "" && slices.ContainsFunc(s.Lab.Nodes, func(n topology.Node) bool { return n.Name == string(step.Node) }):
		return fmt.Errorf("the lab has a node called %q; write %q to mean that node", step.Node, strings.ToUpper(string(step.Node)))
	}
	if err != nil && s.Study.Topology.Sample > 0 {
		err = fmt.Errorf("%w; a sample is sure to keep only the core", err)
	}
	return err
}

func (s *scheduler) standing() Faults { return s.actions[len(s.actions)-1].Standing }

func (s *scheduler) add(i int, step Step, random *rand.Rand) error {
	before := s.standing()
	restore := func(to Faults, expect *Expect) {
		s.actions = append(s.actions, Action{Fault: Restore, Expect: expect, Target: []string{}, Standing: to, Phase: random.Float64()})
	}
	if step.Fault == Restore {
		restore(Faults{}, step.Expect)
		return nil
	}
	targets := []int32{s.named[i]}
	if choice := step.choice(); choice != "" {
		if targets = s.candidates(i, step); len(targets) == 0 {
			return fmt.Errorf("no %s is left for it", step.targetKey())
		}
		if choice == Random {
			targets = []int32{seed.Pick(random, targets)}
		}
	}
	if len(s.actions)+2*len(targets) > maxActions {
		return fmt.Errorf("this makes more than the limit of %d steps; take a sample", maxActions)
	}
	for _, target := range targets {
		action := Action{Fault: step.Fault, Expect: step.Expect, To: uint32(step.To), Standing: before, Phase: random.Float64()}
		if err := s.aim(&action, target); err != nil {
			return err
		}
		if s.actions = append(s.actions, action); step.choice() == Each {
			restore(before, nil)
		}
	}
	return nil
}

// aim adds an action's fault to those that stand.
func (s *scheduler) aim(a *Action, target int32) error {
	if a.Fault.onLink() {
		link := topology.LinkID(target)
		if a.Links, a.Target = []topology.LinkID{link}, s.Lab.Ends(link); a.Standing.Links[link] != "" {
			return fmt.Errorf("%s is cut already; restore it first", strings.Join(a.Target, "–"))
		}
		a.Standing.Links = with(a.Standing.Links, link, a.Fault)
		return nil
	}
	node := topology.NodeID(target)
	for _, port := range s.portsOf()[node] {
		a.Links = append(a.Links, port.Link)
	}
	a.Target = []string{s.Lab.Nodes[node].Name}
	switch {
	case a.Standing.Nodes[node] != "":
		return fmt.Errorf("%s is down already; restore it first", a.Target[0])
	case a.Fault != Renumber:
		a.Standing.Nodes = with(a.Standing.Nodes, node, a.Fault)
		return nil
	case s.Lab.Nodes[node].Tier1 == 0:
		return errors.New(a.Target[0] + " is not in tier 1, and only tier 1 has numbers")
	}
	for _, other := range s.Lab.Core() {
		if a.Standing.Tier1(&s.Lab, other) == a.To {
			return fmt.Errorf("%s has the number %d already", s.Lab.Nodes[other].Name, a.To)
		}
	}
	a.Standing.Numbers = with(a.Standing.Numbers, node, a.To)
	return nil
}

// candidates returns what a step may choose from.
func (s *scheduler) candidates(i int, step Step) (targets []int32) {
	standing, random := s.standing(), step.choice() == Random
	// A random fault stands until the next restore, so it leaves alone what the steps until then name.
	var reserved []int32
	for j := i; random && j < len(s.Study.Steps) && s.Study.Steps[j].Fault != Restore; j++ {
		if target, ok := s.named[j]; ok && s.Study.Steps[j].Fault.onLink() == step.Fault.onLink() {
			reserved = append(reserved, target)
		}
	}
	if !step.Fault.onLink() {
		for n, node := range s.Lab.Nodes {
			if standing.Nodes[topology.NodeID(n)] == "" && (step.Fault != Renumber || node.Tier1 != 0) && !slices.Contains(reserved, int32(n)) {
				targets = append(targets, int32(n))
			}
		}
		return targets
	}
	for id, l := range s.Lab.Links {
		if standing.Links[topology.LinkID(id)] == "" && standing.Nodes[l.A] == "" && standing.Nodes[l.B] == "" && !slices.Contains(reserved, int32(id)) {
			targets = append(targets, int32(id))
		}
	}
	if !random {
		return targets
	}
	bridges := standing.Working(&s.Lab).Bridges()
	if spare := slices.DeleteFunc(slices.Clone(targets), func(id int32) bool { return bridges[topology.LinkID(id)] }); len(spare) > 0 {
		return spare
	}
	return targets
}
