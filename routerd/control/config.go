// Package control holds what a program needs to configure, drive and watch routerd: its
// configuration file, the messages of its control socket, and the classes of its frames.
package control

import (
	"errors"
	"fmt"
	"net/netip"
	"time"
)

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
}

// Config is routerd's configuration file. It holds nothing about any other router.
type Config struct {
	Format int `json:"format"`
	// Loopback is the router's IPv4 address, with the length of the lab's prefix.
	Loopback netip.Prefix `json:"loopback"`
	// Tier1 is the router's number in tier 1, or zero below it.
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
}

// Dead returns the silence after which a neighbour is lost. The last hello counts as missed only
// once it is a little overdue.
func (c Config) Dead() time.Duration { return time.Duration(c.Missed)*c.Hello + c.grace() }

// Doubt returns the silence after which FastSwitch moves traffic.
func (c Config) Doubt() time.Duration { return c.Hello + 5*c.grace() }

func (c Config) grace() time.Duration { return c.Hello / 50 }

// Repair returns the longest that a router waits before it acts on, or makes up for, a lost
// message: one interval until it is sent again, and one until a steady hello is read.
func (c Config) Repair() time.Duration { return 2 * c.Hello }

// Validate reports the first setting that a router cannot run with.
func (c Config) Validate() error {
	switch {
	case c.Format != Format:
		return fmt.Errorf("format is %d, and this routerd reads format %d", c.Format, Format)
	case !c.Loopback.IsValid() || !c.Loopback.Addr().Is4():
		return errors.New("loopback must be an IPv4 address with a prefix length, such as 198.18.0.1/15")
	case c.Hello < time.Millisecond:
		return errors.New("hello_ns must be at least a millisecond")
	case c.Missed < 2:
		return errors.New("missed must be at least 2")
	}
	digits, names := map[uint32]bool{0: true}, map[string]bool{"": true}
	for i, p := range c.Ports {
		switch {
		case names[p.Interface]:
			return fmt.Errorf("port %d needs an interface of its own", i+1)
		case digits[p.Digit]:
			return fmt.Errorf("port %d needs a digit of its own, from 1 up", i+1)
		case p.Role != RoleAny && p.Role != RoleUp && p.Role != RoleDown && p.Role != RolePeer:
			return fmt.Errorf("port %d has role %q; use any, up, down or peer", i+1, p.Role)
		}
		digits[p.Digit], names[p.Interface] = true, true
	}
	return nil
}
