package simulated

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tierlab/tierlab/agent/internal/driver/drivertest"
	"github.com/tierlab/tierlab/agent/internal/lab"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/protocol"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/routerd/control"
)

// A fakeSimulation runs no routers. It has a clock, and records what is done to it.
type fakeSimulation struct {
	control.Simulation
	now   control.Instant
	calls []string
}

func (s *fakeSimulation) note(format string, args ...any) {
	s.calls = append(s.calls, fmt.Sprintf(format, args...))
}

func (s *fakeSimulation) Now() control.Instant        { return s.now }
func (s *fakeSimulation) RunUntil(at control.Instant) { s.now = at }
func (s *fakeSimulation) Start(router int)            { s.note("start %d", router) }
func (s *fakeSimulation) Kill(router int)             { s.note("kill %d", router) }
func (s *fakeSimulation) Status(int) control.Status   { return control.Status{Entries: 1} }

func (s *fakeSimulation) Pause(router int, paused bool) {
	if paused {
		s.note("pause %d", router)
	}
}

func (s *fakeSimulation) SetLink(link int, state control.LinkState) {
	s.note("link %d down=%v deaf=%v", link, state.Down, state.Deaf)
}

func (s *fakeSimulation) Configure(router int, config control.Config) error {
	s.note("configure %d as %d", router, config.Tier1)
	return nil
}

type ignoreZero struct{ lab.Observer }

func (ignoreZero) CountFrom(bus.Instant) {}

func deploy(t *testing.T, protocol protocol.Name) (lab.Network, *fakeSimulation, error) {
	sim := &fakeSimulation{}
	runtime := Runtime(func(control.Scenario, control.Witness) control.Simulation { return sim })
	network, err := runtime(t.Context(), drivertest.Deployment(protocol), ignoreZero{})
	sim.calls = nil
	return network, sim, err
}

func TestOnlyTRPIsSimulated(t *testing.T) {
	_, _, err := deploy(t, protocol.OSPF)
	WantError(t, err, "only TRP")
}

func TestTheGateOpensAtItsInstant(t *testing.T) {
	network, sim, _ := deploy(t, protocol.TRP)
	at := bus.Instant(25 * time.Millisecond)
	applied := Must(network.Apply(t.Context(), bus.ApplyRequest{At: at, OpenGate: true}))(t)
	Want(t, "true [start 0 start 1 start 2 start 3]", applied.At == at, sim.calls)
}

func TestThingsBreakBeforeRoutersAreReconfiguredAndComeUpAfter(t *testing.T) {
	network, sim, _ := deploy(t, protocol.TRP)
	Must(network.Apply(t.Context(), bus.ApplyRequest{Faults: fault.Standing{
		Links: map[topology.LinkID]fault.LinkState{0: fault.Silent},
		Nodes: map[topology.NodeID]fault.RouterState{2: fault.Killed},
	}}))(t)
	Want(t, "[pause 2 kill 2 link 0 down=false deaf=[true true]]", sim.calls)
	if err := network.Trace(t.Context(), 2, 0, 1); err == nil {
		t.Error("a dead router started a trace")
	}

	sim.calls = nil
	Must(network.Apply(t.Context(), bus.ApplyRequest{Faults: fault.Standing{
		Links:   map[topology.LinkID]fault.LinkState{1: fault.Cut},
		Numbers: map[topology.NodeID]uint32{1: 9},
	}}))(t)
	last := -1
	for _, want := range []string{
		"link 1 down=true", "configure 1 as 9", "link 0 down=false deaf=[false false]", "start 2",
	} {
		at := slices.IndexFunc(sim.calls, func(call string) bool { return strings.HasPrefix(call, want) })
		if at <= last {
			t.Fatalf("%q is missing or out of order in %q", want, sim.calls)
		}
		last = at
	}
}

func TestAFaultOnNoLinkOfTheLabChangesNothing(t *testing.T) {
	network, sim, _ := deploy(t, protocol.TRP)
	faults := fault.Standing{Links: map[topology.LinkID]fault.LinkState{99: fault.Cut}}
	_, err := network.Apply(t.Context(), bus.ApplyRequest{Faults: faults})
	Want(t, "true []", err != nil, sim.calls)
}
