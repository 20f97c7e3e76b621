package cli

import (
	"path/filepath"
	"strings"

	"github.com/spf13/pflag"

	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/runtimes"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/load"
	"github.com/tierlab/tierlab/internal/support/seed"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/clouds"
	"github.com/tierlab/tierlab/internal/topology/tiers"
)

// addLabFlags declares the flags that run and up share.
func addLabFlags(flags *pflag.FlagSet) {
	app.AddTopologyFlags(flags)
	flags.String("profile", string(study.Matched),
		"the `timers`: matched tunes every protocol alike, and published has those of the TRP papers")
	flags.String("rules", "",
		"the policy `file` for bgp, bgp-frr and reactive (default: by the topology's relationships, else none)")
	flags.Int("hosts", 0, "spread the lab over `N` hosts (default: all of the cluster's)")
	flags.Int("local-hosts", 0, "spread the lab over `N` hosts that are made in namespaces of this machine")
	flags.Int("stations", 0, "put `N` end hosts behind each router")
	flags.StringSlice("mobile", nil,
		"add mobile end hosts of these `names`, each behind a random router or as in laptop@r1")
	flags.String("name", "", "the lab's `name` (default: the study's or the file's)")
	flags.String("protocol", string(protocol.TRP), "the routing `protocol`")
	flags.String("runtime", string(runtimes.Process),
		"what the routers run as: process, containerlab for containers in Docker, "+
			"or sim for a simulation that needs no root")
	flags.String("clock", string(study.RealClock),
		"the routers' `clock`: real, or virtual, on which the host's load changes no figure")
	flags.Duration("hold", 0,
		"the longest `time` that a node with an image of its own may sit on a change (default 45s)")
	flags.Duration("hello", 0, "the hello `interval` (default 1s)")
	flags.Var(new(textFlag[study.Delay, *study.Delay]), "delay",
		"every link's delay: a `time`, or distance (default: the topology's, if any)")
	flags.Var(new(textFlag[study.Duration, *study.Duration]), "jitter",
		"the most `time` that a link takes beyond its delay")
	flags.Var(new(shareFlag), "loss", "the `share` of frames that every link loses, as in 1%")
	flags.Var(new(textFlag[study.Rate, *study.Rate]), "rate", "every link's `rate`, as in 10mbit")
	flags.Duration("timeout", 0, "the longest `time` that a step may take (default 5m)")
}

// overrides returns a change to the study for each of its flags that was given, in the order in which they apply.
func (c commands) overrides(flags *pflag.FlagSet) (given []load.Override) {
	v := c.Settings
	// The key lets an error in the study name the flag that set it.
	override := func(flag, key string, set func(*study.Study)) {
		if flags.Changed(flag) {
			given = append(given, load.Override{Key: key, Flag: "--" + flag, Set: set})
		}
	}
	duration := func(flag string) study.Duration { return study.Duration(v.GetDuration(flag)) }

	// Daemons and hosts.
	override("profile", "profile", func(s *study.Study) { s.Profile = study.Profile(v.GetString("profile")) })
	override("rules", "daemons.bgp.rules_file", func(s *study.Study) { setRulesFile(s, v.GetString("rules")) })
	override("hosts", "placement.hosts", func(s *study.Study) { s.Placement.Hosts = v.GetInt("hosts") })
	override("local-hosts", "placement.hosts", func(s *study.Study) { s.Placement.Hosts = v.GetInt("local-hosts") })

	// The lab.
	override("format", "topology.format", func(s *study.Study) {
		s.Topology.Format = topology.Format(v.GetString("format"))
	})
	override("vars", "topology.vars", func(s *study.Study) { s.Topology.Vars = c.VarsFiles() })
	override("hold", "containers.hold", func(s *study.Study) { s.Containers.Hold = duration("hold") })
	override("sample", "topology.sample", func(s *study.Study) { s.Topology.Sample = v.GetInt("sample") })
	override("pop", "topology.pop", func(s *study.Study) { s.Topology.Pop = v.GetString("pop") })
	override("clouds", "topology.clouds", func(s *study.Study) {
		s.Topology.Clouds = clouds.Rule(v.GetString("clouds"))
	})
	override("core", "topology.core", func(s *study.Study) { s.Topology.Core = tiers.Rule(v.GetString("core")) })
	override("stations", "stations", func(s *study.Study) { addStations(s, v.GetInt("stations")) })
	override("mobile", "stations", func(s *study.Study) { addMobileStations(s, v.GetStringSlice("mobile")) })

	// The trials.
	override("seed", "seed", func(s *study.Study) { s.Seed = seed.Seed(v.GetUint64("seed")) })
	override("runtime", "runtime", func(s *study.Study) { s.Runtime = runtimes.Name(v.GetString("runtime")) })
	override("clock", "clock", func(s *study.Study) { s.Clock = study.Clock(v.GetString("clock")) })
	override("trials", "trials", func(s *study.Study) { s.Trials = v.GetInt("trials") })
	override("hello", "timers.hello", func(s *study.Study) { s.Timers.Hello = duration("hello") })

	// The flags for links fill in one rule, which comes after the study's own.
	var rule *study.LinkRule
	everyLink := func(s *study.Study) *study.LinkRule {
		if rule == nil {
			s.Links = append(s.Links, study.LinkRule{})
			rule = &s.Links[len(s.Links)-1]
		}
		return rule
	}
	override("delay", "links.delay", func(s *study.Study) {
		everyLink(s).Delay = flagValue[study.Delay](flags, "delay")
	})
	override("jitter", "links.jitter", func(s *study.Study) {
		everyLink(s).Jitter = flagValue[study.Duration](flags, "jitter")
	})
	override("loss", "links.loss", func(s *study.Study) { everyLink(s).Loss = flagValue[float64](flags, "loss") })
	override("rate", "links.rate", func(s *study.Study) { everyLink(s).Rate = flagValue[study.Rate](flags, "rate") })

	override("timeout", "timeout", func(s *study.Study) { s.Timeout = duration("timeout") })
	override("protocol", "protocols", func(s *study.Study) { s.Protocols = parseProtocols(v.GetString("protocol")) })
	return given
}

// setRulesFile gives a policy file to every built-in protocol that is a path vector.
func setRulesFile(s *study.Study, path string) {
	// A relative path in a study would be taken from the study's folder, and not from the working folder.
	path, _ = filepath.Abs(path) // with no working folder, the file is not found
	if s.Daemons == nil {
		s.Daemons = map[protocol.Name]study.DaemonSpec{}
	}
	for _, builtIn := range protocol.Specs() {
		if builtIn.Speaks.Standard().PathVector {
			spec := s.Daemons[builtIn.Name]
			spec.Rules = ""
			spec.RulesFile = path
			s.Daemons[builtIn.Name] = spec
		}
	}
}

func addStations(s *study.Study, perRouter int) {
	if perRouter != 0 {
		s.Stations = append(s.Stations, study.StationRule{Count: perRouter})
	}
}

// addMobileStations adds a station for each NAME or NAME@ROUTER.
func addMobileStations(s *study.Study, stations []string) {
	for _, text := range stations {
		name, at, _ := strings.Cut(text, "@")
		s.Stations = append(s.Stations, study.StationRule{Name: name, At: at, Kind: topology.Mobile})
	}
}

func parseProtocols(list string) (names []protocol.Name) {
	for name := range strings.SplitSeq(list, ",") {
		names = append(names, protocol.Name(strings.TrimSpace(name)))
	}
	return names
}
