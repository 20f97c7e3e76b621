package cluster

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/support/wording"
)

// Labs lists the labs by name.
func (c *Cluster) Labs() []api.Lab {
	s, labs := c.snapshot(), []api.Lab{}
	for _, name := range slices.Sorted(maps.Keys(s.Labs)) {
		labs = append(labs, c.describeLab(s, s.Labs[name]))
	}
	return labs
}

func (c *Cluster) describeLab(s *state.State, lab state.Lab) api.Lab {
	p, stored := lab.Placement, s.Runs[lab.Run]
	plan, _ := lab.Plan.At(p.Slot)
	nodes, links := plan.Lab.SizeAt(lab.Faults.Snapshot)
	described := api.Lab{
		Name:       lab.Name,
		Run:        lab.Run,
		State:      api.Running,
		Protocol:   p.Slot.Protocol,
		Hosts:      []bus.HostName{},
		Runtime:    plan.Study.Runtime,
		Clock:      plan.Study.ClockMark(),
		Processing: plan.Study.Processing,
		Nodes:      nodes,
		Links:      links,
		Faults:     lab.Faults.Count(),
		Rebuilds:   lab.Rebuilds,
		Started:    stored.Header.Started,
	}

	healthy := !lab.Rebuilding && !c.operations.isRepairing(lab.Run)
	for _, member := range p.Layout.Members {
		described.Hosts = append(described.Hosts, member.Name)
		if host := c.hosts.Status(member.Name); host.Live {
			described.Crashed += host.Crashes[p.Deployment]
		} else {
			healthy = false
		}
	}

	switch r := c.runs.get(lab.Run); {
	case s.IsUp(lab) && healthy:
		described.State = api.Up
	case s.IsUp(lab):
		described.State = api.Degraded
	case r != nil && r.progress.abandoned():
		described.State = api.Abandoned
	case p.Deployment == "" && stored.Queue:
		described.State = api.Queued
	}
	return described
}

func (c *Cluster) lab(name string) (lab state.Lab, err error) {
	c.store.View(func(s *state.State) {
		var ok bool
		lab, ok = s.Labs[name]
		if !ok {
			err = noLabError(s, name)
		}
	})
	return lab, err
}

func noLabError(s *state.State, name string) error {
	return api.Errorf(api.NotFound, "there is no lab %s%s; tierlab ls lists them",
		wording.Excerpt(name), wording.Suggest(name, slices.Sorted(maps.Keys(s.Labs))))
}

// Down ends a lab's study, and returns once nothing of the lab is left on the hosts that answer. It is not an error if
// the lab once existed and has already gone.
func (c *Cluster) Down(ctx context.Context, name string) error {
	lab, err := c.lab(name)
	if err != nil && !slices.ContainsFunc(c.Runs(), func(r api.Run) bool { return r.Lab == name }) {
		return err
	}
	if err := c.awaitHosts(ctx); err != nil {
		return err
	}

	// Stop the study, and any operation on the lab.
	if r := c.runs.get(lab.Run); r != nil {
		r.cancel(errTakenDown)
		select {
		case <-r.ended:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	_, end, err := c.beginOperation(ctx, lab.Run, cancelOther)
	if err != nil {
		return err
	}
	defer end()

	// The study may have placed the lab anew, or removed it, in the meantime.
	s := c.snapshot()
	if now, ok := s.LabOf(lab.Run); ok {
		change := state.Change{DropLab: lab.Run}
		if !s.IsUp(now) {
			change = state.Change{End: &state.End{Run: lab.Run, At: time.Now().UTC(), Error: errTakenDown.Error()}}
		}
		if err := c.commit(change); err != nil {
			return err
		}
		if err := c.removeDeployment(now.Placement.Deployment, now.Placement.Layout.Members...); err != nil {
			return err
		}
	}
	return c.removeAllStale()
}
