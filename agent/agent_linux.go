// Package agent runs the routers of one host, as the coordinator commands over NATS.
//
// It is exported only for cmd/. Outside programs must not import it, and it may change in any release.
package agent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"time"

	"github.com/tierlab/tierlab/agent/internal/container"
	"github.com/tierlab/tierlab/agent/internal/host"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/lab"
	"github.com/tierlab/tierlab/agent/internal/localhosts"
	"github.com/tierlab/tierlab/agent/internal/owned"
	"github.com/tierlab/tierlab/agent/internal/process"
	"github.com/tierlab/tierlab/agent/internal/service"
	"github.com/tierlab/tierlab/agent/internal/simulated"
	"github.com/tierlab/tierlab/agent/internal/underlay"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/member"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/statedir"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/routerd/control"
)

// Run serves until ctx ends. It adopts the labs that an earlier agent left, and leaves its own for
// the next. A transient agent removes both. The simulator comes from the caller, since the agent may not link the router.
func Run(ctx context.Context, s settings.Agent, simulate control.Simulator) (err error) {
	dir, lock, err := statedir.Claim(s.StateDir, "agent")
	if err != nil {
		return err
	}
	defer lock.Close()
	processes := process.Runtime{Dir: filepath.Join(dir, "labs"), Owner: owned.OwnerOf(dir)}
	asked := ctx
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	trace := dir
	if s.PartOf != "" {
		processes.Owner, trace = localhosts.Follow(dir, stop), localhosts.Parent(dir)
	}
	processes.Containers = &container.Engine{
		Owner: processes.Owner, Consent: s.Consent, Trace: filepath.Join(trace, "containers"), SharesTrace: s.PartOf != "",
		Routerd: func() (string, error) {
			path, _, err := host.FindRouterd(ctx, s.Routerd)
			return path, err
		},
	}
	agent := &service.Service{Watch: underlay.Watch, Clock: kernel.Now, Limits: host.Limits, Load: host.ReadLoad}
	if s.Transient || s.Clean {
		err = errors.Join(processes.RemoveAll(), localhosts.Forget(dir))
	} else {
		processes.Keeper = []string{"/proc/self/exe", keepArgument}
		agent.Left, err = processes.Left()
	}
	if err != nil {
		return fmt.Errorf("taking over from an earlier agent: %w", err)
	}
	if s.Clean {
		return nil
	}
	if err := s.Name.Check(); err != nil {
		return err
	}
	agent.Host = host.Describe(s.Name)
	processes.Drivers = findDrivers(ctx, s, agent.Host.Versions)
	defer func() {
		if cause := context.Cause(ctx); cause != nil && asked.Err() == nil && !errors.Is(cause, context.Canceled) && !errors.Is(err, cause) {
			err = errors.Join(cause, err)
		}
		// No cluster would ever take down the labs of a host that has been removed.
		if member.IsRefusal(err) && api.AsError(err).Kind == api.Revoked {
			err = errors.Join(err, processes.RemoveAll())
		}
	}()
	if agent.Conn, err = connect(ctx, s, stop); err != nil {
		return err
	}
	defer agent.Conn.Close()
	// The address of the connection to the bus is one that other hosts are likely to reach too.
	own, _ := netip.ParseAddrPort(agent.Conn.LocalAddr()) // without it, labs stay on this host
	agent.Host.Underlay = netip.AddrPortFrom(cmp.Or(s.Underlay, own.Addr()).Unmap(), cmp.Or(s.VXLANPort, settings.DefaultVXLANPort))
	agent.Host.Labels, agent.Host.Transient, agent.Host.PartOf = s.Labels, s.Transient, s.PartOf
	parts := &localhosts.Set{Dir: dir, Owner: processes.Owner, Parent: s}
	defer func() {
		err = errors.Join(err, parts.Close())
		processes.RemoveEmptyCgroups()
	}()
	agent.Runtimes = map[study.Runtime]lab.Runtime{study.Process: processes.Deploy, study.Containerlab: processes.Deploy, study.Sim: simulated.Runtime(simulate)}
	agent.Adopt, agent.Divide = processes.Adopt, parts.Ensure
	return agent.Run(ctx)
}

const keepArgument = "keep-namespaces"

// Keep never returns if the program was started to hold a lab's namespaces, which it has as descriptors, or to launch its routers.
func Keep(args []string) {
	if len(args) > 0 && args[0] == owned.LauncherCommand {
		owned.RunLauncher()
		os.Exit(0)
	}
	for len(args) > 0 && args[0] == keepArgument {
		time.Sleep(time.Hour)
	}
}
