package process

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/lab"
	"github.com/tierlab/tierlab/agent/internal/owned"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/stored"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
)

// The files by which the next agent adopts a lab. They need not outlive the machine, since the lab does not.
const (
	sliceFile     = "slice.json"
	standingFile  = "standing.json"
	addressesFile = "addresses.json"
	savedFormat   = 1
	// firstKept is the keeper's descriptor for the first namespace.
	firstKept = 3
)

type saved[T any] struct {
	Format int `json:"format"`
	Value  T   `json:"value"`
}

// standing is what changes while a lab runs. A lab has it once its gate has opened.
type standing struct {
	Keeper   int                       `json:"keeper"`
	Line     int                       `json:"line,omitempty"`
	Faults   study.Faults              `json:"faults"`
	Programs map[topology.NodeID][]int `json:"programs"`
	Statics  statics                   `json:"statics,omitempty"`
}

func save[T any](path string, value T) error {
	data, err := json.Marshal(saved[T]{savedFormat, value})
	if err == nil {
		err = os.WriteFile(path+".new", data, 0o600)
	}
	if err == nil {
		err = os.Rename(path+".new", path)
	}
	return err
}

func read[T any](path string) (T, error) {
	var file saved[T]
	data, err := os.ReadFile(path)
	if err == nil {
		err = stored.Unmarshal(data, savedFormat, &file)
	}
	if err != nil {
		err = fmt.Errorf("reading %s: %w", path, err)
	}
	return file.Value, err
}

// refuseNewer keeps the labs of a newer agent from being taken for damaged ones, which are removed.
func (r Runtime) refuseNewer(folders []os.DirEntry) error {
	for _, folder := range folders {
		for _, name := range []string{sliceFile, standingFile, addressesFile} {
			if _, err := read[json.RawMessage](filepath.Join(r.Dir, folder.Name(), name)); stored.IsNewer(err) {
				return fmt.Errorf("%w, or remove this host's labs with tierlab agent --clean", err)
			}
		}
	}
	return nil
}

// keep starts the process that holds the lab's namespaces. Without it, the namespace of a killed
// router would end with the agent, and take its neighbours' links along.
func (n *network) keep(command []string) error {
	if command == nil {
		return nil
	}
	null, err := os.OpenFile(os.DevNull, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer null.Close()
	descriptors := owned.Descriptors(null, null, null)
	for _, node := range n.local {
		descriptors = append(descriptors, node.namespace.Descriptor())
	}
	if n.board.namespace != nil {
		descriptors = append(descriptors, n.board.namespace.Descriptor())
	}
	home := n.local[0].namespace
	err = home.Do(func() (err error) {
		n.keeper, err = owned.Start(append(command[:len(command):len(command)], n.dir), []string{n.owner.Mark(n.slice.Deployment, home.Inode), "GOMAXPROCS=1"}, descriptors)
		return err
	})
	if err != nil {
		return err
	}
	n.tasks.Go(func() { n.keeper.Wait() })
	return save(filepath.Join(n.dir, sliceFile), n.slice)
}

func (n *network) saveStanding() error {
	if n.keeper == nil {
		return nil
	}
	s := standing{Keeper: n.keeper.PID(), Faults: n.faults.standing.Faults, Programs: map[topology.NodeID][]int{}, Statics: n.statics}
	if n.shaping.line != nil {
		s.Line = n.shaping.line.PID()
	}
	for _, node := range n.local {
		for _, p := range node.programs {
			if !p.killed.Load() {
				s.Programs[node.ID] = append(s.Programs[node.ID], p.PID())
			}
		}
	}
	return save(filepath.Join(n.dir, standingFile), s)
}

// Left returns the slices that an earlier agent left running, and removes all else that it left.
// If any record is of a newer format, it fails and removes nothing.
func (r Runtime) Left() (slices []*bus.Slice, err error) {
	folders, _ := os.ReadDir(r.Dir) // there may be no folder yet
	if err := r.refuseNewer(folders); err != nil {
		return nil, err
	}
	var spared []bus.ID
	for _, folder := range folders {
		dir := filepath.Join(r.Dir, folder.Name())
		slice, unread := read[bus.Slice](filepath.Join(dir, sliceFile))
		if _, closed := os.Stat(filepath.Join(dir, standingFile)); unread == nil && closed == nil && string(slice.Deployment) == folder.Name() {
			slices, spared = append(slices, &slice), append(spared, slice.Deployment)
		} else {
			err = errors.Join(err, os.RemoveAll(dir))
		}
	}
	err = errors.Join(err, r.Owner.SweepAllBut(spared))
	r.removeContainersBut(spared)
	r.RemoveEmptyCgroups()
	if len(spared) < len(folders) {
		err = errors.Join(err, kernel.AwaitReclaim())
	}
	return slices, err
}

// Adopt is the lab.Runtime that takes over a slice from Left. If it fails, it removes the slice.
func (r Runtime) Adopt(ctx context.Context, slice *bus.Slice, observer lab.Observer) (lab.Network, error) {
	// An agent that is told to stop must not take the lab with it.
	ctx = context.WithoutCancel(ctx)
	n, err := r.newNetwork(ctx, slice, observer)
	if err == nil {
		err = n.adopt(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, n.Close())
	}
	n.tasks.Go(n.drainTapsOften)
	return n, nil
}

func (n *network) adopt(ctx context.Context) error {
	n.openCgroup()
	s, err := read[standing](filepath.Join(n.dir, standingFile))
	if err != nil {
		return err
	}
	if n.keeper, err = n.owner.Adopt(s.Keeper, n.slice.Deployment); err != nil {
		return errors.New("its namespaces have gone")
	}
	n.tasks.Go(func() { n.keeper.Wait() })
	for i, node := range n.local {
		if node.namespace, err = kernel.OpenNamespace(fmt.Sprintf("/proc/%d/fd/%d", s.Keeper, firstKept+i)); err != nil {
			return err
		}
	}
	if len(n.slice.Graph.Stations) > 0 {
		if n.board.namespace, err = kernel.OpenNamespace(fmt.Sprintf("/proc/%d/fd/%d", s.Keeper, firstKept+len(n.local))); err != nil {
			return err
		}
	}
	if n.containers != nil {
		addresses, _ := read[bus.Addresses](filepath.Join(n.dir, addressesFile)) // a lab may have none
		n.book.Learn(addresses)
		maps.Copy(n.statics, s.Statics)
		err = n.adoptBoxes(ctx)
	}
	if err = cmp.Or(err, n.findEnds(ctx)); err != nil {
		return err
	}
	if err := n.findCrossingEnds(); err != nil {
		return err
	}
	if s.Line != 0 {
		err = n.adoptLine(s.Line)
	}
	if err := errors.Join(err, s.Faults.Check(&n.slice.Graph), n.probes.open()); err != nil {
		return err
	}
	deployed := n.faults.standing
	n.faults.standing = deployed.Under(s.Faults)
	n.faults.places, _ = driver.Move(n.faults.places, deployed, n.faults.standing)
	return n.each(ctx, workers(), func(node *node) error {
		if node.wasAway = true; !node.station() {
			node.place = n.faults.places[node.ID]
		}
		n.adoptRouter(node, s.Programs[node.ID])
		return n.instrument(node)
	})
}

// adoptRouter reports a router that has ended as crashed, and keeps its place.
func (n *network) adoptRouter(node *node, pids []int) {
	fault := n.faults.standing.Router(node.ID)
	for _, pid := range pids {
		if process, err := owned.AdoptIn(pid, node.namespace.Inode); err == nil {
			n.supervise(node, process)
		}
	}
	node.router = endedRouter{}
	switch {
	case len(node.programs) < len(pids), len(pids) == 0 && fault == "" && !node.written() && !n.plain(node):
		n.crashed(node, "ended before this agent began")
	case node.written(), n.plain(node), len(pids) > 0 && fault != study.NodeKill:
		err := node.namespace.Do(func() error {
			router, err := n.driverOf(node).Adopt(n.site(node))
			if err == nil {
				node.router = router
			}
			return err
		})
		if err != nil {
			n.crashed(node, "cannot be adopted: "+err.Error())
		}
	}
}
