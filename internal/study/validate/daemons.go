package validate

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/daemonconf"
	"github.com/tierlab/tierlab/internal/study/internal/check"
	"github.com/tierlab/tierlab/internal/study/schedule"
	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology"
)

// checkDaemons checks every entry under daemons, and each protocol of the study that an outside daemon speaks.
func checkDaemons(p *study.Plan) error {
	s := &p.Study
	for _, name := range slices.Sorted(maps.Keys(s.Daemons)) {
		if err := checkEntry(s, name); err != nil {
			return err
		}
	}
	if err := checkReactive(p); err != nil {
		return err
	}
	for _, name := range s.Protocols {
		if !name.OutsideDaemon() {
			continue
		}
		speaker := s.Speaker(name)
		path := "daemons." + string(name)
		if speaker.Own() && s.Processing.Most > 0 {
			return check.Errorf("processing", "tierlab cannot tell the updates of %s from its hellos; "+
				"use processing: measured, or none", name)
		}
		if err := check.First(checkTimers(speaker, name, path), checkLabFor(p, speaker, path)); err != nil {
			return err
		}
	}
	return nil
}

// checkEntry checks one entry under daemons.
func checkEntry(s *study.Study, name protocol.Name) error {
	spec := s.Daemons[name]
	path := "daemons." + string(name)
	speaker := s.Speaker(name)
	builtIn := name.Spec().Speaks
	switch {
	case name.Routerd():
		return check.Errorf(path, "TRP's switches go under the key trp")
	case name.Unmanaged():
		return check.Errorf(path, "the timers of nodes that run as written go under the key containers")
	case !protocol.NamePattern.MatchString(string(name)):
		return check.Errorf(path,
			"a protocol's name is up to 32 small letters, digits and hyphens, and begins with a letter")
	case builtIn != "" && (spec.Own() || speaker.Speaks != builtIn):
		return check.Errorf(path, "%s is built in; give yours another name", name)
	case !spec.Own() && speaker.Speaks == "":
		return check.Errorf(path, "say what it is, as in speaks: ospf, or give the command of a daemon of your own")
	case spec.Own() && spec.Hold == 0:
		return check.Errorf(path, "give hold, the longest that the daemon may sit on a change, as in hold: 10s; "+
			"without it a pause would pass for convergence")
	case spec.RulesFile != "" || spec.ConfigFile != "":
		return check.Errorf(path, "the plan names a file that the client has not read")
	case textSize(spec) > study.MaxDaemonText:
		return check.Errorf(path, "its texts are larger than the limit of %d KiB", study.MaxDaemonText>>10)
	}

	errs := []error{
		checkKeysApply(spec, speaker.Speaks, path),
		check.Range(path+".hold", time.Duration(spec.Hold), 0, 24*time.Hour),
		check.Range(path+".dead", time.Duration(spec.Dead), 0, 24*time.Hour),
	}
	if !spec.Own() {
		errs = append(errs,
			check.OneOf(path+".speaks", speaker.Speaks, protocol.Standards()...),
			check.OneOf(path+".daemon", speaker.Daemon, protocol.BIRD, protocol.FRR))
	}
	if spec.Areas != "" {
		errs = append(errs, check.OneOf(path+".areas", spec.Areas, study.OneArea, study.CityAreas))
	}
	return check.First(errs...)
}

func textSize(spec study.DaemonSpec) int {
	extra := len(spec.Extra.Global) + len(spec.Extra.Protocol) + len(spec.Extra.Interface)
	commands := strings.Join(slices.Concat(spec.Command, spec.Reload), " ")
	return len(spec.Rules) + len(spec.Config) + extra + len(commands)
}

// An audience is the protocols that a key under daemons is meant for.
type audience struct {
	words    string
	includes bool
}

// checkKeysApply refuses a key that would mean nothing to the protocol.
func checkKeysApply(spec study.DaemonSpec, speaks protocol.Name, path string) error {
	standards := func(property func(protocol.Standard) bool) audience {
		return audience{wording.List(protocol.StandardsWith(property)), property(speaks.Standard())}
	}
	generated := audience{"a protocol with no command of its own", !spec.Own()}
	own := audience{"a daemon of your own, with a command", spec.Own()}
	byInterface := standards(func(s protocol.Standard) bool { return !s.PathVector })
	withAreas := standards(func(s protocol.Standard) bool { return s.Areas })
	linkState := standards(func(s protocol.Standard) bool { return s.LinkState })
	pathVector := standards(func(s protocol.Standard) bool { return s.PathVector })

	for _, key := range []struct {
		name  string
		given bool
		audience
	}{
		{"speaks", spec.Speaks != "", generated},
		{"daemon", spec.Daemon != "", generated},
		{"extra", spec.Extra != study.Extra{}, generated},
		{"extra.interface", spec.Extra.Interface != "", byInterface},
		{"areas", spec.Areas != "", withAreas},
		{"spf", spec.SPF != nil, linkState},
		{"mrai", spec.MRAI != nil, pathVector},
		{"damping", spec.Damping != nil, pathVector},
		{"rules", spec.Rules != "", pathVector},
		{"config", spec.Config != "", own},
		{"reload", spec.Reload != nil, own},
		{"ipv6", spec.IPv6, own},
		{"dead", spec.Dead != 0, own},
	} {
		if key.given && !key.includes {
			return check.Errorf(path+"."+key.name, "this is only for %s", key.words)
		}
	}
	return nil
}

// checkLabFor makes sure that a daemon can run the plan's lab and steps.
func checkLabFor(p *study.Plan, s study.Speaker, path string) error {
	size := len(p.Lab.Nodes)
	actions, _ := schedule.Trial(p, 1) // checkSchedule reports a schedule that fails
	routes := size * size * len(actions) * p.Study.Trials
	replays := slices.ContainsFunc(p.Study.Steps, func(step study.Step) bool {
		return step.Fault.On(fault.OnSnapshots)
	})
	switch {
	case !p.Lab.HasRoomForLinks():
		return check.Errorf("topology", "%s has no room for the addresses of %d routers and %d links; take a sample",
			topology.Prefix, size, len(p.Lab.Links))
	case s.Areas == study.CityAreas && !p.Lab.HasCities():
		return check.Errorf(path+".areas", "the topology names no cities")
	case p.Study.RecordTables && routes > maxRecordedRows:
		return check.Errorf("record_tables", "that would be about %d routes, and the limit is %d",
			routes, maxRecordedRows)
	case s.Own() && s.Reload == nil && replays:
		return check.Errorf(path, "a snapshot changes the routers' links; give reload, the command that makes the "+
			"daemon read its configuration again")
	case s.Own():
		return daemonconf.CheckTemplates(s, path, &p.Lab)
	case s.Rules != "":
		if _, err := daemonconf.Policy(s, p.Study.Policy, &p.Lab); err != nil {
			return check.At(path+".rules", err)
		}
	}
	return nil
}
