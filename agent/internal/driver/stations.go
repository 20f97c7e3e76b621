package driver

import (
	"context"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/topology"
)

// A StationDriver is a Driver whose protocol also runs on the stations. Under any other, they are plain IP hosts.
type StationDriver interface {
	// LaunchStation is called inside the namespace of each station that is not legacy, once its
	// interface is up with its home address and a default route.
	LaunchStation(env StationEnv) (Station, error)
	// AdoptStation takes over what an earlier agent launched. It is called inside the namespace too.
	AdoptStation(env StationEnv) (Station, error)
}

// A StationEnv is a station, and the means to run programs on it. It never says where the station
// is at present: a move shows only as the carrier going and coming back, on another LAN.
type StationEnv struct {
	topology.Station
	Deployment *bus.Deployment
	ID         topology.NodeID
	// Path, Spawn, Clock and Emit are as in an Env.
	Path  string
	Spawn Spawner
	Clock Clock
	Emit  func(bus.Event)
}

// A Station is what the protocol runs on one station.
type Station interface {
	// Ready returns once it could be released.
	Ready(ctx context.Context) error
	// Release opens the gate at an instant.
	Release(at bus.Instant) error
	// Stats and Show emit its events so far before they return.
	Stats(ctx context.Context) (bus.RouterStats, error)
	Show(ctx context.Context) (results.Router, error)
	Close() error
}

// A Cacher is a Router or Station that keeps the answers to look-ups. Stats gives their number.
type Cacher interface {
	// FlushCaches empties the caches, and leaves alone what the router or station is the authority for.
	FlushCaches(ctx context.Context) error
}
