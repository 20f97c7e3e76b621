// Package trp is the driver for routerd, which runs TRP and its variants. It also translates between routerd's types
// and the bus's, which the simulated runtime needs too.
package trp

import (
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/meter"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/routerd/control"
)

var roles = map[topology.Role]control.Role{
	topology.Any:    control.RoleAny,
	topology.Up:     control.RoleUp,
	topology.Down:   control.RoleDown,
	topology.Across: control.RolePeer,
}

// variants must have every protocol that routerd speaks. One that it lacked would run as flat TRP.
var variants = map[protocol.Name]control.Variant{
	protocol.TRP:       control.Flat,
	protocol.TRPMPLS:   control.MPLS,
	protocol.TRPNested: control.Nested,
	protocol.TRPMMT:    control.MMT,
}

// shared returns the settings that all routers of a deployment have in common.
func shared(deployment *bus.Deployment) control.Config {
	s := deployment.Settings
	return control.Config{
		Format:       control.Format,
		Variant:      variants[deployment.Protocol],
		Hello:        time.Duration(s.Timers.Hello),
		Missed:       s.Timers.Missed,
		Seed:         deployment.Seed,
		NoShortcuts:  !s.TRP.Shortcuts,
		NoCoreRoutes: !s.TRP.CoreRoutes || s.Policy == study.Strict,
		NoDetours:    !s.TRP.Detours,
		NoFloating:   !s.TRP.Floating,
		FastSwitch:   s.TRP.FastSwitch,
	}
}

// Config returns a router's configuration. It tells the router nothing about any other.
func Config(node driver.Node) control.Config {
	config := shared(node.Deployment)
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

// Timers returns TRP's timers in a deployment.
func Timers(deployment *bus.Deployment) bus.Timers {
	config := shared(deployment)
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

// Ports remembers every port that a router has had, by interface name, since an event may name one that has just been
// removed.
type Ports map[string]topology.Port

// Add remembers a node's ports.
func (ports Ports) Add(node driver.Node) Ports {
	for _, p := range node.Ports {
		ports[p.Interface] = p
	}
	return ports
}

// Event puts a router's event in the bus's terms.
func Event(node driver.Node, known Ports, e control.Event) bus.Event {
	event := bus.Event{At: bus.Instant(e.At), Node: node.ID, Kind: bus.Changed, Lag: e.Lag}
	port := known[e.Interface]
	names := node.Graph.Nodes
	switch e.Kind {
	case control.EventNeighbourUp:
		event.Kind = bus.Noted
		event.Text = fmt.Sprintf("found %s on %s", names[port.To].Name, port.Interface)
	case control.EventNeighbourLost:
		event.Kind, event.Link = bus.Lost, port.Link
		event.Text = fmt.Sprintf("lost %s on %s: %s", names[port.To].Name, port.Interface, causes[e.Cause])
	case control.EventBeyondHopLimit:
		event.Kind = bus.Noted
		event.Text = fmt.Sprintf("is beyond the limit of %d hops: its root refuses the id %s",
			node.Deployment.Settings.MMT.Hops, strings.Join(e.Addresses, ", "))
	case control.EventAddresses:
		event.Text = "addresses are now " + strings.Join(e.Addresses, ", ")
		if len(e.Addresses) == 0 {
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
		event.Kind = bus.Traced
		event.Hop = &bus.Hop{
			Token:       h.Token,
			Index:       h.Index,
			Node:        names[node.ID].Name,
			Address:     h.Address,
			Action:      string(h.Move),
			Interface:   port.Interface,
			Last:        e.Port == 0,
			Delivered:   h.Move == control.MoveDeliver,
			Source:      h.Source,
			Destination: h.Destination,
			Forwarding:  h.Forwarding,
			Labels:      switching(h.Labels),
		}
	}
	return event
}

// Stats puts a router's status in the bus's terms.
func Stats(node driver.Node, status control.Status) bus.RouterStats {
	stats := bus.RouterStats{
		TableMax:     status.Entries,
		DirectoryMax: status.Records,
		CacheMax:     status.Cached,
		Overruns:     status.Overruns,
		LostEvents:   status.LostEvents,
	}
	if status.Addresses == 0 {
		stats.Unaddressed = 1
	}
	if status.BeyondHopLimit {
		stats.BeyondHopLimit = new(1)
	} else if variants[node.Deployment.Protocol] == control.MMT {
		stats.BeyondHopLimit = new(0)
	}
	return stats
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
		Labels: labelTables(node, state.Labels),
		Counters: map[string]uint64{
			"bad_frames":  status.BadFrames,
			"unforwarded": status.Unforwarded,
			"overruns":    status.Overruns,
		},
	}
	for _, t := range state.Tables {
		view.Tables = append(view.Tables, table(t.Name, t.Entries))
	}
	return view
}
