package agent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"path/filepath"

	"github.com/tierlab/tierlab/agent/internal/container"
	"github.com/tierlab/tierlab/agent/internal/host"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/localhosts"
	"github.com/tierlab/tierlab/agent/internal/process"
	"github.com/tierlab/tierlab/agent/internal/procs"
	"github.com/tierlab/tierlab/agent/internal/service"
	"github.com/tierlab/tierlab/agent/internal/underlay"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/support/statedir"
	"github.com/tierlab/tierlab/internal/trust/member"
	"github.com/tierlab/tierlab/routerd/control"
)

// Run serves until ctx ends. It adopts the labs that an earlier agent left, and leaves its own for the next.
// A transient agent removes both. The simulator comes from the caller, since the agent may not link the router.
func Run(ctx context.Context, s settings.Agent, simulate control.Simulator) (err error) {
	dir, lock, err := statedir.Claim(s.StateDir, "agent")
	if err != nil {
		return err
	}
	defer lock.Close()
	callerCtx := ctx
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)

	// Deal with what an earlier agent left.
	realLabs := newProcessHost(ctx, s, dir, stop)
	agent := &service.Service{Watch: underlay.Watch, Clock: kernel.Now, Limits: host.Limits, Load: host.ReadLoad}
	if s.Transient || s.Clean {
		err = errors.Join(realLabs.RemoveAll(), localhosts.RemoveState(dir))
	} else {
		realLabs.Keeper = []string{"/proc/self/exe", keepArgument}
		agent.Adoptable, err = realLabs.Adoptable()
	}
	if err != nil {
		return fmt.Errorf("taking over from an earlier agent: %w", err)
	}
	if s.Clean {
		return nil
	}

	// Find out what the host has.
	if err := s.Name.Check(); err != nil {
		return err
	}
	agent.Host = host.Describe(s.Name)
	realLabs.Drivers = findDrivers(ctx, s, agent.Host.Versions)

	// Join the cluster.
	defer func() {
		// If the agent stopped itself, the reason belongs in its error.
		cause := context.Cause(ctx)
		stoppedItself := cause != nil && callerCtx.Err() == nil && !errors.Is(cause, context.Canceled)
		if stoppedItself && !errors.Is(err, cause) {
			err = errors.Join(cause, err)
		}
		// No cluster would ever take down the labs of a host that has been removed.
		if member.IsRefusal(err) && api.AsError(err).Kind == api.Revoked {
			err = errors.Join(err, realLabs.RemoveAll())
		}
	}()
	if agent.Conn, err = connect(ctx, s, stop); err != nil {
		return err
	}
	defer agent.Conn.Close()
	agent.Host.Underlay = underlayAddress(s, agent.Conn.LocalAddr())
	agent.Host.Labels = s.Labels
	agent.Host.Transient = s.Transient
	agent.Host.PartOf = s.PartOf

	// Serve its commands.
	localHosts := &localhosts.Set{Dir: dir, Owner: realLabs.Owner, Parent: s}
	defer func() {
		err = errors.Join(err, localHosts.Close())
		realLabs.RemoveEmptyCgroups()
	}()
	agent.Runtimes, agent.Adopt = buildRuntimes(realLabs, simulate)
	agent.MakeLocalHosts = localHosts.Ensure
	return agent.Run(ctx)
}

// newProcessHost returns the host for labs of real routers, with no drivers yet. The agent of a local host belongs to
// the agent that made it, and calls stop when that one has gone.
func newProcessHost(ctx context.Context, s settings.Agent, dir string, stop context.CancelCauseFunc) process.Host {
	owner, markerDir := procs.OwnerOf(dir), dir
	isLocalHost := s.PartOf != ""
	if isLocalHost {
		owner = localhosts.FollowParent(dir, stop)
		markerDir = localhosts.Parent(dir)
	}
	engine := &container.Engine{
		Owner: owner, Consent: s.Consent, Marker: filepath.Join(markerDir, "containers"), SharesMarker: isLocalHost,
		Routerd: func() (string, error) {
			path, _, err := host.FindRouterd(ctx, s.Routerd)
			return path, err
		},
	}
	return process.Host{Dir: filepath.Join(dir, "labs"), Owner: owner, Containers: engine}
}

// underlayAddress returns where other hosts send this one's VXLAN packets. By default that is the address of its
// connection to the bus, which they are likely to reach too.
func underlayAddress(s settings.Agent, busAddress string) netip.AddrPort {
	local, _ := netip.ParseAddrPort(busAddress) // without it, labs stay on this host
	address := cmp.Or(s.Underlay, local.Addr()).Unmap()
	return netip.AddrPortFrom(address, cmp.Or(s.VXLANPort, settings.DefaultVXLANPort))
}
