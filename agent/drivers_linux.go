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
	"github.com/tierlab/tierlab/agent/internal/driver/daemon"
	"github.com/tierlab/tierlab/agent/internal/driver/frr"
	"github.com/tierlab/tierlab/agent/internal/driver/own"
	"github.com/tierlab/tierlab/agent/internal/driver/reactive"
	"github.com/tierlab/tierlab/agent/internal/driver/trp"
	"github.com/tierlab/tierlab/agent/internal/host"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/study"
)

var packages = map[study.Daemon]host.Package{study.BIRD: host.BIRD, study.FRR: host.FRR}

// findDrivers returns the host's drivers, and adds their programs to versions.
func findDrivers(ctx context.Context, s settings.Agent, versions map[string]string) driver.Finder {
	path, version, err := host.FindRouterd(ctx, s.Routerd)
	if err != nil {
		slog.Warn("this host cannot run TRP", "error", err)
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
	return func(slice *bus.Slice, protocol study.Protocol) (driver.Driver, error) {
		if err := refuseUnsupported(ctx, &slice.Study); err != nil {
			return nil, err
		}
		switch {
		case protocol == study.AsWritten:
			return daemon.AsWritten(slice)
		case !protocol.Routerd():
			return outsideDriver(ctx, slice)
		case err != nil:
			return nil, fmt.Errorf("this host cannot run %s; tierlab doctor says what it lacks", slice.Protocol)
		default:
			return trp.Driver{Program: path, KeepThreads: s.KeepThreads}, nil
		}
	}
}

// packagesOf returns the outside daemons that a study's protocols run on.
func packagesOf(s *study.Study) (needed []host.Package) {
	used := map[study.Daemon]bool{}
	for _, protocol := range s.Protocols {
		if protocol.Routerd() {
			continue
		}
		daemon := s.Speaker(protocol).Daemon
		if p, known := packages[daemon]; known && !used[daemon] {
			needed = append(needed, p)
			used[daemon] = true
		}
	}
	return needed
}

// refuseUnsupported looks at the daemons of all of a study's protocols, so that it fails at its first trial and not halfway.
func refuseUnsupported(ctx context.Context, s *study.Study) error {
	for _, p := range packagesOf(s) {
		_, _, err := p.Find(ctx)
		if _, unsupported := errors.AsType[*host.UnsupportedError](err); unsupported {
			return fmt.Errorf("this host cannot run the study: %w; %s", err, p.Remedy(err))
		}
	}
	return nil
}

// outsideDriver looks for the daemon afresh, so that one installed since the agent started is found.
func outsideDriver(ctx context.Context, slice *bus.Slice) (driver.Driver, error) {
	speaker := slice.Study.Speaker(slice.Protocol)
	if speaker.Own() {
		return daemon.New(slice, speaker, own.Program{Speaker: speaker, Find: host.FindProgram})
	}
	path, version, err := packages[speaker.Daemon].Find(ctx)
	if err != nil {
		return nil, fmt.Errorf("this host cannot run %s: %w; %s", slice.Protocol, err, packages[speaker.Daemon].Remedy(err))
	}
	design := &daemon.Design{Speaker: speaker}
	if design.Policy, err = slice.Study.Rules(speaker, &slice.Graph); err != nil {
		return nil, err
	}
	if speaker.Daemon == study.FRR {
		return daemon.New(slice, speaker, frr.Program{Design: design, Dir: filepath.Dir(path), Version: version})
	}
	program := bird.Program{Design: design, Path: path, Version: version}
	if slice.Protocol != study.Reactive {
		return daemon.New(slice, speaker, program)
	}
	edged, _, err := host.FindEdged(ctx)
	if err != nil {
		return nil, fmt.Errorf("this host cannot run %s: %w; %s", slice.Protocol, err, host.EdgedRemedy)
	}
	return reactive.New(slice, program, edged)
}
