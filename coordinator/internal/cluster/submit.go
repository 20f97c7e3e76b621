package cluster

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/coordinator/internal/trial"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study/schedule"
	"github.com/tierlab/tierlab/internal/study/validate"
	"github.com/tierlab/tierlab/internal/support/version"
	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology"
)

// Submit checks a study, commits it and starts it.
func (c *Cluster) Submit(ctx context.Context, request api.Submission) (api.Started, error) {
	requested := time.Now()
	if err := request.Check(); err != nil {
		return api.Started{}, api.Errorf(api.BadInput, "%v", err)
	}
	if err := validate.Plan(&request.Plan); err != nil {
		return api.Started{}, api.Errorf(api.BadInput, "%v", err)
	}
	checking := time.Since(requested)
	if err := errors.Join(c.awaitHosts(ctx), c.startLocalHosts(ctx, request.LocalHosts)); err != nil {
		return api.Started{}, err
	}
	requested = time.Now().Add(-checking) // the deployment time leaves out the wait for hosts

	c.admitMu.Lock()
	defer c.admitMu.Unlock()
	// A client repeats its request if the reply was lost.
	if earlier, ok := c.snapshot().Runs[request.ID]; ok {
		return api.Started{Run: earlier.ID, Lab: earlier.Lab}, nil
	}
	stored := state.Run{
		ID:     request.ID,
		Slots:  len(schedule.Order(&request.Plan)),
		Header: resultsHeader(&request, requested),
		Options: state.Options{
			Keep:       request.Keep,
			Queue:      request.Queue,
			LocalHosts: request.LocalHosts,
			Transient:  slices.ContainsFunc(c.Hosts(), func(h bus.Host) bool { return h.Transient }),
		},
	}
	if stored.ID == "" {
		stored.ID = bus.NewID()
	}
	if err := c.admit(&request.Plan, stored.Options); err != nil {
		return api.Started{}, err
	}
	err := underFreeName(request.Name, request.Plan.Study.Name, func(name string) error {
		stored.Lab = name
		return c.commit(state.Change{Begin: &state.Begin{Run: stored, Plan: &request.Plan}})
	})
	if err != nil {
		return api.Started{}, err
	}
	c.start(c.snapshot().Runs[stored.ID], &request.Plan, requested)
	return api.Started{Run: stored.ID, Lab: stored.Lab}, nil
}

// Resume continues a run that ended early, from its first trial that is not done.
func (c *Cluster) Resume(id bus.ID) (api.Started, error) {
	c.admitMu.Lock()
	defer c.admitMu.Unlock()
	stored, err := c.storedRun(id)
	switch {
	case err != nil:
		return api.Started{}, err
	case stored.Ended.IsZero():
		return api.Started{Run: id, Lab: stored.Lab}, nil
	case stored.Unfinished == nil:
		return api.Started{}, api.Errorf(api.BadInput, "run %s has no trials left to run", id)
	}
	err = underFreeName("", stored.Lab, func(name string) error {
		return c.commit(state.Change{Resume: &state.Resume{Run: id, Lab: name}})
	})
	if err != nil {
		return api.Started{}, err
	}
	resumed := c.snapshot().Runs[id]
	c.start(resumed, stored.Unfinished, time.Now())
	return api.Started{Run: id, Lab: resumed.Lab}, nil
}

// underFreeName commits a lab under the name that the user chose. With none, it uses base, and adds a number if that
// name is taken.
func underFreeName(chosen, base string, commit func(name string) error) error {
	for attempt := 1; ; attempt++ {
		name := chosen
		if name == "" {
			name = api.LabName(base, attempt)
		}
		if err := commit(name); !errors.Is(err, state.ErrNameTaken) {
			return err
		}
		if chosen != "" {
			return api.Errorf(api.BadInput, "a lab named %s exists; take it down, or choose another --name",
				wording.Excerpt(name))
		}
	}
}

// resultsHeader returns the results file of a run that has no trials yet.
func resultsHeader(request *api.Submission, at time.Time) results.File {
	plan := &request.Plan
	g := plan.Lab.Present()
	file := results.File{
		Format:    results.Format,
		Runtime:   plan.Study.Runtime,
		Simulated: plan.Study.Runtime.Simulated(),
		Started:   at.UTC(),
		Seed:      plan.Study.Seed,
		Study:     plan.Study,
		Input:     plan.Input,
		Lab:       trial.DescribeLab(g),
		Versions:  map[string]string{"tierlab": request.Version, "coordinator": version.Version},
		Hosts:     []results.Host{},
	}
	file.SetClock(&plan.Study.Settings)
	if len(g.Links) <= results.MaxMapped {
		file.Lab.Map = &results.Map{Tiers: g.Adjacency(nil).Tiers(g.Core())}
		for _, node := range g.Nodes {
			file.Lab.Map.Names = append(file.Lab.Map.Names, node.Name)
		}
		for _, link := range g.Links {
			file.Lab.Map.Links = append(file.Lab.Map.Links, topology.Pair{link.A, link.B})
		}
	}
	return file
}
