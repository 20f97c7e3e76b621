package standin

import (
	"context"
	"slices"
	"sync"

	"github.com/tierlab/tierlab/agent/internal/lab"
	"github.com/tierlab/tierlab/agent/internal/probe"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

// drive steps a task until it is done. A probe that passes reaches its receiver's host at once.
func (n *network) drive(ctx context.Context, task probe.Task, passes func(topology.Pair, probe.Mark) bool) error {
	type packet struct {
		pair topology.Pair
		mark probe.Mark
	}
	n.withTasks(func() { n.tasks[task.ID()] = task })
	defer n.withTasks(func() { delete(n.tasks, task.ID()) })
	for {
		var sent []packet
		var next bus.Instant
		var done bool
		n.withTasks(func() {
			next, done = task.Step(n.Now(), func(pair topology.Pair, mark probe.Mark) {
				sent = append(sent, packet{pair, mark})
			})
		})
		for _, p := range sent {
			if passes(p.pair, p.mark) {
				n.sharedLab.hosts[n.sharedLab.layout.HostIndex(p.pair[1])].Load().receive(task.ID(), p.pair[1], p.mark)
			}
		}
		if err := sleepUntil(ctx, n.Wall(next)); done || err != nil {
			return err
		}
	}
}

func (n *network) withTasks(use func()) {
	n.tasksMu.Lock()
	defer n.tasksMu.Unlock()
	use()
}

func (n *network) receive(id bus.TaskID, node topology.NodeID, mark probe.Mark) {
	n.withTasks(func() {
		if task := n.tasks[id]; task != nil {
			task.Arrive(n.Now(), node, mark)
		}
	})
}

// TestReachability lets a probe cross a watched link if it goes between that link's routers.
func (n *network) TestReachability(
	ctx context.Context, task probe.Task, watch []topology.LinkID,
) (crossed []probe.Mark, err error) {
	err = n.drive(ctx, task, func(pair topology.Pair, mark probe.Mark) bool {
		direct := func(id topology.LinkID) bool { return joins(n.sharedLab.graph.Links[id].Pair(), pair) }
		if slices.ContainsFunc(watch, direct) {
			crossed = append(crossed, mark)
		}
		return true
	})
	return crossed, err
}

func (n *network) Stream(task probe.Task) (stop func()) {
	ctx, cancel := context.WithCancel(n.serving)
	var ended sync.WaitGroup
	ended.Go(func() {
		passes := func(pair topology.Pair, _ probe.Mark) bool { return !n.sharedLab.loses(pair) }
		_ = n.drive(ctx, task, passes) // it fails only by being stopped
	})
	return func() {
		cancel()
		ended.Wait()
	}
}

// noPaths takes the place of the test frames between hosts, which need their kernels.
type noPaths struct{}

func watchNoPaths(context.Context, *bus.Deployment) (lab.Paths, error) { return noPaths{}, nil }

func (noPaths) Check(context.Context) ([]string, error)         { return nil, nil }
func (noPaths) Sent() uint64                                    { return 0 }
func (noPaths) Losses(context.Context, []uint64) []bus.PathLoss { return nil }
func (noPaths) Close() error                                    { return nil }
