package agent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/tierlab/tierlab/agent/internal/host"
	"github.com/tierlab/tierlab/agent/internal/meter"
	"github.com/tierlab/tierlab/agent/internal/process"
	"github.com/tierlab/tierlab/agent/internal/procs"
	"github.com/tierlab/tierlab/agent/internal/sandbox"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
)

// smokeTestTimeout bounds the start of two routers.
const smokeTestTimeout = time.Minute

// tryRouters reports whether a kind of router starts, and accepts the configuration that a lab would give it.
func tryRouters(ctx context.Context, s settings.Agent, kind string, protocols ...protocol.Name) settings.Finding {
	var names []string
	var failure error
	for _, protocol := range protocols {
		names = append(names, string(protocol))
		if err := startTwoRouters(ctx, s, protocol, study.RealClock); err != nil {
			failure = fmt.Errorf("under %s: %w", protocol, err)
			break
		}
	}
	detail := "started with the generated configuration of " + strings.Join(names, ", ")
	remedy := "a lab would fail in the same way; mend the findings above, or reinstall " + kind
	return settings.NewFinding(kind+" routers", detail, failure, remedy)
}

// tryVirtualClock reports whether routers start on the virtual clock: TRP's, and BIRD's if the host has that.
func tryVirtualClock(ctx context.Context, s settings.Agent, hasBIRD bool) settings.Finding {
	const name, remedy = "virtual clock", "it needs Linux 5.8 with seccomp and CONFIG_CHECKPOINT_RESTORE"
	if err := startTwoRouters(ctx, s, builtInProtocol, study.VirtualClock); err != nil {
		return settings.NewFinding(name, "", err, remedy)
	}
	library, err := host.ClockLibrary.Find()
	if err != nil {
		return settings.NewFinding(name, "", fmt.Errorf("only TRP can run on it, since %w", err), host.LibraryRemedy)
	}
	if hasBIRD {
		err = startTwoRouters(ctx, s, protocolsUnder(protocol.BIRD)[0], study.VirtualClock)
	}
	return settings.NewFinding(name, "routers started on it; daemons get "+library, err, remedy)
}

// startTwoRouters deploys a lab of two routers as far as the gate, and removes it.
func startTwoRouters(ctx context.Context, s settings.Agent, name protocol.Name, clock study.Clock) error {
	dir, err := os.MkdirTemp("", "tierlab-doctor")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	tooSlow := fmt.Errorf("two routers did not start in %v", smokeTestTimeout)
	ctx, cancel := context.WithTimeoutCause(ctx, smokeTestTimeout, tooSlow)
	defer cancel()

	deployment := &bus.Deployment{Lab: "doctor", Protocol: name, Settings: study.Default().Settings}
	deployment.DeploymentID = bus.NewID()
	deployment.Layout.Members = []bus.Member{{Name: s.Name}}
	deployment.Settings.Protocols = []protocol.Name{name}
	deployment.Settings.Clock = clock
	deployment.Graph.Nodes = []topology.Node{{Name: "a", Tier1: 1}, {Name: "b"}}
	deployment.Graph.Links = []topology.Link{{A: 0, B: 1}}

	realLabs := process.Host{Dir: dir, Owner: procs.OwnerOf(dir), Drivers: findDrivers(ctx, s, map[string]string{})}
	runtime := process.Runtime{Host: realLabs, Sandboxes: sandbox.Namespaces}
	network, err := runtime.Deploy(ctx, deployment, nopObserver{})
	if err != nil {
		return cmp.Or(context.Cause(ctx), err)
	}
	_, err = network.Stats(ctx)
	return errors.Join(err, network.Close())
}

// nopObserver is the observer of a lab that measures nothing.
type nopObserver struct{}

func (nopObserver) CountFrom(bus.Instant)               {}
func (nopObserver) Event(bus.Event)                     {}
func (nopObserver) Frame(bus.Instant, meter.Class, int) {}
func (nopObserver) MissedFrames()                       {}
