package trial

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tierlab/tierlab/coordinator/internal/clock"
	"github.com/tierlab/tierlab/coordinator/internal/validity"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

// A hostGroup sends commands to all of a lab's hosts and merges their replies, so that the step runner sees one host.
// With one host, instants are by that host's clock. With several, they are by the coordinator's.
type hostGroup struct {
	ref     bus.Ref
	layout  bus.Layout
	members []*host
}

type host struct {
	bus.Caller
	index  int
	events *eventStream
	offset clock.Offset
	// pathFrames is from the host's last status.
	pathFrames uint64
}

// askAll calls ask for every host at once. The first failure cancels the others.
func askAll[Reply any](
	ctx context.Context, g *hostGroup, ask func(context.Context, *host) (Reply, error),
) ([]Reply, error) {
	group, ctx := errgroup.WithContext(ctx)
	replies := make([]Reply, len(g.members))
	for i, h := range g.members {
		group.Go(func() (err error) {
			replies[i], err = ask(ctx, h)
			return err
		})
	}
	return replies, group.Wait()
}

func (g *hostGroup) multiHost() bool { return len(g.members) > 1 }

func (g *hostGroup) hostOf(n topology.NodeID) *host { return g.members[g.layout.HostIndex(n)] }

func (g *hostGroup) measureClocks(ctx context.Context) ([]clock.Offset, error) {
	// With more hosts at once, the round trips would queue in the coordinator, and so loosen the bounds.
	turns := make(chan struct{}, 4)
	return askAll(ctx, g, func(ctx context.Context, h *host) (clock.Offset, error) {
		if !g.multiHost() {
			return clock.Offset{}, nil
		}
		turns <- struct{}{}
		defer func() { <-turns }()
		return clock.Measure(ctx, h.Caller)
	})
}

// setClocks measures the offsets that a step will use, and bounds their error as of now.
func (g *hostGroup) setClocks(ctx context.Context) (time.Duration, error) {
	offsets, err := g.measureClocks(ctx)
	errors := make([]time.Duration, len(offsets))
	for i, h := range g.members {
		h.offset = offsets[i]
		errors[i] = offsets[i].Error()
	}
	return clock.Between(errors), err
}

// clockError measures the offsets again, and bounds the error of the step's times up to an instant.
func (g *hostGroup) clockError(ctx context.Context, until bus.Instant) (time.Duration, error) {
	offsets, err := g.measureClocks(ctx)
	errors := make([]time.Duration, len(offsets))
	for i, h := range g.members {
		errors[i] = h.offset.ErrorUntil(until, offsets[i])
	}
	return clock.Between(errors), err
}

func (g *hostGroup) deploy(ctx context.Context, deployment bus.Deployment) (bus.Deployed, error) {
	packed, err := bus.Pack(deployment)
	if err != nil {
		return bus.Deployed{}, err
	}
	replies, err := askAll(ctx, g, func(ctx context.Context, h *host) (bus.Deployed, error) {
		own := packed
		own.Deployment.HostPart = bus.HostPart{Layout: g.layout, Self: h.index}
		deployed, err := bus.Deploy.Call(ctx, h.Caller, own)
		if invalid, _ := validity.Classify(err); err != nil && !invalid {
			err = fmt.Errorf("deploying on host %s: %w", h.Host, err)
		}
		return deployed, err
	})
	return mergeDeployed(replies), err
}

// mergeDeployed joins the hosts' replies to a deploy command, and adds a notice where their versions differ.
func mergeDeployed(replies []bus.Deployed) bus.Deployed {
	deployed := replies[0]
	for _, other := range replies[1:] {
		deployed.Notices = append(deployed.Notices, other.Notices...)
		for name, version := range other.Containers {
			if first := deployed.Containers[name]; first != "" && !strings.Contains(first, version) {
				version = first + ", " + version
				deployed.Notices = append(deployed.Notices, fmt.Sprintf("the hosts differ in %s: %s", name, version))
			} else if first != "" || deployed.Containers == nil {
				continue
			}
			deployed.Containers[name] = version
		}
		if !strings.Contains(string(deployed.Shaper), string(other.Shaper)) {
			deployed.Shaper += "+" + other.Shaper
		}
	}
	slices.Sort(deployed.Notices)
	deployed.Notices = slices.Compact(deployed.Notices)
	return deployed
}

// sync returns the lab's status as of its slowest host, and every event up to then.
func (g *hostGroup) sync(ctx context.Context, request bus.SyncRequest) (bus.Status, []bus.Event, error) {
	taken := make([][]bus.Event, len(g.members))
	replies, err := askAll(ctx, g, func(ctx context.Context, h *host) (bus.Status, error) {
		own := bus.SyncRequest{
			Ref:       g.ref,
			WithStats: request.WithStats,
			Until:     h.offset.ToHost(request.Until),
			Zero:      h.offset.ToHost(request.Zero),
			Have:      h.events.received(),
		}
		status, err := bus.Sync.Call(ctx, h.Caller, own)
		if err == nil {
			taken[h.index], err = h.events.take(ctx, status.Batches)
		} else if request.WithStats && ctx.Err() == nil {
			err = validity.Invalid("%v", err) // a router is dead or hung
		}
		return status, err
	})
	if err != nil {
		return bus.Status{}, nil, err
	}
	sum := bus.Status{Now: math.MaxInt64}
	for i, h := range g.members {
		sum.Now = min(sum.Now, h.offset.FromHost(replies[i].Now))
		sum.LastUpdate = max(sum.LastUpdate, h.offset.FromHost(replies[i].LastUpdate))
		sum.ProcessedBy = max(sum.ProcessedBy, h.offset.FromHost(replies[i].ProcessedBy))
		sum.Stats.Add(replies[i].Stats)
		sum.Lookups.Bytes += replies[i].Lookups.Bytes
		sum.Lookups.Gaps += replies[i].Lookups.Gaps
		h.pathFrames = replies[i].PathFrames
		for j := range taken[i] {
			taken[i][j].At = h.offset.FromHost(taken[i][j].At)
		}
	}
	return sum, slices.Concat(taken...), nil
}

// apply has every host act at one instant. Time zero is the first act, and the change lasts until the last.
func (g *hostGroup) apply(ctx context.Context, request bus.ApplyRequest) (applied bus.Applied, err error) {
	replies, err := askAll(ctx, g, func(ctx context.Context, h *host) (bus.Applied, error) {
		own := request
		own.Ref = g.ref
		own.At = h.offset.ToHost(request.At)
		reply, err := bus.Apply.Call(ctx, h.Caller, own)
		reply.At = h.offset.FromHost(reply.At)
		reply.Ended = h.offset.FromHost(reply.Ended)
		reply.CountingFrom = h.offset.FromHost(reply.CountingFrom)
		return reply, err
	})
	applied = mergeApplied(slices.Clone(replies))
	mustBeOnTime := g.multiHost() && !request.Unmeasured && !request.PrepareOnly
	for i, reply := range replies {
		// A host that began counting late has missed the step's first frames, and may have cut its end of a link late.
		late := reply.CountingFrom.Sub(applied.At)
		if err == nil && late > 0 && mustBeOnTime {
			err = validity.Interrupted("host %s heard of the fault %v after another host had applied it",
				g.members[i].Host, late.Round(time.Microsecond))
		}
	}
	return applied, err
}

// mergeApplied spans from the first host's act to the end of the last. Idle hosts count only if all were idle.
func mergeApplied(replies []bus.Applied) (applied bus.Applied) {
	if slices.ContainsFunc(replies, func(a bus.Applied) bool { return !a.Idle }) {
		replies = slices.DeleteFunc(replies, func(a bus.Applied) bool { return a.Idle })
	}
	var end, ended bus.Instant
	for i, reply := range replies {
		end = max(end, reply.At.Add(reply.Took))
		ended = max(ended, reply.Ended)
		if i == 0 || reply.At < applied.At {
			applied = reply
		}
	}
	applied.Took = end.Sub(applied.At)
	applied.Ended = ended
	return applied
}

// A pathLoss is a loss of test frames on the way to a host.
type pathLoss struct {
	bus.PathLoss
	to bus.HostName
}

// report sums up what the hosts measured. Its Traffic is nil if any host's is.
func (g *hostGroup) report(
	ctx context.Context, request bus.ReportRequest,
) (sum bus.Measurements, losses []pathLoss, err error) {
	for _, h := range g.members {
		request.PathFrames = append(request.PathFrames, h.pathFrames)
	}
	replies, err := askAll(ctx, g, func(ctx context.Context, h *host) (bus.Measurements, error) {
		own := request
		own.Ref = g.ref
		own.Settled = h.offset.ToHost(request.Settled)
		own.Quiet = h.offset.ToHost(request.Quiet)
		own.LastUpdate = h.offset.ToHost(request.LastUpdate)
		return bus.Report.Call(ctx, h.Caller, own)
	})
	sum.Traffic = &bus.Traffic{}
	for i, m := range replies {
		sum.Busy = max(sum.Busy, m.Busy)
		sum.Stall = max(sum.Stall, m.Stall)
		sum.LineLate = max(sum.LineLate, m.LineLate)
		sum.LineDrops += m.LineDrops
		if m.Traffic == nil || sum.Traffic == nil {
			sum.Traffic = nil
		} else {
			sum.Traffic.Control += m.Traffic.Control
			sum.Traffic.Hello += m.Traffic.Hello
			sum.Traffic.Lookup += m.Traffic.Lookup
		}
		for _, loss := range m.PathLosses {
			losses = append(losses, pathLoss{loss, g.members[i].Host})
		}
	}
	return sum, losses, err
}
