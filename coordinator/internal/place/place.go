// Package place chooses the host for a lab.
package place

import (
	"errors"
	"fmt"

	"github.com/tierlab/tierlab/internal/bus"
)

// What a lab is given, kernel included. These lie a little above what benchmarks measure.
const (
	bytesPerRouter = 3 << 20
	bytesPerLink   = 128 << 10
)

// ErrNoAgent means that there is no host to choose.
var ErrNoAgent = errors.New("no agent is connected; start one with tierlab agent")

// A Size is a number of routers and links.
type Size struct{ Routers, Links int }

func (s Size) plus(other Size) Size { return Size{s.Routers + other.Routers, s.Links + other.Links} }

func (s Size) memory() int64 { return int64(s.Routers)*bytesPerRouter + int64(s.Links)*bytesPerLink }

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
			total = total.plus(other)
		}
		load := float64(total.Routers) / float64(max(c.Host.Cores, 1))
		switch {
		case total.Routers > c.Host.MaxRouters:
			refusal = fmt.Errorf("a lab of %d routers does not fit: the open-file and process limits of host %s leave room for %d; use --sample, or raise ulimit -n and kernel.pid_max",
				lab.Routers, c.Host.Name, max(c.Host.MaxRouters-total.Routers+lab.Routers, 0))
		case total.memory() > c.Host.MemoryBytes:
			refusal = fmt.Errorf("a lab of %d routers and %d links does not fit: host %s would need about %d MiB of memory, and has %d; use --sample",
				lab.Routers, lab.Links, c.Host.Name, total.memory()>>20, c.Host.MemoryBytes>>20)
		case bestLoad == 0 || load < bestLoad:
			best, bestLoad = c.Host, load
		}
	}
	if bestLoad == 0 {
		return best, refusal
	}
	return best, nil
}
