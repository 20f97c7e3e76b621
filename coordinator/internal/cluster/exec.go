package cluster

import (
	"context"
	"strings"
	"syscall"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
)

// A Session is the user's side of a program that runs in a lab.
type Session interface {
	// Read returns the next input or signal, and fails once the user has gone.
	Read() (bus.Chunk, error)
	Write(bus.Chunk)
}

// Exec runs a program in a router's namespace. If the user goes, the program is killed.
func (c *Cluster) Exec(ctx context.Context, lab string, request api.Exec, session Session) (bus.ExecResult, error) {
	var capture *topology.LinkID
	if request.Capture {
		var err error
		if request.Node, capture, err = c.findPort(lab, request.Node); err != nil {
			return bus.ExecResult{}, err
		}
	}
	target, err := c.accessNode(ctx, lab, request.Node)
	if err != nil {
		return bus.ExecResult{}, err
	}
	defer target.done()
	if target.simulated {
		return bus.ExecResult{}, api.Errorf(api.BadInput,
			"lab %s is simulated, and has no namespaces to run a program or a capture in", lab)
	}
	stream := bus.NewID()
	output, input, signals := bus.Pipes(target.caller.Host, stream)
	subscription, err := output.Receive(c.conn, func(chunk bus.Chunk) {
		session.Write(chunk)
		if chunk.Started {
			go target.relay(session, input, signals)
		}
	})
	if err != nil {
		return bus.ExecResult{}, err
	}
	defer bus.Cancel(subscription)
	return bus.Exec.Call(target.ctx, target.caller,
		bus.ExecRequest{NodeRequest: target.request, Program: request.Program, Capture: capture, Stream: stream})
}

// findPort reads NODE:PORT, or a NODE with one port.
func (c *Cluster) findPort(labName, end string) (string, *topology.LinkID, error) {
	lab, err := c.lab(labName)
	if err != nil {
		return "", nil, err
	}
	plan, _ := lab.Plan.At(lab.Placement.Slot)
	g := lab.Faults.Lab(&plan.Lab)
	if name, ok := findLAN(g, end); ok {
		return name, new(bus.LANPort), nil
	}
	node, ports, err := study.FindPorts(g, g.Ports(), end)
	if err != nil {
		return "", nil, api.Errorf(api.NotFound, "%v", err)
	}
	name := g.Nodes[node].Name
	if len(ports) != 1 {
		return "", nil, api.Errorf(api.BadInput, "%s has %d ports; name one, as in %s:%s",
			name, len(ports), name, ports[0].Interface)
	}
	return name, &ports[0].Link, nil
}

// findLAN reads STATION, STATION:eth0 or ROUTER:lan0.
func findLAN(g *topology.Graph, end string) (name string, ok bool) {
	if id, ok := g.FindStation(strings.TrimSuffix(end, ":"+topology.StationInterface)); ok {
		return g.Name(id), true
	}
	name, ok = strings.CutSuffix(end, ":"+topology.LANInterface)
	router, err := g.Find(name)
	return name, ok && err == nil && g.HasLAN(router)
}

// relay passes on what the user sends. The user sends more input only once the last was taken,
// so input that the program never reads does not hold up a signal.
func (target *nodeAccess) relay(session Session, input, signals bus.Pipe) {
	for {
		chunk, err := session.Read()
		switch {
		case err != nil:
			kill := bus.Chunk{Signal: int(syscall.SIGKILL)}
			_ = signals.Send(target.ctx, target.caller.Conn, kill) // the program may have ended
			return
		case chunk.Signal != 0:
			_ = signals.Send(target.ctx, target.caller.Conn, chunk)
		default:
			go func() {
				if input.Send(target.ctx, target.caller.Conn, chunk) == nil {
					session.Write(bus.Chunk{Taken: true})
				}
			}()
		}
	}
}
