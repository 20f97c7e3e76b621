package clab

import "github.com/tierlab/tierlab/internal/topology"

// A Lab is a file as containerlab decodes it.
type Lab struct {
	Name string
	// Names lists the nodes in no order. Node resolves one on demand, since each gets a copy of the defaults, which
	// may be large.
	Names []string
	Node  func(name string) (Definition, error)
	// Links is in the file's order.
	Links []Connection
}

// A Definition is a node with what it inherits from its group, its kind and the defaults.
type Definition struct {
	// Container holds the settings as the file spells them. It has no binds, and its labels include tierlab's.
	topology.Container
	// Keys lists every setting that is given, even those that have no field here. It is sorted.
	Keys []string
	// Kind is in lower case.
	Kind                                            string
	NetworkMode, Runtime, PullPolicy, RestartPolicy string
	// Mounts holds the binds, as source:target or source:target:options, with one for each target.
	Mounts   []string
	EnvFiles []string
	// OwnExec is set if the node's own entry has commands.
	OwnExec bool
}

// Veth is the type of a link that has two ends.
const Veth = "veth"

// DefaultMTU is what containerlab gives a link that names none.
const DefaultMTU = 9500

// A Connection is a link as the file has it. Of any but a Veth, only the type is known.
type Connection struct {
	Type string
	Ends []Endpoint
	// MTU may be DefaultMTU where the file gives none.
	MTU  int
	Vars map[string]string
}

// An Endpoint is an End with the addresses that the file notes for it.
type Endpoint struct {
	End
	IPv4, IPv6 string
}
