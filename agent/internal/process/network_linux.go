// Package process is the runtime that gives each router a network namespace and a process, by themselves or in a container.
package process

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tierlab/tierlab/agent/internal/cgroup"
	"github.com/tierlab/tierlab/agent/internal/container"
	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/lab"
	"github.com/tierlab/tierlab/agent/internal/owned"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
)

// A Runtime deploys labs on this host.
type Runtime struct {
	// Dir holds a folder for each deployment, and nothing else.
	Dir     string
	Owner   owned.Owner
	Drivers driver.Finder
	// Containers deploys the labs of the containerlab runtime.
	Containers *container.Engine
	// Keeper is the command that holds a lab's namespaces for the next agent. With none, labs cannot be adopted.
	Keeper []string
}

type network struct {
	slice *bus.Slice
	// driver runs the study's protocol, and asWritten watches the other nodes. A lab may have either alone.
	driver, asWritten driver.Driver
	book              *driver.Book
	// containers is nil in a lab of bare processes.
	containers *container.Lab
	statics    statics
	observer   lab.Observer
	owner      owned.Owner
	dir        string
	// nodes has every router and then every station of the lab, and local those of this host. Only they have namespaces.
	nodes, local []*node
	ends         [][2]end
	keeper       *owned.Process
	// launchers is set while a large lab's routers are started.
	launchers *owned.Launchers
	cgroup    *cgroup.Group
	// epoch is read once, so that an event shows the same wall time whenever it is asked for.
	epoch kernel.Epoch

	closing atomic.Bool
	// tasks counts the goroutines that Close must outwait, and stop ends them.
	tasks sync.WaitGroup
	stop  chan struct{}

	shaping shaping
	board   switchboard
	faults  faults
	taps    taps
	probes  probes
	load    load
	// overruns sums the routers' dropped frames, under faults.mu.
	overruns uint64

	hostsMu sync.Mutex
}

// A node's fields are set one by one while the lab is deployed. Close copes with any of them missing.
type node struct {
	// ID and Slice never change, so any goroutine may read them.
	ID    topology.NodeID
	Slice *bus.Slice
	// place has the ports and role that the router was last told of. Once the lab runs, faults.mu guards it.
	place     driver.Node
	namespace *kernel.Namespace
	box       *container.Box
	programs  []*program
	router    driver.Router
	// gated says that a new process of a dead router waits to be released.
	gated  bool
	tap    *kernel.Socket
	socket *kernel.Socket

	// overruns is the count at the last census, and wasAway says that the router has since been paused or dead.
	overruns uint64
	wasAway  bool
}

// A program is one of a router's processes.
type program struct {
	*owned.Process
	// killed says that its end is no crash.
	killed atomic.Bool
	ended  chan struct{}
}

// signal sends a signal to all of the router's programs.
func (n *node) signal(signal syscall.Signal) {
	for _, p := range n.programs {
		if signal == syscall.SIGKILL {
			p.killed.Store(true)
		}
		p.Signal(signal)
	}
}

func (n *node) written() bool { return !n.station() && n.Slice.Graph.Nodes[n.ID].AsWritten() }
func (n *node) bridge() bool  { return !n.station() && n.Slice.Graph.Nodes[n.ID].IsBridge() }

func (n *network) driverOf(node *node) driver.Driver {
	if node.written() {
		return n.asWritten
	}
	if node.station() {
		return stationDriver{n.driver, n}
	}
	return n.driver
}

// side returns 0 if the node is a link's end A, and 1 if it is its end B.
func (n *node) side(link topology.LinkID) int32 {
	return driver.Node{Graph: &n.Slice.Graph, ID: n.ID}.Side(link)
}

func (n *node) name() string { return n.Slice.Graph.Name(n.ID) }

// title names the node in a message.
func (n *node) title() string {
	if n.station() {
		return "station " + n.name()
	}
	return "router " + n.name()
}

func (r Runtime) folder(deployment bus.ID) string { return filepath.Join(r.Dir, string(deployment)) }

func (r Runtime) newNetwork(ctx context.Context, slice *bus.Slice, observer lab.Observer) (n *network, err error) {
	n = &network{slice: slice, observer: observer, owner: r.Owner, dir: r.folder(slice.Deployment), stop: make(chan struct{}), epoch: kernel.ReadEpoch()}
	n.faults.standing, n.faults.places = study.Faults{}.In(&slice.Graph), driver.Nodes(slice)
	places := slices.Clip(n.faults.places)
	for i := range slice.Graph.Stations {
		places = append(places, driver.Node{Slice: slice, Graph: &slice.Graph, ID: slice.Graph.StationID(i)})
	}
	for _, place := range places {
		n.nodes = append(n.nodes, &node{ID: place.ID, Slice: slice, place: place})
		if slice.Here(place.ID) {
			n.local = append(n.local, n.nodes[place.ID])
		}
	}
	if len(slice.Graph.Stations) > 0 {
		n.board.tethers = slice.Layout.Tethers(&slice.Graph)
	}
	n.book, n.statics = &driver.Book{Graph: &slice.Graph}, statics{}
	if n.driver, err = r.Drivers(slice, slice.Protocol); err == nil && slice.Graph.HasWritten() {
		n.asWritten, err = r.Drivers(slice, study.AsWritten)
	}
	if err = errors.Join(err, n.shaping.choose(slice)); slice.Study.Runtime == study.Containerlab {
		var failed error
		n.containers, failed = r.Containers.Open(ctx, slice.Deployment)
		err = errors.Join(err, failed)
	}
	return n, err
}

// Deploy implements lab.Runtime.
func (r Runtime) Deploy(ctx context.Context, slice *bus.Slice, observer lab.Observer) (lab.Network, error) {
	n, err := r.newNetwork(ctx, slice, observer)
	if err == nil {
		err = n.deploy(ctx, r.Keeper)
	}
	if err != nil {
		return nil, errors.Join(err, n.Close())
	}
	n.tasks.Go(n.drainTapsOften)
	return n, nil
}

// RemoveAll removes whatever an earlier agent left on the host.
func (r Runtime) RemoveAll() error {
	leftovers, _ := os.ReadDir(r.Dir) // there may be no folder yet
	if err := r.Owner.SweepAllBut(nil); err != nil {
		return err
	}
	r.removeContainersBut(nil)
	r.RemoveEmptyCgroups()
	if err := os.RemoveAll(r.Dir); err != nil || len(leftovers) == 0 {
		return err
	}
	return kernel.AwaitReclaim()
}

// removeContainersBut only warns, so that labs of processes still run while Docker is down. The next agent tries again.
func (r Runtime) removeContainersBut(spared []bus.ID) {
	if err := r.Containers.RemoveAllBut(spared); err != nil {
		slog.Warn("containers of an earlier lab may be left", "error", err)
	}
}

// each runs work for every node of this host, on a number of goroutines, until one fails.
func (n *network) each(ctx context.Context, workers int, work func(*node) error) error {
	group, failed := errgroup.WithContext(ctx)
	group.SetLimit(workers)
	for _, node := range n.local {
		if failed.Err() != nil {
			break
		}
		group.Go(func() error {
			if err := work(node); err != nil {
				return fmt.Errorf("%s: %w", node.title(), err)
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil && ctx.Err() == nil {
		return err
	}
	return context.Cause(ctx)
}

func workers() int { return 2 * runtime.GOMAXPROCS(0) }

func (n *network) Timers() bus.Timers {
	timers := n.driver.Timers(n.slice)
	if n.asWritten != nil {
		slow := n.asWritten.Timers(n.slice)
		timers.Hold, timers.Dead, timers.Unsorted = max(timers.Hold, slow.Hold), max(timers.Dead, slow.Dead), true
	}
	if n.crowded() {
		timers.Lookup = max(timers.Lookup, crowdLookup)
	}
	timers.Transit, timers.Jitter = timers.Transit+n.shaping.transit, n.shaping.jitter
	return timers
}

func (n *network) Describe() bus.Deployed {
	deployed := bus.Deployed{Shaper: n.shaping.shaper}
	if n.containers != nil {
		deployed.Containers, deployed.Notices = n.containers.Versions, n.containers.Notices
	}
	return deployed
}

func (n *network) Wall(at bus.Instant) time.Time { return n.epoch.Wall(at) }

func (n *network) Advance(ctx context.Context, until bus.Instant) (bus.Instant, error) {
	if err := kernel.SleepUntil(ctx, until); err != nil {
		return 0, err
	}
	now := kernel.Now()
	n.drainTaps()
	return now, nil
}

func (n *network) Close() error {
	n.closing.Store(true)
	close(n.stop)
	var inodes []uint64
	for _, helper := range []*owned.Process{n.keeper, n.shaping.line} {
		if helper != nil {
			helper.Signal(syscall.SIGKILL)
		}
	}
	for _, node := range n.local {
		node.signal(syscall.SIGKILL)
		if node.box != nil && node.box.First != nil {
			node.box.First.Signal(syscall.SIGKILL)
		}
		if node.namespace != nil {
			inodes = append(inodes, node.namespace.Inode)
		}
	}
	n.tasks.Wait()
	n.shaping.close()
	if n.board.namespace != nil {
		_ = n.board.namespace.Close()
	}
	swept := n.owner.Sweep(n.slice.Deployment, inodes)
	if n.containers != nil {
		swept = errors.Join(swept, n.containers.Close())
	}
	// Closing a tap mostly waits, so many close at once.
	const closers = 128
	closed := n.each(context.Background(), closers, (*node).close)
	if n.probes.sockets != nil {
		closed = errors.Join(closed, n.probes.sockets.Close())
	}
	if len(inodes) > 0 {
		closed = errors.Join(closed, kernel.AwaitReclaim())
	}
	return errors.Join(swept, closed, n.cgroup.Remove(), os.RemoveAll(n.dir))
}

// close never fails, so that one node's trouble does not leave the others open.
func (n *node) close() error {
	if n.router != nil {
		_ = n.router.Close()
	}
	for _, socket := range []*kernel.Socket{n.tap, n.socket} {
		if socket != nil {
			_ = socket.Close()
		}
	}
	if n.namespace != nil {
		_ = n.namespace.Close()
	}
	return nil
}
