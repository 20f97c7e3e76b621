package daemon

import (
	"errors"
	"os"
	"time"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/driver/fib"
	"github.com/tierlab/tierlab/agent/internal/driver/wire"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
)

// A Driver runs one program in one lab.
type Driver struct {
	*wire.Classifier
	program Program
	traits  Traits
	speaker study.Speaker
	watcher watcher
}

// New returns the driver for a deployment.
func New(deployment *bus.Deployment, speaker study.Speaker, program Program) (*Driver, error) {
	d := &Driver{Classifier: wire.For(speaker.Speaks), program: program, traits: program.Traits(), speaker: speaker}
	d.watcher.size = len(deployment.Graph.Nodes)
	return d, nil
}

// Timers implements driver.Driver.
func (d *Driver) Timers(*bus.Deployment) bus.Timers {
	return bus.Timers{
		Hello:            d.speaker.Hello,
		Dead:             time.Duration(d.speaker.Dead),
		Hold:             max(d.traits.Hold, time.Duration(d.speaker.Hold)),
		Daemon:           d.traits.Name,
		Settings:         d.traits.Settings,
		CannotTellHellos: d.unknown(),
	}
}

// ReadsRawFrames implements driver.RawReader.
func (d *Driver) ReadsRawFrames() bool { return d.speaker.Speaks == protocol.ISIS || d.unknown() }

// SeedsFromTheTime implements driver.TimeSeeded.
func (d *Driver) SeedsFromTheTime() bool { return d.traits.SeedsFromTheTime }

// unknown reports whether tierlab knows nothing of the protocol: the daemon is the user's, or the node is unmanaged.
func (d *Driver) unknown() bool { return d.speaker.Own() || d.traits.Unmanaged }

// Launch implements driver.Driver. A router that was killed starts as after a reboot, with no routes and no files.
func (d *Driver) Launch(env driver.Env) (driver.Router, error) {
	if d.traits.Unmanaged {
		return d.Adopt(env)
	}
	folder := Folder{env.Path, env.Clock}
	if err := errors.Join(os.RemoveAll(env.Path), os.Mkdir(env.Path, 0o700)); err != nil {
		return nil, err
	}
	err := errors.Join(kernel.BecomeRouter(topology.Loopback(env.ID), d.speaker.IPv6), kernel.FlushRoutes(),
		d.configure(folder, env.Node))
	if err != nil {
		return nil, err
	}
	r, err := d.attach(env)
	if err != nil {
		return nil, err
	}
	if r.gate, err = d.program.Start(folder, env); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

// Adopt implements driver.Driver.
func (d *Driver) Adopt(env driver.Env) (driver.Router, error) {
	r, err := d.attach(env)
	if err != nil {
		return nil, err
	}
	return r, nil
}

func (d *Driver) configure(folder Folder, node driver.Node) error {
	config, err := d.program.Config(folder, node)
	if err != nil {
		return err
	}
	return folder.Write(d.traits.ConfigFile, config)
}

func (d *Driver) attach(env driver.Env) (r *router, err error) {
	r = &router{
		Driver:     d,
		folder:     Folder{env.Path, env.Clock},
		emit:       env.Emit,
		addressMap: env.Addresses,
		table:      fib.New(),
		ports:      map[topology.LinkID]port{},
	}
	r.log.Skip(r.folder)
	if r.halted, err = kernel.Halted(); err != nil {
		return nil, err
	}
	configurePorts := r.configurePorts
	if d.traits.Unmanaged {
		configurePorts = r.observePorts
	}
	if err := configurePorts(env.Node); err != nil {
		return nil, err
	}
	if err := d.watcher.add(r); err != nil {
		return nil, err
	}
	// On a virtual clock, the changes of each turn must be taken before the router's time moves on.
	if !env.Clock.Hook(driver.Hooks{AfterTurn: r.collectChanges, Mute: r.subscription.Mute, AtSync: r.readLog}) {
		d.watcher.readNowAndThen()
	}
	return r, nil
}
