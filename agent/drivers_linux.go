package agent

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"strings"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/driver/bird"
	"github.com/tierlab/tierlab/agent/internal/driver/custom"
	"github.com/tierlab/tierlab/agent/internal/driver/daemon"
	"github.com/tierlab/tierlab/agent/internal/driver/frr"
	"github.com/tierlab/tierlab/agent/internal/driver/reactive"
	"github.com/tierlab/tierlab/agent/internal/driver/trp"
	"github.com/tierlab/tierlab/agent/internal/host"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/daemonconf"
)

// This file chooses each protocol's driver, by what the protocol's row in the table says that it runs on.

// packages has the outside daemons that there are drivers for.
var packages = map[protocol.Daemon]host.Package{protocol.BIRD: host.BIRD, protocol.FRR: host.FRR}

// builtInProtocol is the one with which the doctor tries routerd.
const builtInProtocol = protocol.TRP

// protocolsUnder lists the standard protocols that a daemon runs by default, or under a name that insists on it. The
// doctor tries the daemon with each.
func protocolsUnder(daemon protocol.Daemon) (names []protocol.Name) {
	defaults := study.Default()
	for _, spec := range protocol.Specs() {
		if spec.Name.OutsideDaemon() && !spec.Edge && defaults.Speaker(spec.Name).Daemon == daemon {
			names = append(names, spec.Name)
		}
	}
	return names
}

// examineCapacity gives the largest lab that the host has room for, with each kind of router.
func examineCapacity() []settings.Finding {
	limits := host.Limits()
	room := func(router string, name protocol.Name) settings.Finding {
		detail := limits.Describe(name, bus.MaxLocalHosts)
		return settings.Finding{Name: "room for " + router, OK: true, Detail: detail}
	}
	return []settings.Finding{room("TRP", protocol.TRP), room("BIRD", protocol.OSPF), room("FRR", protocol.ISIS)}
}

// findDrivers returns the host's drivers, and adds their programs to versions.
func findDrivers(ctx context.Context, s settings.Agent, versions map[string]string) driver.Finder {
	routerd, version, routerdErr := host.FindRouterd(ctx, s.Routerd)
	if routerdErr != nil {
		slog.Warn("this host cannot run TRP", "error", routerdErr)
	} else {
		versions["routerd"] = version
	}
	if _, version, err := host.FindEdged(ctx); err == nil {
		versions["edged"] = version
	}
	for _, p := range packages {
		if _, version, err := p.Find(ctx); err == nil {
			versions[strings.ToLower(p.Name)] = version
		}
	}
	return func(deployment *bus.Deployment, name protocol.Name) (driver.Driver, error) {
		if err := refuseUnsupported(ctx, &deployment.Settings); err != nil {
			return nil, err
		}
		switch {
		case name.Unmanaged():
			return daemon.NewUnmanaged(deployment)
		case name.OutsideDaemon():
			return daemonDriver(ctx, deployment)
		case routerdErr != nil:
			return nil, fmt.Errorf("this host cannot run %s; tierlab doctor says what it lacks", deployment.Protocol)
		default:
			return trp.Driver{Program: routerd, KeepThreads: s.KeepThreads}, nil
		}
	}
}

// packagesOf returns the outside daemons that a study's protocols run on.
func packagesOf(s *study.Settings) (needed []host.Package) {
	used := map[protocol.Daemon]bool{}
	for _, name := range s.Protocols {
		if !name.OutsideDaemon() {
			continue
		}
		daemon := s.Speaker(name).Daemon
		if p, known := packages[daemon]; known && !used[daemon] {
			needed = append(needed, p)
			used[daemon] = true
		}
	}
	return needed
}

// refuseUnsupported checks the daemons of all of a study's protocols, so that the study fails at its first trial and
// not halfway through.
func refuseUnsupported(ctx context.Context, s *study.Settings) error {
	if s.VirtualProcesses() {
		if err := refuseOffTheClock(s); err != nil {
			return fmt.Errorf("this host cannot run the study: %w", err)
		}
	}
	for _, p := range packagesOf(s) {
		_, _, err := p.Find(ctx)
		if _, unsupported := errors.AsType[*host.UnsupportedError](err); unsupported {
			return fmt.Errorf("this host cannot run the study: %w; %s", err, p.Remedy(err))
		}
	}
	return nil
}

// refuseOffTheClock checks that each of a study's outside daemons can be put on the virtual clock.
func refuseOffTheClock(s *study.Settings) error {
	for _, name := range s.Protocols {
		if !name.OutsideDaemon() {
			continue
		}
		if _, err := host.ClockLibrary.Find(); err != nil {
			return fmt.Errorf("%s needs a library on the virtual clock, and %w; %s", name, err, host.LibraryRemedy)
		}
		speaker := s.Speaker(name)
		program := packages[speaker.Daemon].Program
		if speaker.Own() {
			program = speaker.Command[0]
		}
		// A daemon that is missing is reported when its trial comes.
		if path, err := host.FindProgram(program); err == nil {
			if err := host.CheckPreloadable(path); err != nil {
				return err
			}
		}
	}
	return nil
}

// daemonDriver returns the driver for a protocol that an outside daemon runs. It looks for the daemon each time, so
// that it finds one that was installed after the agent started.
func daemonDriver(ctx context.Context, deployment *bus.Deployment) (driver.Driver, error) {
	speaker := deployment.Settings.Speaker(deployment.Protocol)
	if speaker.Own() {
		return daemon.New(deployment, speaker, custom.Program{Speaker: speaker, Find: host.FindProgram})
	}
	installed := packages[speaker.Daemon]
	path, version, err := installed.Find(ctx)
	if err != nil {
		return nil, fmt.Errorf("this host cannot run %s: %w; %s", deployment.Protocol, err, installed.Remedy(err))
	}
	shared := &daemon.LabConfig{Speaker: speaker}
	shared.Policy, err = daemonconf.Policy(speaker, deployment.Settings.Policy, &deployment.Graph)
	if err != nil {
		return nil, err
	}
	if speaker.Daemon == protocol.FRR {
		return daemon.New(deployment, speaker,
			frr.Program{LabConfig: shared, Dir: filepath.Dir(path), Version: version})
	}
	program := bird.Program{LabConfig: shared, Path: path, Version: version}
	if !deployment.Protocol.HasEdge() {
		return daemon.New(deployment, speaker, program)
	}
	edged, _, err := host.FindEdged(ctx)
	if err != nil {
		return nil, fmt.Errorf("this host cannot run %s: %w; %s", deployment.Protocol, err, host.EdgedRemedy)
	}
	return reactive.New(deployment, program, edged)
}
