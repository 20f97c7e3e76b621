// Package resultstest makes up results for tests.
package resultstest

import (
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/runtimes"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
)

// File returns the results of some trials on a chain of three routers, a, b and c.
func File(trials ...results.Trial) *results.File {
	f := &results.File{
		Format:  results.Format,
		Runtime: runtimes.Process,
		Study:   study.Default(),
		Trials:  append([]results.Trial{}, trials...),
		Lab: results.Lab{Nodes: 3, Links: 2, Tiers: []int{1, 1, 1}, Core: []string{"a"}, Map: &results.Map{
			Names: []string{"a", "b", "c"}, Tiers: []int{1, 2, 3}, Links: []topology.Pair{{0, 1}, {1, 2}},
		}},
	}
	f.Study.Name = "made-up"
	f.Study.Protocols = []protocol.Name{"trp", "ospf", "bgp"}
	return f
}

// Trial returns a valid trial of a start and some steps.
func Trial(protocol protocol.Name, number int, steps ...results.Step) results.Trial {
	return results.Trial{
		Protocol: protocol,
		Trial:    number,
		Attempt:  1,
		Hosts:    1,
		Valid:    true,
		Steps:    append([]results.Step{Step(fault.Start, 1)}, steps...),
	}
}

// Trials returns a trial for each time, in which cutting a–b takes that long.
func Trials(protocol protocol.Name, times ...results.Seconds) (trials []results.Trial) {
	for i, took := range times {
		trials = append(trials, Trial(protocol, i+1, Step(fault.LinkDown, took, "a", "b")))
	}
	return trials
}

// Timeout is the time that makes a step that did not converge.
const Timeout results.Seconds = -1

// Step returns a step whose outage is as long as its convergence.
func Step(fault fault.Kind, took results.Seconds, target ...string) results.Step {
	if took == Timeout {
		return results.Step{Fault: fault, Target: target, Timeout: "the lab was still changing"}
	}
	return results.Step{
		Fault:          fault,
		Target:         target,
		Converged:      true,
		Convergence:    &took,
		Outage:         &took,
		PacketsLost:    new(3),
		RoutersChanged: new(2),
		ControlBytes:   new(int64(400)),
		TableMax:       new(2),
		Pairs:          &results.Pairs{Connected: 6, Tested: 6, Allowed: 6, Delivered: 6},
		Flows:          &results.Flows{Count: 4, Crossing: 4, Interval: 0.01},
		Changes: &results.Changes{
			Settled:    []results.Seconds{took / 2, took},
			ByDistance: []results.AtDistance{{Routers: 2, Changed: 2, Last: &took}, {Hops: 1, Routers: 1}},
		},
	}
}
