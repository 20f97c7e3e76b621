package reactive

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/driver/daemon"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/edgecontrol"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/topology"
)

// logInterval may be long, since each line carries its own time.
const logInterval = 2 * time.Second

// An edge is one edged. By itself it is a driver.Station.
type edge struct {
	planner planner
	id      topology.NodeID
	folder  daemon.Folder
	emit    func(bus.Event)

	mu sync.Mutex
	// exitPipe is open from the launch until edged has answered.
	exitPipe daemon.ExitPipe
	log      daemon.LogReader
	// timer is nil once the edge is closed.
	timer *time.Timer
}

// follow returns a handle on the edged that runs in a node's folder, or is about to, and starts to read its log.
func (d *Driver) follow(env driver.Env) *edge {
	folder := daemon.Folder{Path: env.Path + ".edge", Clock: env.Clock}
	e := &edge{planner: d.planner, id: env.ID, folder: folder, emit: env.Emit}
	env.Clock.Hook(driver.Hooks{AtSync: e.readLog})
	e.mu.Lock()
	defer e.mu.Unlock()
	e.log.Skip(e.folder)
	e.timer = time.AfterFunc(logInterval, e.readLog)
	return e
}

// start starts edged. It keeps the files of an earlier run, since a name server's journal outlasts a reboot.
func (d *Driver) start(env driver.Env, config edgecontrol.Config) (*edge, error) {
	e := d.follow(env)
	text, err := json.MarshalIndent(config, "", "\t")
	if err == nil {
		err = errors.Join(os.MkdirAll(e.folder.Path, 0o700),
			e.folder.Write(edgecontrol.ConfigFile, string(text)+"\n"))
	}
	if err == nil {
		name := env.Deployment.Lab + "/" + env.Deployment.Graph.Name(env.ID)
		e.exitPipe, err = e.folder.Spawn(env.Spawn, d.program, "-name", name, daemon.InnerPath)
	}
	if err != nil {
		return nil, errors.Join(err, e.Close())
	}
	return e, nil
}

func (e *edge) readLog() {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.timer == nil {
		return
	}
	e.log.Events(e.folder, edgecontrol.LogTime, func(event bus.Event) {
		text, changed := strings.CutPrefix(event.Text, edgecontrol.ChangeMark)
		event.Node, event.Text = e.id, text
		if changed {
			event.Kind = bus.Changed
		}
		e.emit(event)
	})
	e.timer.Reset(logInterval)
}

func (e *edge) ask(ctx context.Context, request edgecontrol.Request) (status edgecontrol.Status, err error) {
	conn, err := e.folder.Dial(ctx, edgecontrol.SocketFile)
	if err != nil {
		return status, err
	}
	defer conn.Close()
	err = daemon.Exchange(ctx, conn, func() error {
		if _, err := fmt.Fprintln(conn, request); err != nil || json.NewDecoder(conn).Decode(&status) != nil {
			return daemon.ErrEnded
		}
		return nil
	})
	e.readLog()
	return status, err
}

func (e *edge) Ready(ctx context.Context) error {
	e.mu.Lock()
	exitPipe := e.exitPipe
	e.exitPipe = daemon.ExitPipe{}
	e.mu.Unlock()
	if exitPipe.File == nil {
		return nil
	}
	defer exitPipe.Close()
	conn, err := e.folder.Await(ctx, edgecontrol.SocketFile, exitPipe)
	if err != nil {
		return err
	}
	return conn.Close()
}

// Release has nothing to do, since an edge sends nothing until it is given a packet.
func (*edge) Release(bus.Instant) error { return nil }

func (e *edge) FlushCaches(ctx context.Context) error {
	_, err := e.ask(ctx, edgecontrol.Forget)
	return err
}

func (e *edge) Stats(ctx context.Context) (bus.RouterStats, error) {
	status, err := e.ask(ctx, edgecontrol.Count)
	return bus.RouterStats{DirectoryMax: status.Authority, CacheMax: status.Cached, Overruns: status.Overruns}, err
}

func (e *edge) Show(ctx context.Context) (view results.Router, err error) {
	err = e.describe(ctx, &view)
	return view, err
}

// describe adds the edge to a view.
func (e *edge) describe(ctx context.Context, view *results.Router) error {
	status, err := e.ask(ctx, edgecontrol.Show)
	if err != nil {
		return err
	}
	for _, address := range status.Addresses {
		view.Addresses = append(view.Addresses, address.String())
	}
	view.Tables = append(view.Tables, e.table("cache", status.Cache))
	if len(status.Away) > 0 {
		view.Tables = append(view.Tables, e.table("away", status.Away))
	}
	view.Counters = map[string]uint64{"held": uint64(status.Held)}
	for name, count := range status.Counters {
		view.Counters[string(name)] = count
	}
	if view.Files == nil {
		view.Files = map[string]string{}
	}
	view.Files[edgecontrol.ConfigFile] = e.folder.File(edgecontrol.ConfigFile)
	view.Files[edgecontrol.SocketFile] = e.folder.File(edgecontrol.SocketFile)
	return nil
}

func (e *edge) table(name string, mappings []edgecontrol.Mapping) results.Table {
	table := results.Table{Name: name, Entries: []results.Entry{}}
	for _, m := range mappings {
		table.Entries = append(table.Entries, results.Entry{Node: e.planner.name(m.Address), Addresses: m.Records})
	}
	return table
}

func (e *edge) Close() error {
	e.readLog()
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.timer != nil {
		e.timer.Stop()
	}
	e.timer = nil
	if e.exitPipe.File != nil {
		_ = e.exitPipe.Close() // it was only read
	}
	return nil
}
