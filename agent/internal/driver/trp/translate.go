// Package trp is the driver for routerd.
package trp

import (
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/meter"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/routerd/control"
)

var roles = map[topology.Role]control.Role{
	topology.Any: control.RoleAny, topology.Up: control.RoleUp, topology.Down: control.RoleDown, topology.Across: control.RolePeer,
}

var variants = map[study.Protocol]control.Variant{study.TRPMPLS: control.MPLS, study.TRPNested: control.Nested, study.TRPMMT: control.MMT}

// shared returns the settings that all routers of a slice have in common.
func shared(slice *bus.Slice) control.Config {
	s := slice.Study
	return control.Config{
		Format: control.Format, Variant: variants[slice.Protocol], Hello: time.Duration(s.Timers.Hello), Missed: s.Timers.Missed, Seed: slice.Seed,
		NoShortcuts: !s.TRP.Shortcuts, NoCoreRoutes: !s.TRP.CoreRoutes || s.Policy == study.Strict,
		NoDetours: !s.TRP.Detours, NoFloating: !s.TRP.Floating, FastSwitch: s.TRP.FastSwitch,
	}
}

// Config returns a router's configuration. It tells the router nothing about any other.
func Config(node driver.Node) control.Config {
	config := shared(node.Slice)
	config.Loopback = netip.PrefixFrom(topology.Loopback(node.ID), topology.Prefix.Bits())
	config.Tier1, config.LAN = node.Tier1, lan(node)
	for _, p := range node.Ports {
		config.Ports = append(config.Ports, control.Port{Interface: p.Interface, Role: roles[p.Role], Digit: p.Digit})
	}
	if node.Cloud != nil {
		return inCloud(config, node)
	}
	return config
}

// Timers returns TRP's timers in a slice.
func Timers(slice *bus.Slice) bus.Timers {
	config := shared(slice)
	return bus.Timers{Hello: config.Hello, Daemon: "routerd", Dead: config.Dead(), Hold: config.Repair()}
}

// Class returns the class of a frame, from its Ethernet payload.
func Class(payload []byte) meter.Class {
	switch control.Classify(payload) {
	case control.ClassHello:
		return meter.Hello
	case control.ClassUpdate:
		return meter.Update
	case control.ClassLookup:
		return meter.Lookup
	default:
		return meter.Other
	}
}

var causes = map[control.Cause]string{
	control.CauseCarrier: "the carrier went",
	control.CauseSilence: "its hellos stopped",
	control.CauseReset:   "it restarted or no longer hears this router",
}

// Ports remembers every port that a router has had, by its interface. An event may tell of one that has just gone.
type Ports map[string]topology.Port

// Add remembers a node's ports.
func (known Ports) Add(node driver.Node) Ports {
	for _, p := range node.Ports {
		known[p.Interface] = p
	}
	return known
}

// Event puts a router's event in the bus's terms.
func Event(node driver.Node, known Ports, e control.Event) bus.Event {
	event := bus.Event{At: bus.Instant(e.At), Node: node.ID, Kind: bus.Changed, Lag: e.Lag}
	port, names := known[e.Interface], node.Graph.Nodes
	switch e.Kind {
	case control.EventNeighbourUp:
		event.Kind, event.Text = bus.Noted, fmt.Sprintf("found %s on %s", names[port.To].Name, port.Interface)
	case control.EventNeighbourLost:
		event.Kind, event.Link = bus.Lost, port.Link
		event.Text = fmt.Sprintf("lost %s on %s: %s", names[port.To].Name, port.Interface, causes[e.Cause])
	case control.EventBeyondHopLimit:
		event.Kind = bus.Noted
		event.Text = fmt.Sprintf("is beyond the limit of %d hops: its root refuses the id %s", node.Slice.Study.MMT.Hops, strings.Join(e.Addresses, ", "))
	case control.EventAddresses:
		if event.Text = "addresses are now " + strings.Join(e.Addresses, ", "); len(e.Addresses) == 0 {
			event.Text = "has no address"
		}
	case control.EventTable:
		event.Text = "tables changed"
	case control.EventDirectory:
		event.Text = "directory changed"
	case control.EventStationCame, control.EventStationLeft:
		event.Kind, event.Text = stationEvent(node.Graph, e)
	case control.EventHop:
		h := e.Hop
		event.Kind, event.Hop = bus.Traced, &bus.Hop{
			Token: h.Token, Index: h.Index, Node: names[node.ID].Name, Address: h.Address, Action: string(h.Move), Interface: port.Interface,
			Last: e.Port == 0, Delivered: h.Move == control.MoveDeliver,
			Source: h.Source, Destination: h.Destination, Forwarding: h.Forwarding, Labels: switching(h.Labels),
		}
	}
	return event
}

// Census puts a router's status in the bus's terms.
func Census(node driver.Node, status control.Status) bus.Census {
	census := bus.Census{
		TableMax: status.Entries, DirectoryMax: status.Records, CacheMax: status.Cached, Unaddressed: 1 - min(status.Addresses, 1),
		Overruns: status.Overruns, LostEvents: status.LostEvents,
	}
	if status.BeyondHopLimit {
		census.BeyondHopLimit = new(1)
	} else if variants[node.Slice.Protocol] == control.MMT {
		census.BeyondHopLimit = new(0)
	}
	return census
}

// View puts a router's state in the bus's terms.
func View(node driver.Node, status control.Status, state control.State) results.Router {
	names := node.Graph.Nodes
	table := func(name string, rows []control.Entry) results.Table {
		t := results.Table{Name: name, Entries: []results.Entry{}}
		for _, row := range rows {
			entry := results.Entry{Port: row.Port, Node: stationName(node.Graph, row.Router), Addresses: row.Addresses}
			if n := topology.NodeAt(row.Router); topology.Prefix.Contains(row.Router) && n >= 0 && int(n) < len(names) {
				entry.Node = names[n].Name
			}
			if row.Port > 0 && row.Port <= len(node.Ports) {
				entry.Interface = node.Ports[row.Port-1].Interface
			}
			t.Entries = append(t.Entries, entry)
		}
		return t
	}
	view := results.Router{
		Node: names[node.ID].Name, Loopback: topology.Loopback(node.ID), Addresses: state.Addresses,
		Tables: []results.Table{
			table("up", state.Up), table("down", state.Down), table("trunk", state.Trunk), table("core", state.Core),
			table("detour", state.Detours), table("directory", state.Directory),
		},
		Labels:   labelTables(node, state.Labels),
		Counters: map[string]uint64{"bad_frames": status.BadFrames, "unforwarded": status.Unforwarded, "overruns": status.Overruns},
	}
	for _, t := range state.Tables {
		view.Tables = append(view.Tables, table(t.Name, t.Entries))
	}
	return view
}
