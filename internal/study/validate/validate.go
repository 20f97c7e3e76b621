// Package validate checks a plan: that its study and its lab fit each other, and that the daemons can do what it asks.
//
// The command line checks a plan as it loads it. The coordinator checks it again, since any program may use the API.
package validate

import (
	"fmt"
	"slices"

	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/internal/check"
	"github.com/tierlab/tierlab/internal/study/schedule"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/clouds"
	"github.com/tierlab/tierlab/internal/topology/tiers"
)

// maxRecordedRows bounds the table entries that record_tables keeps in the results.
const maxRecordedRows = 1_000_000

// Plan returns the first reason why a plan cannot run, or nil.
func Plan(p *study.Plan) error {
	if err := p.Study.Check(); err != nil {
		return err
	}
	sweep := p.Study.Sweep
	extraLabs := 0
	if sweep.OfSize() {
		extraLabs = p.Study.Points() - 1
	}
	if len(p.Sizes) != extraLabs {
		return check.Errorf("sweep", "the plan does not have one lab for each size")
	}
	if sweep.OfTimer() && slices.ContainsFunc(p.Study.Protocols, protocol.Name.Unmanaged) {
		return check.Errorf("sweep."+sweep.Parameter,
			"nodes that run as written keep their own timers, so every point would be the same")
	}
	for index := range p.Study.Points() {
		at, point := p.At(study.Slot{Point: index})
		err := checkPoint(at)
		if err != nil && point != nil {
			return fmt.Errorf("at %v: %w", point, err)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// checkPoint checks a plan that sweeps nothing.
func checkPoint(p *study.Plan) error {
	if err := checkLab(p); err != nil {
		return err
	}
	_, shapesErr := p.Study.Shapes(&p.Lab)
	err := check.First(
		tiers.CheckDepth(&p.Lab),
		shapesErr,
		checkClouds(p),
		checkPlacement(p),
		checkStations(p),
		checkContainers(p),
		checkDaemons(p),
	)
	if err != nil {
		return err
	}
	return checkSchedule(p)
}

func checkLab(p *study.Plan) error {
	if err := p.Lab.Check(); err != nil {
		return err
	}
	size := len(p.Lab.Nodes)
	pairs := size * (size - 1)
	switch {
	case size > topology.MaxNodes:
		return check.Errorf("topology", "the lab has %d nodes, and the limit is %d; take a sample of it",
			size, topology.MaxNodes)
	case len(p.Lab.Links) == 0 || len(p.Lab.Core()) == 0:
		return check.Errorf("topology", "a lab needs a link and a tier-1 router")
	case p.Study.Probes.Pairs == study.AllPairs && pairs > study.MaxPairs:
		return check.Errorf("probes.pairs", "all %d pairs are more than the limit of %d; give a number",
			pairs, study.MaxPairs)
	}
	return nil
}

// checkSchedule makes sure that every trial can be scheduled, and that its tables can be recorded.
func checkSchedule(p *study.Plan) error {
	planner := schedule.NewPlanner(p)
	actions, err := planner.Trial(1)
	if slices.ContainsFunc(p.Study.Steps, mayFailInAnotherTrial) {
		for trial := 2; err == nil && trial <= p.Study.Trials; trial++ {
			_, err = planner.Trial(trial)
		}
	}
	rows := (len(p.Lab.Nodes) + 2*len(p.Lab.Links)) * len(actions) * p.Study.Trials
	if p.Study.RecordTables && rows > maxRecordedRows {
		return check.Errorf("record_tables", "that would be about %d rows of tables, and the limit is %d",
			rows, maxRecordedRows)
	}
	return err
}

// mayFailInAnotherTrial reports whether a step's random draw can make a later step impossible. A random link with no
// filter cannot, since it avoids all that later steps name.
func mayFailInAnotherTrial(s study.Step) bool {
	plainRandomLink := s.Link.Choice != "" && s.Filter == study.Filter{}
	return s.IsRandom() && !plainRandomLink
}

func checkClouds(p *study.Plan) error {
	switch {
	case !p.Study.HasClouds():
		return nil
	case len(p.Lab.Snapshots) > 0 || p.Lab.CountUnmanaged() > 0:
		return check.Errorf("topology", "a lab with clouds can have neither snapshots nor nodes that run as written")
	}
	if err := clouds.Of(&p.Lab).Check(); err != nil {
		return check.At("topology", err)
	}
	return nil
}

func checkPlacement(p *study.Plan) error {
	hosts := p.Study.Placement.Hosts
	if _, err := p.Pins(); err != nil {
		return err
	}
	switch {
	case hosts > 1 && p.Study.Runtime.Simulated():
		return check.Errorf("placement.hosts", "a simulation runs on one host")
	case hosts > len(p.Lab.Nodes):
		return check.Errorf("placement.hosts", "%d hosts are more than the lab's %d routers", hosts, len(p.Lab.Nodes))
	}
	return check.Range("placement.hosts", hosts, 0, study.MaxHosts)
}
