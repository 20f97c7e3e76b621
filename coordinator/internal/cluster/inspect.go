package cluster

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

// traceWait is how long a trace waits for its hops. It is longer than a failing look-up takes.
const traceWait = 3 * time.Second

// A nodeAccess has what is needed to send commands about one router. Its ctx ends if the router's host is lost.
type nodeAccess struct {
	ctx       context.Context
	caller    bus.Caller
	graph     *topology.Graph
	simulated bool
	request   bus.NodeRequest
	done      context.CancelFunc
}

func (c *Cluster) accessNode(ctx context.Context, labName, nodeName string) (*nodeAccess, error) {
	lab, err := c.lab(labName)
	if err != nil {
		return nil, err
	}
	plan, _ := lab.Plan.At(lab.Placement.Slot)
	target := &nodeAccess{
		graph:     &plan.Lab,
		simulated: plan.Study.Runtime.Simulated(),
		request:   bus.NodeRequest{Ref: bus.Ref{DeploymentID: lab.Placement.Deployment}},
	}
	if target.request.Node, err = target.find(nodeName); err != nil {
		return nil, err
	}
	if lab.Placement.Deployment == "" {
		return nil, fmt.Errorf("lab %s is not deployed yet", labName)
	}
	if err := c.awaitHosts(ctx); err != nil {
		return nil, err
	}
	layout := lab.Placement.Layout
	var callers []bus.Caller
	target.ctx, callers, target.done = c.hosts.Callers(ctx, layout.Members[layout.HostIndex(target.request.Node)])
	target.caller = callers[0]
	return target, nil
}

func (target *nodeAccess) find(name string) (topology.NodeID, error) {
	node, err := target.graph.FindMember(name)
	if err != nil {
		return 0, api.Errorf(api.NotFound, "%v", err)
	}
	return node, nil
}

// Ask sends a command about one router to that router's host.
func Ask[Reply any](
	ctx context.Context, c *Cluster, verb bus.Command[bus.NodeRequest, Reply], lab, node string,
) (reply Reply, err error) {
	target, err := c.accessNode(ctx, lab, node)
	if err != nil {
		return reply, err
	}
	defer target.done()
	return verb.Call(target.ctx, target.caller, target.request)
}

// firstRouter returns a router's or a station's name as the lab spells it, and the name of the router at which its
// packets start. An unknown name is returned unchanged, and accessNode then refuses it.
func (c *Cluster) firstRouter(labName, name string) (own, router string) {
	if lab, err := c.lab(labName); err == nil {
		plan, _ := lab.Plan.At(lab.Placement.Slot)
		if id, err := plan.Lab.FindMember(name); err == nil {
			return plan.Lab.Name(id), plan.Lab.Name(lab.Faults.Behind(&plan.Lab, id))
		}
	}
	return name, name
}

// Trace sends a real packet, and gathers the routers' reports of it.
func (c *Cluster) Trace(ctx context.Context, lab, from, to string) (api.Trace, error) {
	from, start := c.firstRouter(lab, from)
	target, err := c.accessNode(ctx, lab, start)
	if err != nil {
		return api.Trace{}, err
	}
	defer target.done()
	request := bus.TraceRequest{NodeRequest: target.request, Token: rand.Uint32()}
	if request.To, err = target.find(to); err != nil {
		return api.Trace{}, err
	}
	reports := make(chan bus.Hop, 256)
	subscription, err := bus.Events(bus.EveryHost, request.DeploymentID).Subscribe(c.conn,
		func(_ bus.HostName, batch bus.Batch) {
			for _, event := range batch.Events {
				if event.Hop != nil && event.Hop.Token == request.Token && len(reports) < cap(reports) {
					reports <- *event.Hop
				}
			}
		})
	if err != nil {
		return api.Trace{}, err
	}
	defer bus.Cancel(subscription)
	if _, err := bus.Trace.Call(target.ctx, target.caller, request); err != nil {
		return api.Trace{}, err
	}
	trace := api.Trace{
		From:      from,
		To:        target.graph.Name(request.To),
		Simulated: target.simulated,
		Path:      []string{},
		Hops:      []bus.Hop{},
	}
	return trace, gatherHops(target.ctx, &trace, reports)
}

// gatherHops adds the reports to a trace in the order of their hops, until the last hop or a timeout.
func gatherHops(ctx context.Context, trace *api.Trace, reports <-chan bus.Hop) error {
	early := map[int]bus.Hop{}
	timeout := time.After(traceWait)
	for {
		select {
		case hop := <-reports:
			early[hop.Index] = hop
		case <-timeout:
			return nil
		case <-ctx.Done():
			return context.Cause(ctx)
		}
		for hop, ok := early[len(trace.Hops)]; ok; hop, ok = early[len(trace.Hops)] {
			trace.Delivered = hop.Delivered
			// A router that sees only labels cannot say what the packet's addresses were.
			if hop.Forwarding != "" {
				trace.Source = hop.Source
				trace.Destination = hop.Destination
				trace.Forwarding = hop.Forwarding
			}
			hop.Token, hop.Source, hop.Destination, hop.Forwarding = 0, "", "", ""
			trace.Path = append(trace.Path, hop.Node)
			trace.Hops = append(trace.Hops, hop)
			if hop.Last {
				return nil
			}
		}
	}
}
