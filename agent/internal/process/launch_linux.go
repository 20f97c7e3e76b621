package process

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/owned"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
)

// launchersFrom is the number of routers from which launchers save more time than their own start takes.
const launchersFrom = 400

// usesLaunchers is false for other daemons, since a launcher does not take on the calling thread's mounts.
func (n *network) usesLaunchers() bool {
	_, ours := n.driver.(driver.Resident)
	return ours && n.containers == nil && len(n.local) >= launchersFrom
}

// launchAll starts the routers that the lab begins with.
func (n *network) launchAll(ctx context.Context) (err error) {
	if n.usesLaunchers() {
		if n.launchers, err = owned.NewLaunchers(min(runtime.GOMAXPROCS(0), len(n.local)/launchersFrom*2), n.crowded()); err != nil {
			return err
		}
		defer func() { n.launchers.Close(); n.launchers = nil }()
		// Routers then start in the cgroup, which is much quicker than moving each.
		for _, pid := range n.launchers.PIDs() {
			if err := n.cgroup.Add(pid); err != nil {
				return err
			}
		}
	}
	// Only a few set themselves up at a time. Thousands would queue for the kernel's lock on links, with their spare threads.
	return n.each(ctx, 4*workers(), n.ifPresent(func(node *node) error {
		err := n.launch(node)
		if router, ok := node.router.(driver.Pinger); ok && err == nil {
			return n.ask(ctx, node, router.Ping)
		}
		return err
	}))
}

// ifPresent spares a stage the routers that only a later snapshot has.
func (n *network) ifPresent(stage func(*node) error) func(*node) error {
	return func(node *node) error {
		if n.faults.standing.Router(node.ID) != "" {
			return nil
		}
		return stage(node)
	}
}

// path names a router's files by its number, since its name is the user's text.
func (n *network) path(id topology.NodeID) string { return filepath.Join(n.dir, strconv.Itoa(int(id))) }

func (n *network) site(node *node) driver.Site {
	spawn := func(args, environment []string, files ...*os.File) error {
		return n.spawn(node, args, environment, files)
	}
	return driver.Site{Node: node.place, Path: n.path(node.ID), Emit: n.observer.Event, Spawn: spawn, Book: n.book, InImage: n.inImage(node)}
}

func (n *network) launch(node *node) error {
	node.programs = nil
	return node.namespace.Do(func() (err error) {
		// A router that was killed starts as after a reboot, with no routes to those that visited it.
		if node.router != nil && node.onLAN() {
			if err := kernel.FlushRoutes(); err != nil {
				return err
			}
		}
		node.router, err = n.driverOf(node).Launch(n.site(node))
		return err
	})
}

// awaitReady waits until a router has the carrier of every link that is not down.
func (n *network) awaitReady(ctx context.Context, node *node, standing study.State) error {
	carriers := 0
	for _, port := range node.place.Ports {
		if !standing.Down(port.Link) {
			carriers++
		}
	}
	err := n.ask(ctx, node, func(ctx context.Context) error { return node.router.Ready(ctx, carriers) })
	// Any sooner, and routers would be started faster than they set themselves up, and queue for the kernel's lock on links.
	if err == nil && n.crowded() {
		node.yield()
	}
	return err
}

func (n *network) spawn(node *node, args, environment []string, files []*os.File) error {
	input, err := os.Open(os.DevNull)
	if err != nil {
		return err
	}
	defer input.Close()
	output, err := os.OpenFile(n.path(node.ID)+".log", os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer output.Close()
	environment = append(environment, n.owner.Mark(n.slice.Deployment, node.namespace.Inode))
	process, err := n.start(node, args, environment, owned.Descriptors(append([]*os.File{input, output, output}, files...)...))
	if process != nil {
		n.supervise(node, process)
	}
	return err
}

// supervise makes a process one of a router's, and reports it if it ends unasked.
func (n *network) supervise(node *node, process *owned.Process) {
	p := &program{Process: process, ended: make(chan struct{})}
	node.programs = append(node.programs, p)
	n.tasks.Go(func() {
		defer close(p.ended)
		if how := p.Wait(); !n.closing.Load() && !p.killed.Load() {
			n.crashed(node, how)
		}
	})
}

func (n *network) crashed(node *node, how string) {
	text := fmt.Sprintf("%s %s%s", node.title(), how, n.lastWords(node))
	n.observer.Event(bus.Event{At: kernel.Now(), Node: node.ID, Kind: bus.Crashed, Text: text})
}

// lastWords returns the first line of a router's output, which is where a failure states its cause.
func (n *network) lastWords(node *node) string {
	if line, _, _ := strings.Cut(n.Output(node.ID), "\n"); line != "" {
		return " (" + line + ")"
	}
	return ""
}

// inImage is false for a container that the lab's file has a hand in. That could replace the program, which starts outside Docker's confinement.
func (n *network) inImage(node *node) bool {
	_, resident := n.driver.(driver.Resident)
	return resident && node.box != nil && n.slice.Graph.Nodes[node.ID].Container == nil
}

// start starts one of a router's programs: in its container if it has one, and there from the image if that holds it.
func (n *network) start(node *node, args, environment []string, descriptors []uintptr) (process *owned.Process, err error) {
	start := func() (err error) {
		process, err = owned.Start(args, environment, descriptors)
		return err
	}
	if n.launchers != nil {
		return n.launchers.Start(node.namespace.Descriptor(), args, environment, descriptors)
	}
	if node.box == nil {
		if err := start(); err != nil {
			return nil, err
		}
		return process, n.cgroup.Add(process.PID())
	}
	if n.inImage(node) {
		err = node.namespace.InContainer(node.box.First.PID(), start)
	} else {
		err = start()
	}
	if err == nil {
		err = kernel.JoinGroups(process.PID(), node.box.First.PID())
	}
	return process, err
}
