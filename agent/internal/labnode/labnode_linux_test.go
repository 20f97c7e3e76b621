package labnode

import (
	"context"
	"errors"
	"testing"

	"github.com/tierlab/tierlab/agent/internal/driver/drivertest"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/protocol"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

// splitTable returns drivertest's lab with a station, over two hosts. This one has routers 0 and 2, and the station.
func splitTable(t *testing.T) *Table {
	deployment := drivertest.Deployment(protocol.TRP)
	Must(0, deployment.Graph.AddStations(topology.Station{Name: "phone", Kind: topology.Static, Home: 2}))(t)
	deployment.Layout.Members = []bus.Member{{Name: "here"}, {Name: "there"}}
	deployment.Layout.HostOf = []uint8{0, 1, 0, 1, 0}
	return NewTable(deployment, "/lab")
}

func TestWorkIsDoneOnlyForThisHostsNodes(t *testing.T) {
	var visited []topology.NodeID
	Must(0, splitTable(t).Each(t.Context(), 1, func(node *Node) error {
		visited = append(visited, node.ID)
		return nil
	}))(t)
	Want(t, "[0 2 4]", visited)
}

func TestAFailureNamesItsNode(t *testing.T) {
	table := splitTable(t)
	for id, want := range map[topology.NodeID]string{2: "router customer: no room", 4: "station phone: no room"} {
		err := table.Each(t.Context(), 2, func(node *Node) error {
			if node.ID == id {
				return errors.New("no room")
			}
			return nil
		})
		Want(t, want, err)
	}
}

func TestACancelledDeployReportsTheCauseAndNotItsEffects(t *testing.T) {
	ctx, cancel := context.WithCancelCause(t.Context())
	defer cancel(nil)
	err := splitTable(t).Each(ctx, 1, func(*Node) error {
		cancel(errors.New("the lab was removed"))
		return ctx.Err()
	})
	Want(t, "the lab was removed", err)
}

func TestARoutersNameIsNoPartOfItsPaths(t *testing.T) {
	node := splitTable(t).All[0]
	Want(t, drivertest.AwkwardName, node.Name())
	Want(t, "/lab/0 /lab/0.log", node.Path(), node.OutputFile())
}
