package fabric

import (
	"testing"

	"github.com/tierlab/tierlab/agent/internal/driver/drivertest"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/agent/internal/sandbox"
	"github.com/tierlab/tierlab/agent/internal/shaping"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/protocol"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

// bare is a sandbox.Set that makes no links.
type bare struct{ sandbox.Set }

func (bare) FirstIndex() int32              { return labnode.FirstIndex }
func (bare) MakesLink(topology.LinkID) bool { return false }

// fabricOf returns the fabric of a deployment, with no kernel behind its namespaces.
func fabricOf(t *testing.T, deployment *bus.Deployment) *Fabric {
	nodes := labnode.NewTable(deployment, "")
	for _, node := range nodes.Local {
		node.Namespace = &kernel.Namespace{}
	}
	f := New(nodes, bare{}, Must(shaping.New(nodes, nil, nil))(t), nil)
	Must(0, f.FindEnds(t.Context()))(t)
	return f
}

// Link 1 goes from router 0 to router 2.
func TestACutSparesAnUnmanagedNodesInterface(t *testing.T) {
	image, bridge := &topology.Container{Image: "frr"}, &topology.Container{Bridge: true}
	for _, test := range []struct {
		a, b    *topology.Container
		setDown topology.NodeID
	}{{nil, nil, 0}, {nil, image, 0}, {image, nil, 2}, {image, bridge, 2}, {image, image, 0}} {
		deployment := drivertest.Deployment(protocol.TRP)
		deployment.Graph.Nodes[0].Container, deployment.Graph.Nodes[2].Container = test.a, test.b
		if ends := fabricOf(t, deployment).EndsToCut(1); len(ends) != 1 || ends[0].Node.ID != test.setDown {
			t.Errorf("between %+v and %+v: got %+v, want the end of %d", test.a, test.b, ends, test.setDown)
		}
	}
}

func TestEachHostCutsOnlyItsOwnEnds(t *testing.T) {
	deployment := drivertest.Deployment(protocol.TRP)
	deployment.Layout.Members = make([]bus.Member, 2)
	deployment.Layout.HostOf = []uint8{0, 1, 0, 1}
	f := fabricOf(t, deployment)
	crossing, elsewhere := f.EndsToCut(0), f.EndsToCut(3)
	Want(t, "1 up0 0", len(crossing), crossing[0].Name, len(elsewhere))
}

// The next agent finds a lab's links by these, so they are part of the stored format.
func TestInterfaceIndexesFollowFromTheLinksID(t *testing.T) {
	ends := fabricOf(t, drivertest.Deployment(protocol.TRP)).Ends(2)
	Want(t, "1004 1005", ends[0].Index, ends[1].Index)
}
