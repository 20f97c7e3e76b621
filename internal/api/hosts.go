package api

import (
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
)

// HostStatus is a host that the cluster knows, whether or not it answers.
type HostStatus struct {
	bus.Host
	Live bool `json:"live"`
	// Drained hosts get no new labs.
	Drained bool `json:"drained"`
	Routers int  `json:"routers"`
	// MaxRouters is the largest TRP lab, with two links for each router, that the host would take if it had no other.
	MaxRouters int      `json:"max_routers"`
	Labs       []string `json:"labs"`
	// Duplicate says that a second agent uses the host's name. That agent is ignored.
	Duplicate bool `json:"twin,omitempty"`
	// ClockError bounds the error of the host's measured clock offset.
	ClockError *results.Seconds `json:"clock_error_s"`
}
