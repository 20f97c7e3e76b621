package trp

import (
	"fmt"
	"maps"
	"testing"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/driver/drivertest"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/study"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/routerd/control"
)

func TestAConfigurationHasTheRoutersOwnPortsAndTimers(t *testing.T) {
	deployment := drivertest.Deployment(protocol.TRPMPLS)
	deployment.Settings.Policy = study.Strict
	nodes := driver.Nodes(deployment)
	config := Config(nodes[0])
	Want(t, "198.18.0.1/15 2s 5 0 1", config.Loopback, config.Hello, config.Missed, config.Tier1,
		Config(nodes[1]).Tier1)
	Want(t, "true true false", config.Variant == control.MPLS, config.NoCoreRoutes, config.NoShortcuts)
	got := map[string]control.Role{}
	for _, port := range config.Ports {
		got[port.Interface] = port.Role
	}
	want := map[string]control.Role{"up0": control.RoleUp, "down0": control.RoleDown, "peer0": control.RolePeer}
	if !maps.Equal(got, want) {
		t.Errorf("got the ports %v, want %v", got, want)
	}
}

// Convergence is timed by the events of the kind bus.Changed, and detection by those of the kind bus.Lost.
func TestEventsGetTheKindThatTheirFigureNeeds(t *testing.T) {
	deployment := drivertest.Deployment(protocol.TRP)
	deployment.Graph.Stations = []topology.Station{{Name: "laptop", Kind: topology.Mobile, Home: 0, HostNumber: 10}}
	node, laptop := driver.Nodes(deployment)[0], []string{"10.0.1.10"}
	for _, test := range []struct {
		event control.Event
		kind  bus.EventKind
		text  string
	}{
		{control.Event{Kind: control.EventTable}, bus.Changed, "tables changed"},
		{control.Event{Kind: control.EventAddresses}, bus.Changed, "has no address"},
		{control.Event{Kind: control.EventNeighbourUp, Interface: "up0"}, bus.Noted, "found provider on up0"},
		{control.Event{Kind: control.EventStationCame, Addresses: laptop}, bus.Changed, "laptop is here"},
		{
			control.Event{Kind: control.EventStationLeft, Addresses: laptop, Cause: control.CauseSilence},
			bus.Noted, "laptop no longer answers",
		},
	} {
		test.event.At = 77
		got := Event(node, Ports{}.Add(node), test.event)
		Want(t, fmt.Sprint(test.kind, " ", test.text, " 77"), got.Kind, got.Text, int64(got.At))
	}
}

func TestALossNamesAPortThatHasSinceBeenRemoved(t *testing.T) {
	node := driver.Nodes(drivertest.Deployment(protocol.TRP))[0]
	known := Ports{}.Add(node)
	node.Ports = nil
	lost := control.Event{Kind: control.EventNeighbourLost, Interface: "peer0", Cause: control.CauseCarrier}
	got := Event(node, known.Add(node), lost)
	Want(t, "true 2 lost peer on peer0: the carrier went", got.Kind == bus.Lost, got.Link, got.Text)
}

func TestOnlyMeshedTreesReportAHopLimit(t *testing.T) {
	plain := Stats(driver.Nodes(drivertest.Deployment(protocol.TRP))[0], control.Status{Entries: 7, Addresses: 2})
	Want(t, "7 0 true", plain.TableMax, plain.Unaddressed, plain.BeyondHopLimit == nil)
	meshed := Stats(driver.Node{Deployment: drivertest.Deployment(protocol.TRPMMT)}, control.Status{})
	Want(t, "1 0", meshed.Unaddressed, *meshed.BeyondHopLimit)
}

func TestEachProtocolOfRouterdHasAVariantOfItsOwn(t *testing.T) {
	runs := map[control.Variant]protocol.Name{}
	for _, spec := range protocol.Specs() {
		if spec.Engine != protocol.Routerd {
			continue
		}
		variant, listed := variants[spec.Name]
		if !listed || runs[variant] != "" {
			t.Errorf("%s has no variant, or the same as %q", spec.Name, runs[variant])
		}
		runs[variant] = spec.Name
	}
}
