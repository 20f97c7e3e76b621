// Package control holds what a program needs to configure, drive and watch routerd: its
// configuration file, the messages of its control socket, and the classes of its frames.
//
// Outside programs may use all of it, and it only ever gains. Structs gain fields, so write their literals with keys.
package control

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"
)

// KeepThreadsVariable names the variable that, if it is set, has routerd leave the Go runtime's threads alone.
const KeepThreadsVariable = "ROUTERD_KEEP_THREADS"

// Format is the version of the configuration file and of the control socket's messages.
const Format = 1

// A Role says what the router at the far end of a port may be to this one.
type Role string

// The roles. RoleAny leaves it to the tiers.
const (
	RoleAny  Role = "any"
	RoleUp   Role = "up"
	RoleDown Role = "down"
	RolePeer Role = "peer"
)

// A Port is one Ethernet interface. Ports are numbered from 1, in the order of the configuration.
type Port struct {
	Interface string `json:"interface"`
	Role      Role   `json:"role"`
	// Digit is the last digit of the address of a child on this port.
	Digit uint32 `json:"digit"`
	// Outer says that the port leads to another cloud. Its role and digit are then that cloud's, and
	// are the same on every port, of every router of this cloud, that leads there.
	Outer bool `json:"outer,omitempty"`
}

// A Variant is a form of TRP.
type Variant string

const (
	// Flat gives each router an address of its own in one set of tiers.
	Flat Variant = ""
	// MPLS is Flat, with users' packets in label stacks.
	MPLS Variant = "mpls"
	// Nested runs TRP between clouds, and again inside each.
	Nested Variant = "nested"
	// MMT runs TRP between clouds, and Multi-Meshed Trees inside each.
	MMT Variant = "mmt"
)

// Clouded reports whether the variant's routers belong to clouds.
func (v Variant) Clouded() bool { return v == Nested || v == MMT }

// Config is routerd's configuration file. It holds nothing about any other router.
type Config struct {
	Format int `json:"format"`
	// Loopback is the router's IPv4 address, with the length of the lab's prefix.
	Loopback netip.Prefix `json:"loopback"`
	// Tier1 is the router's number in tier 1, or its cloud's. It is zero below tier 1.
	Tier1        uint32        `json:"tier1,omitempty"`
	Hello        time.Duration `json:"hello_ns"`
	Missed       int           `json:"missed"`
	NoShortcuts  bool          `json:"no_shortcuts,omitempty"`
	NoCoreRoutes bool          `json:"no_core_routes,omitempty"`
	NoDetours    bool          `json:"no_detours,omitempty"`
	NoFloating   bool          `json:"no_floating,omitempty"`
	// FastSwitch moves traffic off a link that has missed one hello.
	FastSwitch bool `json:"fast_switch,omitempty"`
	// Seed sets the phase of the hello timer.
	Seed  uint64 `json:"seed,omitempty"`
	Ports []Port `json:"ports"`

	Variant Variant `json:"variant,omitempty"`
	// Inner is the router's number in its cloud's own tier 1, or among its roots under MMT. It is zero for the others.
	Inner uint32 `json:"inner,omitempty"`
	// MeshHops and MeshIDs are MMT's limits: on the hops from a root, and on a router's ids from each root.
	MeshHops int `json:"mesh_hops,omitempty"`
	MeshIDs  int `json:"mesh_ids,omitempty"`

	LAN LAN `json:"lan,omitzero"`
}

// Dead returns the silence after which a neighbour is lost. The last hello counts as missed only
// once it is a little overdue.
func (c Config) Dead() time.Duration { return time.Duration(c.Missed)*c.Hello + c.grace() }

// Doubt returns the silence after which FastSwitch moves traffic off a link.
func (c Config) Doubt() time.Duration { return c.Hello + 5*c.grace() }

func (c Config) grace() time.Duration { return c.Hello / 50 }

// Repair returns the longest that a lost message can delay a router: one hello interval until it is sent again, and one
// more until a steady hello is read.
func (c Config) Repair() time.Duration { return 2 * c.Hello }

// Validate reports the first setting that a router cannot run with.
func (c Config) Validate() error {
	hasOuterPort := slices.ContainsFunc(c.Ports, func(p Port) bool { return p.Outer })
	switch {
	case c.Format != Format:
		return fmt.Errorf("format is %d, and this routerd reads format %d", c.Format, Format)
	case !c.Loopback.IsValid() || !c.Loopback.Addr().Is4():
		return errors.New("loopback must be an IPv4 address with a prefix length, such as 198.18.0.1/15")
	case c.Hello < time.Millisecond:
		return errors.New("hello_ns must be at least a millisecond")
	case c.Missed < 2:
		return errors.New("missed must be at least 2")
	case c.Variant != Flat && c.Variant != MPLS && !c.Variant.Clouded():
		return fmt.Errorf("variant is %q; use mpls, nested or mmt, or leave it out", c.Variant)
	case !c.Variant.Clouded() && (c.Inner != 0 || hasOuterPort):
		return errors.New("inner and outer are for a router of a cloud; set variant to nested or mmt")
	case c.Variant == MMT && min(c.MeshHops, c.MeshIDs) < 1:
		return errors.New("mesh_hops and mesh_ids must be at least 1")
	}
	digits, names := map[uint32]bool{}, map[string]bool{"": true}
	for i, p := range c.Ports {
		switch {
		case names[p.Interface]:
			return fmt.Errorf("port %d needs an interface of its own", i+1)
		case p.Digit == 0 || !p.Outer && digits[p.Digit]:
			return fmt.Errorf("port %d needs a digit of its own, from 1 up", i+1)
		case p.Role != RoleAny && p.Role != RoleUp && p.Role != RoleDown && p.Role != RolePeer:
			return fmt.Errorf("port %d has role %q; use any, up, down or peer", i+1, p.Role)
		}
		if !p.Outer {
			digits[p.Digit] = true
		}
		names[p.Interface] = true
	}
	return c.validateLAN()
}
