package bus

import (
	"slices"
	"time"

	"github.com/tierlab/tierlab/internal/topology"
)

// The commands that measure stations. Reachability tests and flows take stations as they take routers.
var (
	// FlushCaches empties the caches of a host's routers and stations.
	FlushCaches = Command[Ref, None]{"forget", true}
	// Ping times echoes from a station of the host, one after another.
	Ping = Command[PingRequest, []time.Duration]{"ping", true}
	// Transfer has the first station of a pair fetch bytes from the second. The hosts of both must get it at once.
	Transfer = Command[TransferRequest, Transferred]{"transfer", true}
)

// NoEcho stands for the round trip of an echo that got no answer.
const NoEcho time.Duration = -1

// MaxEchoes bounds a PingRequest's Count.
const MaxEchoes = 100

// PingRequest asks for round trips.
type PingRequest struct {
	Ref
	Pair  topology.Pair `json:"pair"`
	Count int           `json:"count"`
}

// TransferRequest asks for a Transferred.
type TransferRequest struct {
	Ref
	Pair    topology.Pair `json:"pair"`
	Bytes   int64         `json:"bytes"`
	Timeout time.Duration `json:"timeout_ns"`
}

// Transferred is what the receiving station saw of a transfer.
type Transferred struct {
	Took    time.Duration `json:"took_ns"`
	Packets int           `json:"packets"`
	// Failure says why the bytes did not all arrive.
	Failure string `json:"failure,omitempty"`
}

// WithStations returns the layout with each station of g on the host of its home router, where it stays.
func (l Layout) WithStations(g *topology.Graph) Layout {
	if len(l.HostOf) == len(g.Nodes) {
		l.HostOf = slices.Clip(l.HostOf)
		for _, station := range g.Stations {
			l.HostOf = append(l.HostOf, l.HostOf[station.Home])
		}
	}
	return l
}

// A StationTunnel is the tunnel by which a mobile station reaches the LANs of another host than its own.
type StationTunnel struct {
	Station topology.NodeID
	Member  int
	VNI     VNI
}

// StationTunnels returns those of a lab. Their ids follow those of the links.
func (l Layout) StationTunnels(g *topology.Graph) (tunnels []StationTunnel) {
	first := l.FirstVNI + l.pathVNIs() + VNI(len(l.Crossing(g)))
	for i, station := range g.Stations {
		for member := range l.Members {
			if station.Kind == topology.Mobile && member != l.HostIndex(station.Home) {
				tunnels = append(tunnels, StationTunnel{g.StationID(i), member, first + VNI(len(tunnels))})
			}
		}
	}
	return tunnels
}
