// Package daemon drives any routing daemon that leaves forwarding to the kernel.
//
// It measures them all alike: a change is a change to the kernel's FIB, and the loss of a neighbour is a line in the
// daemon's log. What differs from one daemon to the next is behind Program.
package daemon

import (
	"context"
	"net/netip"
	"regexp"
	"time"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/internal/topology"
)

// A Program is one daemon speaking one protocol in one lab.
type Program interface {
	Traits() Traits
	// Config returns a router's configuration as its user would write it.
	Config(folder Folder, node driver.Node) (string, error)
	// Start spawns a router's processes, inside its namespace. The configuration is in its file.
	Start(folder Folder, env driver.Env) (Gate, error)
	// Reload takes a running router from one configuration to another, inside its namespace. The new one is already in
	// its file.
	Reload(ctx context.Context, folder Folder, from, to driver.Node) error
	// Ping proves that the router answers.
	Ping(ctx context.Context, folder Folder) error
	// Paths returns the AS path of each chosen route, or nil if the protocol has no AS paths.
	Paths(ctx context.Context, folder Folder) (map[netip.Prefix][]uint32, error)
}

// A Gate holds back a router that has started.
type Gate interface {
	// Ready returns once the router has accepted its configuration, or with its reason for refusing it.
	Ready(ctx context.Context) error
	Open(ctx context.Context) error
	Close()
}

// Traits are what the driver must know of a program.
type Traits struct {
	// Name has the program's name and version. Settings has its timers, under the program's own names for them.
	Name     string
	Settings map[string]string
	// Hold is the longest that the program may wait before it acts on a change.
	Hold time.Duration
	// Unnumbered gives each port the loopback's address, so that a link has no prefix to advertise.
	Unnumbered bool
	// Unmanaged says that the node has its own addresses and configuration, and is already running.
	Unmanaged bool
	// SeedsFromTheTime says that routers which start in the same second would draw the same random numbers.
	SeedsFromTheTime bool
	// ConfigFile is the name of the configuration in a router's folder, and Sockets are those of its control sockets.
	ConfigFile string
	Sockets    []string
	// Log is nil if the program keeps none that can be read.
	Log *LogFormat
}

// A LogFormat describes the lines of a daemon's log. Each begins with a time in UTC and a space.
type LogFormat struct {
	Time string
	// Lost matches the loss of a neighbour. Its one group is named interface, peer (an address) or link (an id).
	Lost *regexp.Regexp
	// Collision matches a line that says that both ends opened a session at once, and has a group like Lost's. When the
	// spare session then closes, no neighbour is lost.
	Collision *regexp.Regexp
	// Noise matches the lines that are not worth showing.
	Noise *regexp.Regexp
	// Overrun matches a line that says that the kernel had no room for messages to the daemon. It may be nil.
	Overrun *regexp.Regexp
	// HostLimit matches a line that says that a limit of the host keeps the daemon from working. It may be nil.
	HostLimit *regexp.Regexp
}

// Environment is that of every daemon.
var Environment = []string{"TZ=UTC", "PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"}

// Address returns the address of a router's end of a link.
func Address(node driver.Node, link topology.LinkID) netip.Addr {
	return topology.LinkAddress(link, node.Side(link))
}

// Peer returns the address of the other end of a router's link.
func Peer(node driver.Node, link topology.LinkID) netip.Addr {
	return topology.LinkAddress(link, 1-node.Side(link))
}

// LAN returns the network that a router announces besides its loopback, if it has stations at home.
// A protocol that follows moves finds stations by other means, and its daemons announce none.
func LAN(node driver.Node) (netip.Prefix, bool) {
	return topology.LAN(node.ID), node.Deployment.Graph.IsHome(node.ID) && !node.Deployment.Protocol.FollowsMoves()
}

// Seconds returns a time in whole seconds. The study's checks have refused any timer with a fraction.
func Seconds[T ~int64](d T) int { return int(time.Duration(d) / time.Second) }
