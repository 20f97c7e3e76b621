package cluster

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/place"
	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/capacity"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/schedule"
)

// A placementLock makes choosing hosts and committing the choice atomic, so that two labs are never given the same
// room, and no lab is placed on a host that is being removed.
type placementLock struct {
	mu sync.Mutex
	// placer has a lock of its own, since admit uses it without mu.
	placer place.Placer
}

// candidate returns a host with the resources that labs use on it, leaving out the lab of one run. Local hosts on one
// machine share every resource except open files.
func candidate(s *state.State, host bus.Host, except bus.ID) place.Candidate {
	c := place.Candidate{Host: host}
	machine := cmp.Or(host.PartOf, bus.HostName(host.Name))
	for _, lab := range s.Labs {
		for i, member := range lab.Placement.Layout.Members {
			if lab.Run == except || cmp.Or(s.Hosts[member.Name].PartOf, member.Name) != machine {
				continue
			}
			load := lab.Placement.Loads[i]
			if string(member.Name) != host.Name {
				load = load.With(capacity.Files, 0)
			}
			c.Used = c.Used.Plus(load)
			if lab.Steps == 0 || lab.Rebuilding {
				c.Coming = c.Coming.Plus(load)
			}
		}
	}
	return c
}

func localHost(number int) string { return string(bus.LocalHost(number)) }

// candidates returns the hosts that a run may use.
func (c *Cluster) candidates(s *state.State, run bus.ID, localHosts int) (candidates []place.Candidate) {
	for _, host := range c.Hosts() {
		asked := localHosts == 0 && host.PartOf == ""
		for number := 1; number <= localHosts; number++ {
			asked = asked || host.PartOf != "" && host.Name == localHost(number)
		}
		if asked && !s.Hosts[bus.HostName(host.Name)].Drained {
			candidates = append(candidates, candidate(s, host, run))
		}
	}
	return candidates
}

// startLocalHosts has the local cluster's agent make hosts, and waits until they are there.
func (c *Cluster) startLocalHosts(ctx context.Context, count int) error {
	if count == 0 {
		return nil
	}
	hosts := c.Hosts()
	isTransient := func(h bus.Host) bool { return h.Transient }
	i := slices.IndexFunc(hosts, func(h bus.Host) bool { return h.Transient && h.PartOf == "" })
	if i < 0 && (len(hosts) == 0 || slices.ContainsFunc(hosts, isTransient)) {
		return errors.New(
			"the host that makes the local hosts does not answer, and may be overloaded; see tierlab cluster status")
	}
	if i < 0 {
		return api.Errorf(api.BadInput,
			"--local-hosts is for the local cluster; with a coordinator of your own, use --hosts")
	}
	ctx, cancel := context.WithTimeoutCause(ctx, time.Minute,
		errors.New("the local hosts did not start; see cluster.log in the state folder"))
	defer cancel()
	names, err := bus.MakeLocalHosts.Call(ctx, c.hosts.Caller(bus.HostName(hosts[i].Name)), count)
	if err != nil {
		return err
	}
	return await(ctx, pollInterval, func() bool {
		return !slices.ContainsFunc(names, func(name bus.HostName) bool { return !c.hosts.IsLive(name) })
	})
}

// admit refuses a plan that does not fit now. If the run is to queue, it refuses only a plan that would not fit on
// empty hosts.
func (c *Cluster) admit(plan *study.Plan, options state.Options) error {
	now := c.candidates(c.snapshot(), "", options.LocalHosts)
	if len(now) == 0 {
		return place.ErrNoAgent
	}
	empty := slices.Clone(now)
	for i := range empty {
		empty[i] = empty[i].Alone()
	}

	// Each point of a sweep may have a lab of another size.
	tried := map[int]bool{}
	for _, slot := range schedule.Order(plan) {
		if tried[slot.Point] {
			continue
		}
		tried[slot.Point] = true
		at, _ := plan.At(slot)
		_, crowded := c.placement.placer.Choose(at, now, false)
		if crowded == nil {
			continue
		}
		if _, err := c.placement.placer.Choose(at, empty, false); err != nil {
			return api.Errorf(api.BadInput, "%v", err)
		}
		if !options.Queue {
			return api.Errorf(api.BadInput, "%v\n  it would fit without the other labs: add --queue to wait for room",
				crowded)
		}
	}
	return nil
}

// A noRoomError is a reason why a lab cannot be placed just now.
type noRoomError struct{ error }

// place chooses a lab's hosts and commits the choice. It also returns notices for the user.
func (c *Cluster) place(stored state.Run, plan *study.Plan, slot study.Slot) (state.Placement, []string, error) {
	c.placement.mu.Lock()
	defer c.placement.mu.Unlock()
	s := c.snapshot()
	// The run was admitted with all the hosts that it asked for. If one has been lost since, it uses fewer.
	choice, err := c.placement.placer.Choose(plan, c.candidates(s, stored.ID, stored.LocalHosts), true)
	if err != nil {
		return state.Placement{}, nil, noRoomError{err}
	}
	p := state.Placement{
		Deployment: bus.NewID(),
		Slot:       slot,
		Layout:     choice.Layout.WithStations(&plan.Lab),
		Loads:      choice.Loads,
		VNIs:       choice.Layout.VNIs(&plan.Lab),
	}
	// A random start keeps two clusters that share hosts apart.
	var free bool
	p.Layout.FirstVNI, free = s.FreeVNIs(p.VNIs, rand.N(bus.MaxVNI))
	if !free {
		return p, nil, noRoomError{errors.New("the labs use all of VXLAN's ids")}
	}
	err = c.commit(state.Change{Place: &state.Place{Run: stored.ID, Placement: p}})
	return p, slices.Concat(choice.Notices, choice.Advice), err
}
