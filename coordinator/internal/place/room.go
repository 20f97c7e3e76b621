package place

import (
	"fmt"
	"strings"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/capacity"
)

// mostNamed is the most hosts that a message lists.
const mostNamed = 8

// A Candidate is a live host, and what other labs take of it and of its machine.
type Candidate struct {
	Host bus.Host
	// Coming is the part of Used that is not yet deployed, and so still shows as free.
	Used, Coming capacity.Load
}

// Alone returns the candidate as it would be with no other lab.
func (c Candidate) Alone() Candidate {
	running := c.Used
	for r, amount := range c.Coming.Takes {
		running = running.With(r, c.Used.Takes[r]-amount)
	}
	c.Host.Limits = c.limits().Without(running)
	return Candidate{Host: c.Host}
}

// Largest returns the most routers that a lab like the given one could have on the candidate.
func (c Candidate) Largest(lab capacity.Lab) int { return lab.Largest(c.room()) }

func (c Candidate) limits() (limits capacity.Limits) {
	if c.Host.Limits.Of != nil {
		return c.Host.Limits
	}
	// A host that can only simulate reports nothing but its memory.
	limits.Bound(capacity.Memory, capacity.Available, c.Host.MemoryBytes, 0)
	return limits
}

func (c Candidate) room() capacity.Amounts { return c.limits().Room(c.Used, c.Coming) }

func (c Candidate) machine() string {
	if c.Host.PartOf != "" {
		return string(c.Host.PartOf)
	}
	return c.Host.Name
}

// checkRoom returns an error that names the limits which a load would exceed on some hosts, taken together.
func checkRoom(lab capacity.Lab, load capacity.Load, hosts ...Candidate) error {
	pool, seen := capacity.Pool{}, map[string]bool{}
	var names []string
	for _, c := range hosts {
		pool.Add(c.limits(), c.room(), seen[c.machine()])
		seen[c.machine()] = true
		names = append(names, c.Host.Name)
	}
	switch {
	case len(hosts) == 1:
		pool.Name = "host " + names[0]
	case len(hosts) <= mostNamed:
		pool.Name = "hosts " + strings.Join(names, ", ")
	default:
		pool.Name = fmt.Sprintf("%d hosts", len(hosts))
	}
	if hosts[0].Host.Transient {
		pool.LocalHosts = bus.MaxLocalHosts
	}
	return pool.Check(lab, load)
}

// advise returns a warning for each machine whose processors would not keep up with its part of the lab.
func advise(lab capacity.Lab, hosts []Candidate, parts []capacity.Part) []string {
	var machines []capacity.Machine
	for i, c := range hosts {
		// Local hosts are never mixed with others.
		if i == 0 || c.machine() != hosts[i-1].machine() {
			machines = append(machines,
				capacity.Machine{Name: c.machine(), Cores: c.Host.Limits.Cores, Busy: c.Used.Cores})
		}
		part := &machines[len(machines)-1].Part
		part.Routers += parts[i].Routers
		part.Ends += parts[i].Ends
	}
	return lab.Advise(machines)
}
