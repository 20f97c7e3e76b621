// Package place chooses the hosts for a lab, and the host for each of its routers.
package place

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/capacity"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology"
)

// ErrNoAgent means that there is no host to choose.
var ErrNoAgent = errors.New("no agent is connected, or every host is drained; see tierlab cluster status")

// A Choice is where a lab goes, and what it takes of each member.
type Choice struct {
	Layout bus.Layout
	Loads  []capacity.Load
	// Notices are for the user, and so is Advice, which says why the figures may be saturated.
	Notices, Advice []string
}

func (c Candidate) matches(label string) bool {
	return c.Host.Name == label || slices.Contains(c.Host.Labels, label)
}

// Choose lays out a plan's lab over hosts. With allowFewer, it uses fewer hosts than the study asks for if it must.
func (p *Placer) Choose(plan *study.Plan, candidates []Candidate, allowFewer bool) (choice Choice, err error) {
	if len(candidates) == 0 {
		return choice, ErrNoAgent
	}
	g := plan.Lab.Union()
	want := plan.Study.Placement
	pins, err := plan.Pins()
	if err != nil {
		return choice, err
	}
	if plan.Study.ClockInUse() == study.VirtualClock {
		want.Hosts = 1
	}
	if plan.Study.Runtime.Simulated() {
		pins = nil
	}
	if candidates, err = eligible(candidates, want.On, pins, allowFewer); err != nil {
		return choice, err
	}
	// Those with the fewest routers for each core come first.
	slices.SortStableFunc(candidates, func(a, b Candidate) int {
		return cmp.Compare(a.routersPerCore(len(g.Nodes)), b.routersPerCore(len(g.Nodes)))
	})
	lab := capacity.Lab{
		Study:    &plan.Study,
		Routers:  len(g.Nodes),
		Links:    len(g.Links),
		Stations: len(plan.Lab.Stations),
	}
	joined, apart := joinable(candidates)
	if want.Hosts > max(len(joined), 1) && !allowFewer {
		return choice, fmt.Errorf("the lab is to span %d hosts, and only %d can take part%s",
			want.Hosts, max(len(joined), 1), strings.Join(append([]string{""}, apart...), "; "))
	}
	count := min(cmp.Or(want.Hosts, study.MaxHosts), len(joined), len(g.Nodes))
	if count <= 1 {
		choice, err = onOneHost(lab, candidates, pins)
	} else if joined, err = pick(joined, count, pins); err == nil {
		choice, err = p.spread(g, lab, joined, pins)
	}
	if len(candidates) > 1 && want.Hosts != 1 {
		choice.Notices = apart
	}
	if got := len(choice.Layout.Members); got < want.Hosts {
		choice.Notices = append(choice.Notices,
			fmt.Sprintf("the study asks for %d hosts, and this trial has only %d", want.Hosts, got))
	}
	return choice, err
}

func (c Candidate) routersPerCore(more int) float64 {
	return float64(c.Used.Routers+more) / c.cores()
}

func (c Candidate) cores() float64 { return cmp.Or(c.Host.Limits.Cores, float64(c.Host.Cores), 1) }

// eligible keeps the hosts that the study allows, and checks that every label means one.
func eligible(
	candidates []Candidate, on []string, pins map[topology.NodeID]string, allowFewer bool,
) ([]Candidate, error) {
	var known []string
	for _, c := range candidates {
		known = append(append(known, c.Host.Name), c.Host.Labels...)
	}
	candidates = slices.DeleteFunc(slices.Clone(candidates), func(c Candidate) bool {
		return len(on) > 0 && !slices.ContainsFunc(on, c.matches)
	})
	for _, label := range on {
		if !slices.Contains(known, label) && (!allowFewer || len(candidates) == 0) {
			return nil, fmt.Errorf("no live host has the name or label %s%s",
				wording.Excerpt(label), wording.Suggest(label, known))
		}
	}
	for _, label := range labels(pins) {
		if !slices.ContainsFunc(candidates, func(c Candidate) bool { return c.matches(label) }) {
			return nil, fmt.Errorf("routers are pinned to %s, and no host that the lab may use has that name or "+
				"label%s", wording.Excerpt(label), wording.Suggest(label, known))
		}
	}
	return candidates, nil
}

func labels(pins map[topology.NodeID]string) []string {
	return slices.Compact(slices.Sorted(maps.Values(pins)))
}

// joinable returns the hosts that VXLAN can join, and says why each other one is left out.
func joinable(candidates []Candidate) (joined []Candidate, apart []string) {
	for _, c := range candidates {
		var why string
		own := c.Host.Underlay
		duplicate := slices.IndexFunc(joined, func(other Candidate) bool { return other.Host.Underlay == own })
		switch {
		case !own.IsValid() || own.Addr().IsLoopback():
			why = "it has only a loopback address; give its agent --underlay"
		case duplicate >= 0:
			why = "it has the same address as " + joined[duplicate].Host.Name
		case len(joined) > 0 &&
			(own.Port() != joined[0].Host.Underlay.Port() || own.Addr().Is4() != joined[0].Host.Underlay.Addr().Is4()):
			why = "its VXLAN port or IP version differs from that of " + joined[0].Host.Name
		default:
			joined = append(joined, c)
			continue
		}
		apart = append(apart, fmt.Sprintf("host %s cannot share a lab with others: %s", c.Host.Name, why))
	}
	return joined, apart
}

// onOneHost puts the whole lab on the first host that has room and suits every pin.
func onOneHost(lab capacity.Lab, candidates []Candidate, pins map[topology.NodeID]string) (Choice, error) {
	refusal := fmt.Errorf("the lab can have only one host, and none has all of the names or labels that routers are "+
		"pinned to: %s", strings.Join(labels(pins), ", "))
	whole := lab.Load(lab.Whole())
	for _, c := range candidates {
		if slices.ContainsFunc(labels(pins), func(label string) bool { return !c.matches(label) }) {
			continue
		}
		refusal = checkRoom(lab, whole, c)
		if refusal == nil {
			layout := bus.Layout{Members: []bus.Member{{Name: bus.HostName(c.Host.Name)}}}
			return Choice{
				Layout: layout,
				Loads:  []capacity.Load{whole},
				Advice: advise(lab, []Candidate{c}, []capacity.Part{lab.Whole()}),
			}, nil
		}
	}
	return Choice{}, refusal
}

// pick returns count hosts, in order of name. It takes one for each pinned label, and then the first of the others.
func pick(candidates []Candidate, count int, pins map[topology.NodeID]string) (picked []Candidate, _ error) {
	rest := slices.Clone(candidates)
	// A label that fewer hosts have comes first, since its host may have the commoner ones too.
	hostsWith := func(label string) int {
		return len(slices.DeleteFunc(slices.Clone(candidates), func(c Candidate) bool { return !c.matches(label) }))
	}
	for _, label := range slices.SortedStableFunc(slices.Values(labels(pins)), func(a, b string) int {
		return hostsWith(a) - hostsWith(b)
	}) {
		suits := func(c Candidate) bool { return c.matches(label) }
		if slices.ContainsFunc(picked, suits) {
			continue
		}
		i := slices.IndexFunc(rest, suits)
		if i < 0 || len(picked) == count {
			return nil, fmt.Errorf("routers are pinned to %s, and the lab's %d hosts cannot include such a one",
				wording.Excerpt(label), count)
		}
		picked = append(picked, rest[i])
		rest = slices.Delete(rest, i, i+1)
	}
	picked = append(picked, rest[:count-len(picked)]...)
	slices.SortFunc(picked, func(a, b Candidate) int { return cmp.Compare(a.Host.Name, b.Host.Name) })
	return picked, nil
}
