// Package protocol is the table of built-in routing protocols: which programs run each, and what it can do.
//
// The package capacity has what each of those programs costs a host, and agent/internal/driver has the code that runs
// it. A study can also define protocols under names of its own. Those have no row, and always run on an outside daemon.
package protocol

import (
	"regexp"
	"strings"
)

// A Name names a routing protocol, as a study file does.
type Name string

// NamePattern is the form of a name that a study defines.
var NamePattern = regexp.MustCompile(`^[a-z][a-z0-9-]{0,31}$`)

const (
	// TRP is the Tiered Routing Protocol.
	TRP Name = "trp"
	// TRPNested runs TRP between clouds, and again inside each.
	TRPNested Name = "trp-nested"
	// TRPMMT runs TRP between clouds, and Multi-Meshed Trees inside each.
	TRPMMT Name = "trp-mmt"
	// TRPMPLS carries users' packets in label stacks.
	TRPMPLS Name = "trp-mpls"
	// Reactive is reactive routing, in which edge routers look hosts up and tunnel to each other.
	Reactive Name = "reactive"
	// Unmanaged stands for whatever the nodes speak, in a lab where each has an image and a configuration of its own.
	Unmanaged Name = "as-written"
)

// The standard protocols.
const (
	OSPF Name = "ospf"
	BGP  Name = "bgp"
	RIP  Name = "rip"
	ISIS Name = "isis"
)

// specs is the table of protocols, in the order in which messages list them.
var specs = []Spec{
	{Name: TRP, Engine: Routerd, FollowsMoves: true},
	{Name: TRPNested, Engine: Routerd, Clouds: true},
	{Name: TRPMMT, Engine: Routerd, Clouds: true, MeshedTrees: true},
	{Name: TRPMPLS, Engine: Routerd, FollowsMoves: true},
	{Name: Reactive, Title: "Reactive", Speaks: BGP, Edge: true, FollowsMoves: true},
	{Name: OSPF, Speaks: OSPF},
	{Name: BGP, Speaks: BGP},
	{Name: RIP, Speaks: RIP},
	{Name: ISIS, Title: "IS-IS", Speaks: ISIS},
	{Name: "ospf-frr", Speaks: OSPF, Daemon: FRR},
	{Name: "bgp-frr", Speaks: BGP, Daemon: FRR},
	{Name: Unmanaged, Engine: NodeImage},
}

// A Spec is a row of the table: all that the code outside its driver knows of a protocol.
type Spec struct {
	Name Name
	// Title is the name as papers print it, where that is not the name in capitals.
	Title  string
	Engine Engine

	// Speaks is the standard protocol that an outside daemon runs for it. Daemon is set if it insists on one.
	Speaks Name
	Daemon Daemon
	// Edge says that edged runs beside the daemon, in each router and each station.
	Edge bool

	// Clouds says that its routers are grouped in clouds, and MeshedTrees that it takes the study's key mmt for those.
	Clouds, MeshedTrees bool
	// FollowsMoves says that it reaches a station that has left its home.
	FollowsMoves bool
}

// An Engine is the kind of program that speaks a protocol.
type Engine int

const (
	// OutsideDaemon is BIRD, FRR or a daemon of the user's own. The kernel forwards for it.
	OutsideDaemon Engine = iota
	// Routerd is tierlab's own router. It can be simulated too, and gives the routers of tier 1 numbers.
	Routerd
	// NodeImage is whatever each node's container runs. Tierlab does not configure it.
	NodeImage
)

// A Daemon is an outside program that tierlab writes the configuration for.
type Daemon string

// The daemons.
const (
	BIRD Daemon = "bird"
	FRR  Daemon = "frr"
)

// Specs returns every row. The caller must not edit them.
func Specs() []Spec { return specs }

// Spec returns the protocol's row. That of a name which a study defines has only the name.
func (n Name) Spec() Spec {
	for _, spec := range specs {
		if spec.Name == n {
			return spec
		}
	}
	return Spec{Name: n}
}

// Title returns the name as papers print it.
func (n Name) Title() string {
	if title := n.Spec().Title; title != "" {
		return title
	}
	return strings.ToUpper(string(n))
}

// Routerd reports whether routerd speaks the protocol.
func (n Name) Routerd() bool { return n.Spec().Engine == Routerd }

// OutsideDaemon reports whether tierlab configures and runs an outside daemon for the protocol.
func (n Name) OutsideDaemon() bool { return n.Spec().Engine == OutsideDaemon }

// Unmanaged reports whether the nodes' own images speak the protocol.
func (n Name) Unmanaged() bool { return n.Spec().Engine == NodeImage }

// Tiered reports whether the protocol numbers the routers of tier 1, so that they can be renumbered.
func (n Name) Tiered() bool { return n.Routerd() }

// Clouded is short for Spec().Clouds.
func (n Name) Clouded() bool { return n.Spec().Clouds }

// HasEdge is short for Spec().Edge.
func (n Name) HasEdge() bool { return n.Spec().Edge }

// FollowsMoves is short for Spec().FollowsMoves.
func (n Name) FollowsMoves() bool { return n.Spec().FollowsMoves }

// CarriesStations reports whether the protocol reaches stations at all. A daemon does, if tierlab writes its
// configuration, since that announces each home's LAN.
func (n Name) CarriesStations() bool { return n.FollowsMoves() || n.OutsideDaemon() }
