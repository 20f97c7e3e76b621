package cluster

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/archive"
	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/coordinator/internal/testbed"
	"github.com/tierlab/tierlab/coordinator/internal/updates"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/capacity"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/schedule"
	"github.com/tierlab/tierlab/internal/study/studytest"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

// A fixture is a leader with a real store and bus. The tests play its agents.
type fixture struct {
	*testing.T
	*Cluster
	plan *study.Plan
	// commands has a line for each command that changes a host, with what the state said when it arrived.
	commands chan string
}

func newFixture(t *testing.T) *fixture {
	t.Parallel()
	f := &fixture{T: t, commands: make(chan string, 100)}
	f.plan = Must(studytest.LoadTriangle(t, "topology: net.txt\nruntime: sim\ntrials: 1"))(t)
	f.Cluster = Must(Open(testbed.Store(t), testbed.Bus(t), &updates.Hub{}))(t)
	t.Cleanup(func() { f.Close() })
	return f
}

// A fakeAgent is one incarnation of an agent, which runs no routers.
type fakeAgent struct {
	*fixture
	host bus.Host
	stop context.CancelFunc
	// hang makes a deploy command wait until the agent is stopped.
	hang atomic.Bool

	mu          sync.Mutex
	deployments map[bus.ID]int
}

// startAgent starts an agent that has some deployments, and sends its first heartbeat.
func (f *fixture) startAgent(name string, deployments ...bus.ID) *fakeAgent {
	a := &fakeAgent{fixture: f, deployments: map[bus.ID]int{}}
	a.host = bus.Host{Host: results.Host{Name: name, Cores: 4, MemoryBytes: 8 << 30}, Incarnation: bus.NewID()}
	for _, id := range deployments {
		a.deployments[id] = 0
	}
	ctx, stop := context.WithCancel(f.Context())
	a.stop = stop
	r := &bus.Responder{Conn: f.conn, Host: bus.HostName(name), Incarnation: a.host.Incarnation}
	Must(0, errors.Join(
		bus.Deploy.Handle(ctx, r, a.deploy),
		bus.Describe.Handle(ctx, r, a.describe),
		bus.Apply.Handle(ctx, r, a.apply),
		bus.Remove.Handle(ctx, r, a.remove),
	))(f)
	a.beat()
	return a
}

func (a *fakeAgent) beat() {
	a.mu.Lock()
	defer a.mu.Unlock()
	beat := bus.Heartbeat{Host: a.host, Crashes: a.deployments}
	Must(0, bus.Heartbeats(bus.HostName(a.host.Name)).Publish(a.conn, beat))(a)
}

func (a *fakeAgent) note(command string, deployment bus.ID) {
	status := "unwanted"
	for _, lab := range a.snapshot().Labs {
		if lab.Placement.Deployment == deployment {
			status = "wanted"
		}
	}
	a.commands <- fmt.Sprintf("%s: %s, %s", a.host.Name, command, status)
}

func (a *fakeAgent) deploy(ctx context.Context, packed bus.PackedDeployment) (bus.Deployed, error) {
	hang := a.hang.Load()
	a.note("deploy", packed.Deployment.DeploymentID)
	if hang {
		<-ctx.Done()
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.deployments[packed.Deployment.DeploymentID] = 0
	return bus.Deployed{}, nil
}

func (a *fakeAgent) describe(_ context.Context, ref bus.Ref) (bus.Deployed, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if _, ok := a.deployments[ref.DeploymentID]; !ok {
		return bus.Deployed{}, errors.New("no such deployment")
	}
	return bus.Deployed{}, nil
}

func (a *fakeAgent) apply(_ context.Context, request bus.ApplyRequest) (bus.Applied, error) {
	command := fmt.Sprint("apply ", request.Faults.Links)
	if request.OpenGate {
		command = "start"
	}
	a.note(command, request.DeploymentID)
	return bus.Applied{}, nil
}

func (a *fakeAgent) remove(_ context.Context, ref bus.Ref) (bus.None, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	delete(a.deployments, ref.DeploymentID)
	a.note("remove", ref.DeploymentID)
	return bus.None{}, nil
}

func (f *fixture) wantCommands(wants ...string) {
	f.Helper()
	for _, want := range wants {
		Until(f.T, want, func() bool { return len(f.commands) > 0 })
		Want(f, want, <-f.commands)
	}
}

// flushHeartbeats returns once every heartbeat so far has been handled, which happens in order.
func (f *fixture) flushHeartbeats() {
	const marker = "marker"
	host := bus.Host{Host: results.Host{Name: marker}, Incarnation: bus.NewID(), PartOf: "no-placement"}
	Must(0, bus.Heartbeats(marker).Publish(f.conn, bus.Heartbeat{Host: host}))(f)
	Until(f.T, "the marker's heartbeat", func() bool {
		return f.snapshot().Hosts[marker].Incarnation == host.Incarnation
	})
}

// labUp puts a lab with one cut link on the host h1, and returns that host's agent.
func (f *fixture) labUp() *fakeAgent {
	placement := state.Placement{
		Deployment: bus.NewID(),
		Slot:       schedule.Order(f.plan)[0],
		Layout:     bus.Layout{Members: []bus.Member{{Name: "h1"}}},
		Loads:      make([]capacity.Load, 1),
	}
	cut := fault.Standing{Links: map[topology.LinkID]fault.LinkState{0: fault.Cut}}
	for _, change := range []state.Change{
		{Begin: &state.Begin{Run: state.Run{ID: "run", Lab: "lab"}, Plan: f.plan}},
		{Place: &state.Place{Run: "run", Placement: placement}},
		{Record: &state.Record{Run: "run", UpAt: time.Now()}},
		{Faults: &state.Faults{Run: "run", Standing: cut}},
	} {
		Must(0, f.store.Commit(change))(f)
	}
	Want(f, "degraded", f.Labs()[0].State)

	// The agent is new to this leader, so the lab is reconciled but not deployed again.
	a := f.startAgent("h1", placement.Deployment)
	f.wantCommands("h1: apply map[0:link-down], wanted")
	_, end, err := f.beginOperation(f.Context(), "run", waitForOther)
	Must(0, err)(f)
	end()
	Want(f, "up 0", f.Labs()[0].State, f.Labs()[0].Rebuilds)
	return a
}

func (f *fixture) awaitRebuild() api.Lab {
	Until(f.T, "the repair", func() bool { return f.Labs()[0].Rebuilds == 1 && f.Labs()[0].State == api.Up })
	return f.Labs()[0]
}

func TestAHeartbeatRegistersOnlyItsSender(t *testing.T) {
	f := newFixture(t)
	other := bus.Host{Host: results.Host{Name: "h2"}, Incarnation: bus.NewID()}
	Must(0, bus.Heartbeats("h1").Publish(f.conn, bus.Heartbeat{Host: other}))(t)
	f.startAgent("h1")
	f.flushHeartbeats()
	Want(t, "[h1 marker] true", slices.Sorted(maps.Keys(f.snapshot().Hosts)), f.HostStatus()[0].Live)
}

func TestAStaleDeploymentIsRemoved(t *testing.T) {
	f := newFixture(t)
	f.startAgent("h1", bus.NewID())
	f.wantCommands("h1: remove, unwanted")
}

func TestALabThatLostItsRoutersIsDeployedAgainWithItsFaults(t *testing.T) {
	f := newFixture(t)
	f.labUp().stop()
	f.startAgent("h1")
	f.wantCommands("h1: remove, wanted", "h1: deploy, wanted", "h1: start, wanted",
		"h1: apply map[0:link-down], wanted")
	Want(t, "1", f.awaitRebuild().Faults)
}

func TestRemovingAHostMovesItsLabOnlyByForce(t *testing.T) {
	f := newFixture(t)
	removed := f.labUp()
	other := f.startAgent("h2")
	f.flushHeartbeats()
	WantError(t, f.RemoveHost(t.Context(), "h1", false), "host h1 holds routers of lab")

	Must(0, f.RemoveHost(t.Context(), "h1", true))(t)
	removed.beat()
	other.beat()
	f.wantCommands("h1: remove, wanted", "h2: deploy, wanted")
	Want(t, "[h2]", f.awaitRebuild().Hosts)
	Want(t, "[h2 marker]", slices.Sorted(maps.Keys(f.snapshot().Hosts)))
}

func TestDownIsCommittedBeforeAHostIsTold(t *testing.T) {
	f := newFixture(t)
	f.labUp()
	operation, end, err := f.beginOperation(t.Context(), "run", waitForOther)
	Must(0, err)(t)
	context.AfterFunc(operation, end)

	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	Must(0, f.Down(ctx, "lab"))(t)
	WantError(t, context.Cause(operation), "the lab was taken down")
	f.wantCommands("h1: remove, unwanted")
	Must(0, f.Down(ctx, "lab"))(t)
	WantError(t, f.Down(ctx, "never"), "there is no lab")
}

func TestAnInterruptedTrialRunsAgain(t *testing.T) {
	f := newFixture(t)
	Must(0, archive.Serve(t.TempDir(), f.conn))(t)
	first := f.startAgent("h1")
	first.hang.Store(true)
	f.flushHeartbeats()
	submission := api.Submission{ID: bus.NewID(), Plan: *f.plan}
	for range 2 { // as after a lost reply
		Must(f.Submit(t.Context(), submission))(t)
	}
	f.wantCommands("h1: deploy, wanted")

	first.stop()
	f.startAgent("h1")
	f.wantCommands("h1: remove, wanted", "h1: deploy, wanted")
	trials := Must(f.Results(submission.ID))(t).Trials
	Want(t, "1 1 false the agent on host h1 restarted", len(f.Runs()), len(trials), trials[0].Valid, trials[0].Reason)

	// The second attempt is still under way, since the agent never answers its first sync.
	f.Close()
	f.Cluster = Must(Open(f.store, f.conn, &updates.Hub{}))(t)
	Until(t, "the next leader's record", func() bool {
		return len(f.snapshot().Runs[submission.ID].Trials) == 2
	})
	lost := Must(f.Results(submission.ID))(t).Trials[1]
	Want(t, "2 false the coordinator that led the trial was lost", lost.Attempt, lost.Valid, lost.Reason)
}
