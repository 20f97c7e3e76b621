package virtual

import (
	"bytes"
	"context"
	"slices"
	"time"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/agent/internal/linkmodel"
	"github.com/tierlab/tierlab/agent/internal/probe"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
)

// A segment is the LAN of one router. It changes only between windows.
type segment struct{ ports []*port }

// carry takes a frame to the port that it is for, or to all others if it is for a group. A nil segment takes none.
func (s *segment) carry(from *port, at bus.Instant, frame []byte) {
	if s == nil {
		return
	}
	isForGroup := frame[0]&1 != 0
	for _, p := range s.ports {
		if p != from && (isForGroup || bytes.HasPrefix(frame, p.hardware)) {
			from.node.sendTo(p, at, frame)
		}
	}
}

// AddLANEnd implements lan.Switch.
func (k *Keeper) AddLANEnd(node *labnode.Node, end kernel.End, router topology.NodeID) error {
	n := k.nodes[node.ID]
	p := &port{node: n, link: bus.LANPort, end: end, hardware: hardwareAddress(1, int32(n.ID))}
	config := linkmodel.Config{Shape: study.Shape{Delay: study.PlainDelay}, ARP: linkmodel.UsualARP}
	if n.IsStation() {
		config.ARP = linkmodel.Retries{Interval: kernel.StationARPInterval, Tries: kernel.StationARPTries}
	}
	p.Port = linkmodel.NewPort(config, p)
	p.join(&k.nodes[router].lan)
	return n.addPort(p)
}

func (p *port) join(lan *segment) {
	p.lan = lan
	lan.ports = append(lan.ports, p)
}

// Unplug implements lan.Switch. A station's only port is that on its LAN.
func (k *Keeper) Unplug(station topology.NodeID) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	p := k.nodes[station].ports[0]
	p.lan.ports = slices.DeleteFunc(p.lan.ports, func(other *port) bool { return other == p })
	p.lan = nil
	p.ForgetNeighbours()
	return p.device.SetCarrier(false)
}

// Plug implements lan.Switch.
func (k *Keeper) Plug(station, router topology.NodeID) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	p := k.nodes[station].ports[0]
	p.join(&k.nodes[router].lan)
	return p.device.SetCarrier(true)
}

// Ping moves the clock through some echoes between a pair of stations, and returns their round trips.
func (k *Keeper) Ping(
	ctx context.Context, pair topology.Pair, count int, timeout time.Duration,
) (trips []time.Duration, err error) {
	n := k.nodes[pair[0]]
	pinger, err := n.Namespace.Pinger(k.Addresses.Address(n.ID))
	if err != nil {
		return nil, err
	}
	defer pinger.Close()
	answers := make(chan bus.Instant, 1)
	hooks := &driver.Hooks{AfterTurn: func() {
		if _, ok := pinger.Answer(0); ok && len(answers) == 0 {
			answers <- n.Now()
		}
	}}
	n.addHooks(hooks)
	defer n.removeHooks(hooks)

	c := newCrew()
	defer c.dismiss()
	for err == nil && len(trips) < count {
		if err := k.runUntil(ctx, c, k.Now().Add(probe.EchoPause)); err != nil {
			return nil, err
		}
		// An answer may have come too late for the last echo.
		for len(answers) > 0 {
			<-answers
		}
		var sent bus.Instant
		err = n.turnAfter(func() error {
			sent = n.Now()
			pinger.Ask(k.Addresses.Address(pair[1])) // a refusal is a loss like any other
			return nil
		})
		for err == nil && len(answers) == 0 && k.Now().Sub(sent) < timeout {
			err = k.runUntil(ctx, c, k.Now().Add(study.PlainDelay))
		}
		select {
		case came := <-answers:
			trips = append(trips, came.Sub(sent))
		default:
			trips = append(trips, bus.NoEcho)
		}
	}
	return trips, err
}
