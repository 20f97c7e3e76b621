package lan

import (
	"errors"
	"fmt"

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/internal/topology"
)

// A Move is this host's part in taking a station to another LAN.
type Move struct {
	// Unplug has the requests that take the carrier away and change bridges, in order.
	Unplug []func() error
	// Plug gives the carrier back, and returns once the station has it. It is nil if the station is on another host.
	Plug func() error
}

// PrepareMove returns the requests that take a station from one router's LAN to another's. It changes nothing.
func (b *Bridges) PrepareMove(pool kernel.LinksPool, station, from, to topology.NodeID) (move Move, err error) {
	deployment := b.nodes.Deployment
	if !deployment.Here(station) && !deployment.Here(from) && !deployment.Here(to) {
		return Move{}, nil
	}
	if b.Switch != nil {
		return b.prepareMoveOnSwitch(pool, station, to)
	}
	links, err := pool.In(b.Namespace)
	if err != nil {
		return Move{}, err
	}
	// Zero stands for no bridge.
	var bridge int32
	if deployment.Here(to) {
		bridge = bridgeIndex(to)
	}

	// A station of another host comes and goes with its tunnel.
	for i, tunnel := range b.tunnels {
		if tunnel.Station != station || tunnel.Member != deployment.Self {
			continue
		}
		end, err := b.tunnelEnd(i).Find()
		if err != nil {
			return Move{}, err
		}
		move.Unplug = append(move.Unplug, func() error { return links.SetBridge(end.Index, bridge) })
	}
	if !deployment.Here(station) {
		return move, nil
	}

	// A station of this host joins the new LAN, or its own bridge if that LAN is on another host.
	if bridge == 0 {
		bridge = bridgeIndex(station)
	}
	node := b.nodes.All[station]
	port := portIndex(station)
	inStation, err := pool.In(node.Namespace)
	if err != nil {
		return Move{}, err
	}
	move.Unplug = append(move.Unplug, func() error {
		// A station that missed the loss of carrier would keep the hardware addresses of its old neighbours.
		return errors.Join(links.SetUp(port, false), links.SetBridge(port, bridge),
			inStation.AwaitCarrier(Index, false))
	})
	move.Plug = func() error {
		err := errors.Join(links.SetUp(port, true), links.AwaitCarrier(port, true), inStation.AwaitCarrier(Index, true))
		if err != nil {
			return fmt.Errorf("moving %s: %w", node.Name(), err)
		}
		return nil
	}
	return move, nil
}

func (b *Bridges) prepareMoveOnSwitch(pool kernel.LinksPool, station, to topology.NodeID) (Move, error) {
	inStation, err := pool.In(b.nodes.All[station].Namespace)
	unplug := func() error { return errors.Join(b.Switch.Unplug(station), inStation.AwaitCarrier(Index, false)) }
	plug := func() error { return errors.Join(b.Switch.Plug(station, to), inStation.AwaitCarrier(Index, true)) }
	return Move{Unplug: []func() error{unplug}, Plug: plug}, err
}
