package trial

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

// exchangeInterval is the pause between rounds of exchange, in a reachability test that spans hosts.
const exchangeInterval = 5 * time.Millisecond

// testReachability probes pairs, from whichever hosts have their routers.
func (g *hostGroup) testReachability(
	ctx context.Context, request bus.ReachabilityRequest,
) (bus.ReachabilityResult, error) {
	request.Ref, request.Task = g.ref, bus.TaskID(rand.Uint32())
	pairs := request.Pairs
	group, ctx := errgroup.WithContext(ctx)
	var replies []bus.ReachabilityResult
	group.Go(func() (err error) {
		replies, err = askAll(ctx, g, func(ctx context.Context, h *host) (bus.ReachabilityResult, error) {
			return bus.TestReachability.Call(ctx, h.Caller, request)
		})
		return err
	})
	if g.multiHost() {
		group.Go(func() error { return g.exchange(ctx, request.Task) })
	}
	sum := bus.ReachabilityResult{Delivered: make([]bool, len(pairs)), Crossed: make([]bool, len(pairs))}
	if err := group.Wait(); err != nil {
		return sum, err
	}
	for i, reply := range replies {
		if len(reply.Delivered) != len(pairs) || len(reply.Crossed) != len(pairs) {
			return sum, fmt.Errorf("host %s swept other pairs than it was asked to", g.members[i].Host)
		}
	}
	for i, pair := range pairs {
		sum.Delivered[i] = replies[g.layout.HostIndex(pair[1])].Delivered[i]
		sum.Crossed[i] = slices.ContainsFunc(replies, func(r bus.ReachabilityResult) bool { return r.Crossed[i] })
	}
	return sum, nil
}

// exchange tells each host which probes have arrived at the others, until all have finished. Agents never talk to each
// other, so a sender's host has no other way to know.
func (g *hostGroup) exchange(ctx context.Context, task bus.TaskID) error {
	request := bus.ExchangeRequest{Ref: g.ref, Task: task}
	have := make([]int, len(g.members))
	for {
		replies, err := askAll(ctx, g, func(ctx context.Context, h *host) (bus.ReachabilityProgress, error) {
			own := request
			own.Have = have[h.index]
			return bus.ExchangeArrivals.Call(ctx, h.Caller, own)
		})
		if err != nil || request.End {
			return err
		}
		request.Go, request.End, request.Elsewhere = true, true, nil
		for i, reply := range replies {
			request.Go = request.Go && reply.Listening
			request.End = request.End && reply.Listening && reply.Finished
			request.Elsewhere = append(request.Elsewhere, reply.Arrived...)
			have[i] += len(reply.Arrived)
		}
		time.Sleep(exchangeInterval)
	}
}

func (g *hostGroup) startFlows(ctx context.Context, pairs []topology.Pair, interval time.Duration) error {
	request := bus.FlowsRequest{Ref: g.ref, Task: bus.TaskID(rand.Uint32()), Pairs: pairs, Interval: interval}
	_, err := askAll(ctx, g, func(ctx context.Context, h *host) (bus.None, error) {
		return bus.StartFlows.Call(ctx, h.Caller, request)
	})
	return err
}

// readFlow joins what the sender's host and the receiver's saw of a flow that has ended.
func (g *hostGroup) readFlow(ctx context.Context, flow int, pair topology.Pair) (log bus.FlowLog, err error) {
	sender := g.hostOf(pair[0])
	for _, h := range slices.Compact([]*host{sender, g.hostOf(pair[1])}) {
		for from, more := 0, true; more; from += bus.FlowPage {
			page, err := bus.ReadFlow.Call(ctx, h.Caller, bus.FlowRequest{Ref: g.ref, Flow: flow, From: from})
			if err != nil {
				return log, err
			}
			for _, sent := range page.Sent {
				log.Sent = append(log.Sent, sender.offset.FromHost(sent))
			}
			log.Arrived = append(log.Arrived, page.Arrived...)
			more = max(len(page.Sent), len(page.Arrived)) == bus.FlowPage
		}
	}
	return log, nil
}
