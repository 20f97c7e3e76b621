package settings

import (
	"net/netip"

	"github.com/tierlab/tierlab/internal/bus"
)

// DefaultVXLANPort is not the standard 4789, so that a lab's ids cannot clash with those of another overlay.
const DefaultVXLANPort = 7424

// Hosting says how an agent's host takes part in labs.
type Hosting struct {
	// Underlay is the address of the host's VXLAN links. Unset, it is the one that reaches the bus.
	Underlay  netip.Addr
	VXLANPort uint16
	Labels    []string
	// Transient is set for the agent of a local cluster, which removes labs when it starts and ends, and may make local
	// hosts.
	Transient bool
	// PartOf is the agent that made this local host.
	PartOf bus.HostName
	// Clean removes all the labs of the state folder, and serves nothing.
	Clean bool
}

// Consent is what a host's operator lets a lab's containers do to the host.
type Consent struct {
	Privileged bool
	// HostPaths are the files and folders that they may bind.
	HostPaths []string
}
