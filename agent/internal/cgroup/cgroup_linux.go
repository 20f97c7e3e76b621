// Package cgroup keeps a lab's routers from starving their agent.
//
// Linux shares the processors evenly among the busy threads of a cgroup, so an agent beside a thousand busy routers
// would get a thousandth. In a cgroup of their own, below the agent's, all of them together count as one thread on each
// core.
//
// Under cgroup v2, a cgroup that holds processes may give controllers only to threaded children. The cpu controller
// works in those, so the routers' group is threaded. Nothing else has to move, and the agent's limits still bind its
// routers.
package cgroup

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/agent/internal/kernel"
)

// prefix begins the name of every group that tierlab makes.
const prefix = "tierlab-"

// A Parent is the cgroup that the agent runs in, in the hierarchy that has the cpu controller.
type Parent struct {
	Membership
	Dir string
}

// Current returns the cgroup of this process.
func Current() (Parent, error) {
	proc, err := procfs.NewDefaultFS()
	if err != nil {
		return Parent{}, err
	}
	for _, membership := range Memberships(proc) {
		p := Parent{Membership: membership, Dir: filepath.Join(membership.MountPoint, membership.Below)}
		controllers := membership.Controllers
		if p.Unified() {
			text, _ := os.ReadFile(filepath.Join(p.Dir, "cgroup.controllers")) // without it there are none
			controllers = strings.Fields(string(text))
		}
		if slices.Contains(controllers, "cpu") {
			return p, nil
		}
	}
	return Parent{}, errors.New("this process's cgroup has no cpu controller")
}

func (p Parent) String() string {
	if p.Unified() {
		return "v2, under " + p.Dir
	}
	return "v1, under " + p.Dir
}

// A Group holds the routers of one lab. A nil Group holds nothing, and stands for a host without cgroups.
type Group struct {
	parent Parent
	name   string
}

func (g *Group) file(name string) string { return filepath.Join(g.parent.Dir, g.name, name) }

// Make makes a group, or opens the one that has the name.
func (p Parent) Make(name string) (*Group, error) {
	g := &Group{parent: p, name: prefix + name}
	if err := p.locked(g.create); err != nil {
		return nil, errors.Join(fmt.Errorf("making a cgroup: %w", err), g.Remove())
	}
	return g, nil
}

func (g *Group) create() error {
	if err := os.Mkdir(g.file(""), 0o755); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	// These are one thread's weight in each version. v2 takes at most a hundred times that.
	const sharesV1, weightV2, mostThreads = 1024, 100, 100
	threads := min(runtime.NumCPU(), mostThreads)
	if !g.parent.Unified() {
		return kernel.WriteExisting(g.file("cpu.shares"), strconv.Itoa(threads*sharesV1))
	}
	if err := kernel.WriteExisting(g.file("cgroup.type"), "threaded"); err != nil {
		return err
	}
	if err := kernel.WriteExisting(g.parent.subtreeControl(), "+cpu"); err != nil {
		return err
	}
	return kernel.WriteExisting(g.file("cpu.weight"), strconv.Itoa(threads*weightV2))
}

// Add moves a process into the group, with its threads and its later children.
func (g *Group) Add(pid int) error {
	if g == nil {
		return nil
	}
	// A process that has already ended is reported by whoever waits for it.
	err := kernel.WriteExisting(g.file("cgroup.procs"), strconv.Itoa(pid))
	if err != nil && !errors.Is(err, unix.ESRCH) {
		return fmt.Errorf("joining the lab's cgroup: %w", err)
	}
	return nil
}

// Remove removes a group whose processes have ended.
func (g *Group) Remove() error {
	if g == nil {
		return nil
	}
	if _, err := os.Stat(g.file("")); err != nil {
		return nil //nolint:nilerr // there is nothing to remove
	}
	// A process that has just ended may still count for a moment.
	err := retry(unix.EBUSY, func() error {
		return g.parent.locked(func() error { return g.parent.remove(g.name) })
	})
	if err != nil {
		return fmt.Errorf("removing the cgroup %s: %w", g.file(""), err)
	}
	return nil
}

// RemoveEmpty removes the groups whose names start with a text, unless they hold processes.
func (p Parent) RemoveEmpty(start string) {
	for _, name := range p.children() {
		if strings.HasPrefix(name, prefix+start) {
			_ = p.locked(func() error { return p.remove(name) }) // the kernel refuses one that is in use
		}
	}
}

// remove removes a child. After the last one, it turns the cpu controller off again, to leave the parent as it was
// found.
func (p Parent) remove(name string) error {
	if err := unix.Rmdir(filepath.Join(p.Dir, name)); err != nil && !errors.Is(err, unix.ENOENT) {
		return err
	}
	if p.Unified() && len(p.children()) == 0 {
		return kernel.WriteExisting(p.subtreeControl(), "-cpu")
	}
	return nil
}

func (p Parent) subtreeControl() string { return filepath.Join(p.Dir, "cgroup.subtree_control") }

func (p Parent) children() (names []string) {
	entries, _ := os.ReadDir(p.Dir) // one that cannot be read shows no children
	for _, entry := range entries {
		if entry.IsDir() {
			names = append(names, entry.Name())
		}
	}
	return names
}

// locked keeps two agents in one cgroup from turning the controller on and off at once.
func (p Parent) locked(work func() error) error {
	dir, err := os.Open(p.Dir)
	if err != nil {
		return err
	}
	defer dir.Close()
	fd := int(dir.Fd())
	if err := retry(unix.EWOULDBLOCK, func() error { return unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB) }); err != nil {
		return fmt.Errorf("another process keeps %s locked: %w", p.Dir, err)
	}
	// Closing the descriptor would not unlock it, since a child that is being started has a copy.
	defer unix.Flock(fd, unix.LOCK_UN) //nolint:errcheck // unlocking cannot fail
	return work()
}

// retry repeats an attempt for up to ten seconds, as long as it fails with the transient error.
func retry(transient unix.Errno, attempt func() error) error {
	deadline := time.Now().Add(10 * time.Second)
	for {
		err := attempt()
		if !errors.Is(err, transient) || time.Now().After(deadline) {
			return err
		}
		time.Sleep(5 * time.Millisecond)
	}
}
