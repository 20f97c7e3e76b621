package results

import (
	"net/netip"

	"github.com/tierlab/tierlab/internal/topology"
)

// Router is a router's state, in a form that suits any protocol.
type Router struct {
	Node      string     `json:"node"`
	Loopback  netip.Addr `json:"loopback"`
	Simulated bool       `json:"simulated,omitempty"`
	// Station is set if the node is one. Loopback is then its home address.
	Station *StationLocation `json:"station,omitempty"`
	// Addresses are the protocol's own, primary first.
	Addresses []string `json:"addresses"`
	Tables    []Table  `json:"tables"`
	// Labels are the tables of a router that switches MPLS labels.
	Labels   *LabelTables      `json:"labels,omitempty"`
	Counters map[string]uint64 `json:"counters,omitempty"`
	// Config is the configuration that an outside daemon was given, and Files says where its files are on its host.
	Config string            `json:"config,omitempty"`
	Files  map[string]string `json:"files,omitempty"`
}

// A StationLocation names a station's home, and the router that it is behind at present.
type StationLocation struct {
	Kind   topology.StationKind `json:"kind"`
	Home   string               `json:"home"`
	Behind string               `json:"behind"`
}

// A Table is one of a router's tables.
type Table struct {
	Name    string  `json:"name"`
	Entries []Entry `json:"entries"`
}

// An Entry leads to a node.
type Entry struct {
	Port      int      `json:"port,omitempty"`
	Interface string   `json:"interface,omitempty"`
	Node      string   `json:"node"`
	Addresses []string `json:"addresses"`
	// Path lists the routers on the way as far as an IP route knows them: the next hop, or BGP's whole path.
	Path []string `json:"path,omitempty"`
}
