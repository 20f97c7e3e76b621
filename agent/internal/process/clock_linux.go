package process

import (
	"fmt"
	"os"
	"syscall"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/host"
	"github.com/tierlab/tierlab/agent/internal/turns"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/support/seed"
	"github.com/tierlab/tierlab/internal/topology"
)

// A routerClock is the clock that a router runs on, with what the runtime must tell it. *virtual.Node is one.
type routerClock interface {
	driver.Clock
	// Start calls spawn, which starts a program with some more entries in its environment, and returns its process id.
	Start(spawn func(environment ...string) (int, error)) error
	// Signal is called just before the router's programs are killed, stopped or continued.
	Signal(signal syscall.Signal) error
	// Crashed takes a program that has ended by itself.
	Crashed(pid int)
	// SocketDrops counts the frames that only the clock knows the router to have had no room for.
	SocketDrops() uint64
}

type realClock struct{ driver.Clock }

func (realClock) Signal(syscall.Signal) error { return nil }
func (realClock) Crashed(int)                 {}
func (realClock) SocketDrops() uint64         { return 0 }

func (realClock) Start(spawn func(...string) (int, error)) error {
	_, err := spawn()
	return err
}

// A preloader gives outside daemons the library that the lab's clock calls for.
type preloader struct {
	// library is nil if they need none, or must do without.
	library *os.File
	seed    seed.Seed
	notices []string
}

// newPreloader opens the library. A daemon on the real clock can run without its own seed, and the user is told.
func newPreloader(deployment *bus.Deployment, d drivers) (p preloader, _ error) {
	p.seed = seed.Seed(deployment.Seed)
	virtual := deployment.Settings.VirtualProcesses()
	library := host.SeedLibrary
	switch {
	case virtual && !d.builtIn():
		library = host.ClockLibrary
	case !d.seedsFromTheTime():
		return p, nil
	}
	path, err := library.Find()
	if err == nil {
		p.library, err = os.Open(path)
	}
	if err != nil && !virtual {
		p.notices = append(p.notices, fmt.Sprintf("routers that start in the same second will draw the same random "+
			"numbers, since %v; %s", err, host.LibraryRemedy))
		return p, nil
	}
	return p, err
}

// environment returns the entries for a router's program. number counts those that the router has had.
func (p preloader) environment(node topology.NodeID, number int) []string {
	if p.library == nil {
		return nil
	}
	return []string{
		"LD_PRELOAD=" + turns.SharedPath(p.library),
		fmt.Sprint("TIERLAB_SEED=", p.seed.Stream("program", int(node), number).Uint64()),
	}
}

func (p preloader) close() {
	if p.library != nil {
		_ = p.library.Close() // it was only read
	}
}
