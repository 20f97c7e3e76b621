package lab

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tierlab/tierlab/agent/internal/delayline"
	"github.com/tierlab/tierlab/agent/internal/driver/drivertest"
	"github.com/tierlab/tierlab/agent/internal/meter"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/protocol"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

const second = bus.Instant(time.Second)

// A fakeNetwork has a clock that jumps to any instant that is waited for. It applies each change a millisecond late.
type fakeNetwork struct {
	Network
	observer Observer
	now      bus.Instant
	applied  []bus.ApplyRequest
	closed   bool
	// hangs makes each later stage of a change wait until it is cancelled.
	hangs bool
}

func (n *fakeNetwork) Advance(_ context.Context, until bus.Instant) (bus.Instant, error) {
	n.now = max(n.now, until)
	return n.now, nil
}

func (n *fakeNetwork) Apply(ctx context.Context, request bus.ApplyRequest) (bus.Applied, error) {
	if request.Continues && n.hangs {
		<-ctx.Done()
		return bus.Applied{}, context.Cause(ctx)
	}
	if !request.Continues {
		n.observer.CountFrom(n.now)
	}
	n.applied = append(n.applied, request)
	n.now = request.At.Add(time.Millisecond)
	return bus.Applied{At: n.now}, nil
}

func (n *fakeNetwork) Close() error {
	n.closed = true
	return nil
}

func (*fakeNetwork) Timers() bus.Timers            { return bus.Timers{} }
func (*fakeNetwork) Busy(_, _ bus.Instant) float64 { return 0 }

func (*fakeNetwork) Shortfall(_, _ bus.Instant) (delayline.Shortfall, error) {
	return delayline.Shortfall{}, nil
}

type fakePaths struct{ broken error }

func (p fakePaths) Check(context.Context) ([]string, error)       { return nil, p.broken }
func (fakePaths) Sent() uint64                                    { return 0 }
func (fakePaths) Losses(context.Context, []uint64) []bus.PathLoss { return nil }
func (fakePaths) Close() error                                    { return nil }

func hostOf(network *fakeNetwork, paths Paths) Host {
	return Host{
		Runtime: func(_ context.Context, _ *bus.Deployment, observer Observer) (Network, error) {
			network.observer = observer
			return network, nil
		},
		Watch:   func(context.Context, *bus.Deployment) (Paths, error) { return paths, nil },
		Publish: func(bus.Batch) error { return errors.New("the bus is down") },
	}
}

func deploy(t *testing.T) (*Lab, *fakeNetwork) {
	network := &fakeNetwork{}
	return Must(Deploy(t.Context(), hostOf(network, fakePaths{}), drivertest.Deployment(protocol.TRP)))(t), network
}

func TestABrokenPathStopsADeployButNotAnAdoption(t *testing.T) {
	network := &fakeNetwork{}
	host, deployment := hostOf(network, fakePaths{errors.New("no VXLAN")}), drivertest.Deployment(protocol.TRP)
	_, err := Deploy(t.Context(), host, deployment)
	WantError(t, err, "no VXLAN")
	Want(t, "<nil>", network.observer) // no router was started
	host.Adopting = true
	Must(Deploy(t.Context(), host, deployment))(t)
}

func TestALabThatCannotBeAdoptedIsRemoved(t *testing.T) {
	network := &fakeNetwork{}
	host := hostOf(network, nil)
	host.Adopting = true
	host.Watch = func(context.Context, *bus.Deployment) (Paths, error) { return nil, errors.New("no port") }
	_, err := Deploy(t.Context(), host, drivertest.Deployment(protocol.TRP))
	WantError(t, err, "no port")
	Want(t, "true", network.closed)
}

func TestLaterStagesCountFromWhenTheFirstReallyActed(t *testing.T) {
	l, network := deploy(t)
	request := bus.ApplyRequest{At: second, Then: []fault.Stage{{After: time.Second}, {After: time.Minute}}}
	applied := Must(l.Change(t.Context(), request))(t)
	var asked []time.Duration
	for _, request := range network.applied {
		asked = append(asked, time.Duration(request.At))
	}
	Want(t, "[1s 2.001s 1m1.001s]", asked)
	Want(t, "1.001s 1m1.002s 1ms", time.Duration(applied.At), time.Duration(applied.Ended), applied.Took)
}

func TestANewChangeCancelsTheStagesOfTheLast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, network := deploy(t)
		network.hangs = true
		first := make(chan error)
		go func() {
			_, err := l.Change(t.Context(), bus.ApplyRequest{Then: []fault.Stage{{After: time.Second}}})
			first <- err
		}()
		synctest.Wait()
		Must(l.Change(t.Context(), bus.ApplyRequest{At: second}))(t)
		WantError(t, <-first, "a later change took its place")
		Want(t, "2", len(network.applied))
	})
}

func TestAStepsTrafficRunsFromTheCoordinatorsZeroToTheLastUpdate(t *testing.T) {
	l, network := deploy(t)
	Must(l.Change(t.Context(), bus.ApplyRequest{At: 3 * second}))(t)
	// Another host acted first, at 2 s, and sent the last update, at 5 s.
	network.observer.Frame(1*second, meter.Update, 1000)
	network.observer.Frame(2*second, meter.Update, 100)
	network.observer.Frame(4*second, meter.Hello, 10)
	network.observer.Frame(6*second, meter.Hello, 1)
	status := Must(l.Sync(t.Context(), bus.SyncRequest{Zero: 2 * second}))(t)
	report := Must(l.Report(t.Context(), bus.ReportRequest{LastUpdate: 5 * second}))(t)
	Want(t, "2s 110 10", time.Duration(status.LastUpdate), report.Traffic.Control, report.Traffic.Hello)

	Must(l.Change(t.Context(), bus.ApplyRequest{At: 9 * second}))(t)
	network.observer.MissedFrames()
	Want(t, "true", Must(l.Report(t.Context(), bus.ReportRequest{}))(t).Traffic == nil)
}

func TestEventsThatTheBusLostAreKeptUntilTheyHaveArrived(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, network := deploy(t)
		refill := func(after uint64) (texts []string) {
			for _, batch := range Must(l.Refill(t.Context(), bus.RefillRequest{After: after}))(t) {
				texts = append(texts, fmt.Sprint(batch.Number, ":", batch.Events[0].Text))
			}
			return texts
		}
		for _, text := range []string{"a", "b", "c"} {
			network.observer.Event(bus.Event{Kind: bus.Changed, Text: text})
			Must(l.Sync(t.Context(), bus.SyncRequest{}))(t)
		}
		Want(t, "[1:a 2:b 3:c] [3:c]", refill(0), refill(2))
		status := Must(l.Sync(t.Context(), bus.SyncRequest{Have: 2}))(t)
		Want(t, "3 [3:c]", status.Batches, refill(0))
	})
}

func TestRequestsForWhatTheLabLacksAreRefused(t *testing.T) {
	l, _ := deploy(t)
	_, err := l.StartFlows(t.Context(), bus.FlowsRequest{Pairs: []topology.Pair{{0, 4}}, Interval: time.Second})
	WantError(t, err, "no router 4")
	_, err = l.StartFlows(t.Context(), bus.FlowsRequest{Interval: time.Microsecond})
	WantError(t, err, "under a millisecond")
	_, err = l.ReadFlow(t.Context(), bus.FlowRequest{})
	WantError(t, err, "no flow 0")
	_, err = l.Ping(t.Context(), bus.PingRequest{Pair: topology.Pair{0, 1}})
	WantError(t, err, "no station 0")
	_, err = l.Logs(t.Context(), bus.NodeRequest{Node: -1})
	WantError(t, err, "no router -1")
}
