package process

import (
	"context"
	"errors"
	"fmt"
	"net/netip"

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/underlay"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
)

// lanIndex is that of a router's or a station's interface on a LAN.
const lanIndex = firstIndex - 1

// A switchboard is a namespace with a bridge for each of the host's LANs, so a station moves by
// changing bridges. To visit another host's router it takes a bridge of its own, from which a
// tether leads to each other host.
type switchboard struct {
	namespace *kernel.Namespace
	tethers   []bus.Tether
}

// bridgeIndex is that of a router's LAN, or of a station's own bridge.
func bridgeIndex(id topology.NodeID) int32 { return firstIndex + 2*int32(id) }

// socketIndex is that of the switchboard's end of a router's or a station's cable.
func socketIndex(id topology.NodeID) int32 { return bridgeIndex(id) + 1 }

// tetherEnd has the index to ask for. Being VXLAN, it may get another.
func (n *network) tetherEnd(i int) kernel.End {
	index := bridgeIndex(topology.NodeID(len(n.nodes))) + int32(i)
	return kernel.End{Namespace: n.board.namespace, Name: fmt.Sprint("tether", i), Index: index}
}

func (n *node) lanEnd() kernel.End {
	end := kernel.End{Namespace: n.namespace, Name: topology.LANInterface, Index: lanIndex}
	if n.station() {
		end.Name = topology.StationInterface
	}
	return end
}

func (n *node) onLAN() bool { return n.station() || n.Slice.Graph.HasLAN(n.ID) }

// wireLANs puts each station on the LAN of its home.
func (n *network) wireLANs(ctx context.Context, wiring *kernel.Wiring) (err error) {
	if len(n.slice.Graph.Stations) == 0 {
		return nil
	}
	if n.board.namespace, err = kernel.NewNamespace(); err != nil {
		return err
	}
	board, err := n.board.namespace.Links()
	if err != nil {
		return err
	}
	defer board.Close()
	// The routers come first, so a station finds its bridge.
	for _, node := range n.local {
		if node.onLAN() {
			err = n.plug(wiring, board, node)
		}
		if err != nil {
			return fmt.Errorf("wiring the LAN of %s: %w", node.name(), err)
		}
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
	}
	return n.wireTethers(wiring, board)
}

func (n *network) plug(wiring *kernel.Wiring, board *kernel.Links, node *node) error {
	station, _ := n.slice.Graph.Station(node.ID)
	if !node.station() || station.Kind == topology.Mobile && len(n.board.tethers) > 0 {
		if err := board.AddBridge(fmt.Sprint("bridge", node.ID), bridgeIndex(node.ID)); err != nil {
			return err
		}
	}
	own, far := node.lanEnd(), kernel.End{Namespace: n.board.namespace, Name: fmt.Sprint("socket", node.ID), Index: socketIndex(node.ID)}
	if err := wiring.AddVeth(own, far); err != nil {
		return err
	}
	router := study.Faults{}.Behind(&n.slice.Graph, node.ID)
	if err := errors.Join(own.SendWhole(), board.SetBridge(far.Index, bridgeIndex(router)), board.SetUp(far.Index, true)); err != nil {
		return err
	}
	if node.station() {
		return own.BecomeStation(netip.PrefixFrom(station.Address(), topology.LANBits), topology.Gateway(router))
	}
	return own.BecomeGateway(netip.PrefixFrom(topology.Gateway(router), topology.LANBits))
}

func (n *network) wireTethers(wiring *kernel.Wiring, board *kernel.Links) error {
	for i, t := range n.board.tethers {
		home := n.slice.Layout.Home(t.Station)
		if n.slice.Self != home && n.slice.Self != t.Member {
			continue
		}
		other := home + t.Member - n.slice.Self
		end, err := wiring.AddVXLAN(n.tetherEnd(i), underlay.TunnelTo(n.slice.Share, other, t.VNI))
		if err == nil && n.slice.Self == home {
			err = board.SetBridge(end.Index, bridgeIndex(t.Station))
		}
		if err == nil {
			err = board.SetUp(end.Index, true)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// move adds the acts that take a station to the LAN that it is next on.
func (c *change) move(id topology.NodeID) error {
	from, to := c.from.Behind(&c.slice.Graph, id), c.to.Behind(&c.slice.Graph, id)
	if !c.slice.Here(id) && !c.slice.Here(from) && !c.slice.Here(to) {
		return nil
	}
	// No node has this id.
	board, err := c.socket(end{kernel.End{Namespace: c.board.namespace}, -1})
	if err != nil {
		return err
	}
	var bridge int32
	if c.slice.Here(to) {
		bridge = bridgeIndex(to)
	}
	for i, t := range c.board.tethers {
		if t.Station != id || t.Member != c.slice.Self {
			continue
		}
		tether, err := c.tetherEnd(i).Find()
		if err != nil {
			return err
		}
		c.add(cutting, func() error { return board.SetBridge(tether.Index, bridge) })
	}
	if !c.slice.Here(id) {
		return nil
	}
	if bridge == 0 {
		bridge = bridgeIndex(id)
	}
	node, socket := c.nodes[id], socketIndex(id)
	own, err := c.socket(end{node.lanEnd(), id})
	if err != nil {
		return err
	}
	c.add(cutting, func() error {
		// A station that missed the loss would keep the hardware addresses of its old neighbours.
		return errors.Join(board.SetUp(socket, false), board.SetBridge(socket, bridge), own.AwaitCarrier(lanIndex, false))
	})
	c.add(joining, func() error {
		if err := errors.Join(board.SetUp(socket, true), board.AwaitCarrier(socket, true), own.AwaitCarrier(lanIndex, true)); err != nil {
			return fmt.Errorf("moving %s: %w", node.name(), err)
		}
		if plain, ok := node.part().(*plainStation); ok {
			plain.replugged()
		}
		c.observer.Event(bus.Event{At: kernel.Now(), Node: id, Kind: bus.Noted, Text: "plugged into the LAN of " + c.slice.Graph.Name(to)})
		return nil
	})
	return nil
}
