package lab

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/tierlab/tierlab/agent/internal/meter"
	"github.com/tierlab/tierlab/agent/internal/probe"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

// LocateNodes implements bus.Locate.
func (l *Lab) LocateNodes(_ context.Context, request bus.LocateRequest) (bus.Addresses, error) {
	for node, addresses := range request.Known {
		if l.CheckNodes(node) != nil || slices.ContainsFunc(addresses, func(a netip.Addr) bool { return !a.Is4() }) {
			return nil, fmt.Errorf("%v are not IPv4 addresses of one of the lab's routers", addresses)
		}
	}
	return l.Locate(request.Known)
}

// TestPairs implements bus.TestReachability.
func (l *Lab) TestPairs(ctx context.Context, request bus.ReachabilityRequest) (bus.ReachabilityResult, error) {
	if err := l.checkPairs(request.Pairs); err != nil {
		return bus.ReachabilityResult{}, err
	}
	now, err := l.Advance(ctx, 0)
	if err != nil {
		return bus.ReachabilityResult{}, err
	}
	l.withMeter(func(m *meter.Meter) { m.ReachabilityBegins(now) })
	reachability := probe.NewReachability(request, l.share, l.Timers())
	l.probesMu.Lock()
	l.reachability = reachability
	l.probesMu.Unlock()
	crossed, err := l.TestReachability(ctx, reachability, request.Watch)
	result := bus.ReachabilityResult{Delivered: reachability.Delivered(), Crossed: make([]bool, len(request.Pairs))}
	for _, mark := range crossed {
		if int(mark.Pair) < len(result.Crossed) {
			result.Crossed[mark.Pair] = true
		}
	}
	return result, err
}

// StartFlows implements bus.StartFlows.
func (l *Lab) StartFlows(_ context.Context, request bus.FlowsRequest) (bus.None, error) {
	if err := l.checkPairs(request.Pairs); err != nil {
		return bus.None{}, err
	}
	if request.Interval < time.Millisecond {
		return bus.None{}, fmt.Errorf("a flow's interval of %v is under a millisecond", request.Interval)
	}
	l.endFlows()
	l.probesMu.Lock()
	defer l.probesMu.Unlock()
	l.flows = probe.NewFlows(request, l.share)
	l.stopFlows = l.Stream(l.flows)
	return bus.None{}, nil
}

// endProbes stops any probes that a coordinator started and did not stop, because it has gone.
func (l *Lab) endProbes() {
	l.endFlows()
	l.probesMu.Lock()
	defer l.probesMu.Unlock()
	if l.reachability != nil {
		l.reachability.Abandon()
	}
}

// endFlows stops the flows, and returns them if they ran. Their times stay until the next ones start.
func (l *Lab) endFlows() *probe.Flows {
	l.probesMu.Lock()
	defer l.probesMu.Unlock()
	if l.stopFlows == nil {
		return nil
	}
	l.stopFlows()
	l.stopFlows = nil
	return l.flows
}

// ReadFlow implements bus.ReadFlow.
func (l *Lab) ReadFlow(_ context.Context, request bus.FlowRequest) (bus.FlowLog, error) {
	l.probesMu.Lock()
	defer l.probesMu.Unlock()
	if l.flows != nil && l.stopFlows == nil {
		if log, ok := l.flows.Log(request.Flow, request.From); ok {
			return log, nil
		}
	}
	return bus.FlowLog{}, fmt.Errorf("no flow %d has ended", request.Flow)
}

// Exchange implements bus.ExchangeArrivals.
func (l *Lab) Exchange(_ context.Context, request bus.ExchangeRequest) (bus.ReachabilityProgress, error) {
	l.probesMu.Lock()
	defer l.probesMu.Unlock()
	if l.reachability == nil || l.reachability.ID() != request.Task {
		return bus.ReachabilityProgress{}, nil // its command is still on its way
	}
	return l.reachability.Exchange(request), nil
}

func (l *Lab) checkPairs(pairs []topology.Pair) error {
	for _, pair := range pairs {
		if err := l.CheckNodes(pair[:]...); err != nil {
			return err
		}
	}
	return nil
}
