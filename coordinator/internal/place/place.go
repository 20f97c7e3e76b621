// Package place chooses the host for a lab.
package place

import (
	"errors"
	"fmt"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
)

// What a lab is given, kernel included. These lie a little above what benchmarks measure.
const (
	bytesPerRouter = 3 << 20
	bytesPerLink   = 128 << 10
	// bytesSimulated is for each simulated router, and each simulated link.
	bytesSimulated = 10 << 10
)

// ErrNoAgent means that there is no host to choose.
var ErrNoAgent = errors.New("no agent is connected; start one with tierlab agent")

// A Size is what labs take of a host.
type Size struct {
	Routers, Links int
	processes      int
	memory         int64
}

// SizeOf returns the size of a lab.
func SizeOf(g *topology.Graph, runtime study.Runtime) Size {
	s := Size{Routers: len(g.Nodes), Links: len(g.Links)}
	if runtime == study.Sim {
		s.memory = int64(s.Routers+s.Links) * bytesSimulated
	} else {
		s.processes, s.memory = s.Routers, int64(s.Routers)*bytesPerRouter+int64(s.Links)*bytesPerLink
	}
	return s
}

// A Candidate is a live host, and the labs that it already has.
type Candidate struct {
	Host bus.Host
	Labs []Size
}

// Choose returns the host that would have the fewest routers for each core, among those that the lab fits on.
func Choose(lab Size, candidates []Candidate) (bus.Host, error) {
	var best bus.Host
	refusal, bestLoad := ErrNoAgent, 0.0
	for _, c := range candidates {
		total := lab
		for _, other := range c.Labs {
			total.processes, total.memory = total.processes+other.processes, total.memory+other.memory
		}
		load := float64(1+total.processes) / float64(max(c.Host.Cores, 1))
		switch {
		case total.processes > c.Host.MaxRouters:
			refusal = fmt.Errorf("a lab of %d routers does not fit: the open-file and process limits of host %s leave room for %d; use --sample or --runtime sim, or raise ulimit -n and kernel.pid_max",
				lab.Routers, c.Host.Name, max(c.Host.MaxRouters-total.processes+lab.processes, 0))
		case total.memory > c.Host.MemoryBytes:
			refusal = fmt.Errorf("a lab of %d routers and %d links does not fit: host %s would need about %d MiB of memory, and has %d; use --sample",
				lab.Routers, lab.Links, c.Host.Name, total.memory>>20, c.Host.MemoryBytes>>20)
		case bestLoad == 0 || load < bestLoad:
			best, bestLoad = c.Host, load
		}
	}
	if bestLoad == 0 {
		return best, refusal
	}
	return best, nil
}
