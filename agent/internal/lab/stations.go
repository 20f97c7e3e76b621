package lab

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

// Stations is implemented by a Network that can run end hosts.
type Stations interface {
	// FlushCaches empties the caches of the routers and stations that run.
	FlushCaches(ctx context.Context) error
	Ping(ctx context.Context, pair topology.Pair, count int) ([]time.Duration, error)
	// Transfer does the part of each station that is on this host.
	Transfer(ctx context.Context, request bus.TransferRequest) (bus.Transferred, error)
}

// stations returns the network as Stations, after checking that the ids are those of stations.
func (l *Lab) stations(ids ...topology.NodeID) (Stations, error) {
	for _, id := range ids {
		if int(id) < l.routers || int(id) >= l.size {
			return nil, fmt.Errorf("the lab has no station %d", id)
		}
	}
	if network, ok := l.Network.(Stations); ok {
		return network, nil
	}
	return nil, errors.New("this runtime has no stations")
}

// FlushCaches implements bus.FlushCaches.
func (l *Lab) FlushCaches(ctx context.Context, _ bus.Ref) (bus.None, error) {
	network, err := l.stations()
	if err != nil {
		return bus.None{}, err
	}
	return bus.None{}, network.FlushCaches(ctx)
}

// Ping implements bus.Ping.
func (l *Lab) Ping(ctx context.Context, request bus.PingRequest) ([]time.Duration, error) {
	network, err := l.stations(request.Pair[:]...)
	if err == nil {
		err = l.CheckHere(request.Pair[0])
	}
	if err != nil {
		return nil, err
	}
	return network.Ping(ctx, request.Pair, min(request.Count, bus.MaxEchoes))
}

// Transfer implements bus.Transfer.
func (l *Lab) Transfer(ctx context.Context, request bus.TransferRequest) (bus.Transferred, error) {
	network, err := l.stations(request.Pair[:]...)
	if err != nil {
		return bus.Transferred{}, err
	}
	// A later change cancels the transfer, so that it does not go on loading the lab for a coordinator that has gone.
	ctx, done := l.supersede(ctx)
	defer done()
	return network.Transfer(ctx, request)
}
