package study

import (
	"time"

	"github.com/tierlab/tierlab/internal/protocol"
)

// A Profile is a set of timers for every protocol.
type Profile string

const (
	// Matched gives every protocol the study's hello, and tunes the rest as an operator would.
	Matched Profile = "matched"
	// Published has the settings of the TRP papers, and the daemons' customary ones where those give none.
	Published Profile = "published"
)

// Areas says how OSPF is divided.
type Areas string

// The divisions.
const (
	OneArea   Areas = "one"
	CityAreas Areas = "city"
)

// MaxDaemonText bounds the rules, templates and lines of one protocol, in bytes.
const MaxDaemonText = 256 << 10

// A DaemonSpec is a study's entry for one protocol under the key daemons. Loading the study reads RulesFile into Rules,
// and ConfigFile into Config.
type DaemonSpec struct {
	Speaks protocol.Name   `json:"speaks,omitempty"`
	Daemon protocol.Daemon `json:"daemon,omitempty"`

	Areas     Areas     `json:"areas,omitempty"`
	SPF       *Throttle `json:"spf,omitempty"`
	MRAI      *Duration `json:"mrai,omitempty"`
	Damping   *Damping  `json:"damping,omitempty"`
	Rules     string    `json:"rules,omitempty"`
	RulesFile string    `json:"rules_file,omitempty"`
	Extra     Extra     `json:"extra,omitzero"`
	// Hold is the longest that a router may delay a change. For BIRD and FRR it can only lengthen what tierlab works
	// out.
	Hold Duration `json:"hold,omitempty"`

	// The rest are for a daemon of the user's own. Command, Reload and Config are templates.
	Command    []string `json:"command,omitempty"`
	Reload     []string `json:"reload,omitempty"`
	Config     string   `json:"config,omitempty"`
	ConfigFile string   `json:"config_file,omitempty"`
	IPv6       bool     `json:"ipv6,omitempty"`
	Dead       Duration `json:"dead,omitempty"`
}

// Unset marks a part of a Throttle that the study has left out.
const Unset Duration = -1

// A Throttle delays the first SPF run after a change, and holds later ones for a time that grows.
type Throttle struct {
	Delay   Duration `json:"delay"`
	Hold    Duration `json:"hold"`
	MaxHold Duration `json:"max_hold"`
}

// Damping is BGP's route flap damping.
type Damping struct {
	HalfLife    Duration `json:"half_life"`
	Reuse       int      `json:"reuse"`
	Suppress    int      `json:"suppress"`
	MaxSuppress Duration `json:"max_suppress"`
}

// Extra holds the user's own lines, by the part of the configuration that they go in.
type Extra struct {
	Global    string `json:"global,omitempty"`
	Protocol  string `json:"protocol,omitempty"`
	Interface string `json:"interface,omitempty"`
}

// Own reports whether the daemon is the user's own.
func (s DaemonSpec) Own() bool { return len(s.Command) > 0 }

// DefaultDamping is what "damping: true" means: the values that routers customarily have.
var DefaultDamping = Damping{
	HalfLife:    Duration(15 * time.Minute),
	Reuse:       750,
	Suppress:    2000,
	MaxSuppress: Duration(time.Hour),
}
