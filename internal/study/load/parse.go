package load

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/tierlab/tierlab/internal/runtimes"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/stored"
	"github.com/tierlab/tierlab/internal/topology/tiers"
)

var (
	studyKey = regexp.MustCompile(`(?m)^[ {]*["']?(name|topology|steps|protocols|timers|trials)["']?\s*:`)
	clabKey  = regexp.MustCompile(`(?m)(^ +|[{,] *)["']?(nodes|links|kinds)["']?\s*:|^topology:\s*\{\{`)
)

// isStudy tells a study from a topology. A containerlab file shares its first keys.
func isStudy(file *source.File) bool {
	head := file.Text[:min(len(file.Text), 1<<16)]
	if !studyKey.MatchString(head) {
		return false
	}
	top, err := file.YAML()
	if err != nil {
		return !clabKey.MatchString(head)
	}
	topology := source.Child(top, "topology")
	return source.Child(top, "steps") != nil || source.Child(topology, "file") != nil ||
		source.Child(topology, "snapshots") != nil ||
		topology != nil && topology.Kind != yaml.MappingNode && topology.Tag != "!!null" || !clabKey.MatchString(head)
}

// parse reads a study file over the defaults, and returns the line of each key by its path.
func parse(file *source.File) (study.Study, map[string]int, error) {
	s := study.Default()
	d := &decoder{file: file, lines: map[string]int{}}
	top, err := file.YAML()
	if err != nil {
		return s, nil, err
	}
	// The format comes first, as no other key of a newer study need make sense.
	if node := source.Child(top, "format"); node != nil {
		if err := formatField(d, "format", node); err != nil {
			return s, nil, err
		}
	}
	err = mapping(studyFields(&s))(d, "", top)
	if err == nil && s.Topology.File == "" && s.Topology.Snapshots == nil {
		err = file.Errorf(d.lines["topology"],
			"the study names no topology; add one, as in topology: {file: lab.clab.yml}")
	}
	return s, d.lines, err
}

// studyFields returns the keys of a study file.
func studyFields(s *study.Study) fields {
	return fields{
		"profile":    text(&s.Profile),
		"daemons":    daemonsField(&s.Daemons),
		"$schema":    text(new(string)),
		"format":     described(schema{"const": study.Format}, formatField),
		"links":      linksField(&s.Links),
		"shaper":     choice(&s.Shaper, study.Netem, study.DelayLine),
		"sweep":      sweepField(&s.Sweep),
		"placement":  placementField(&s.Placement),
		"name":       text(&s.Name),
		"topology":   topologyField(&s.Topology),
		"runtime":    choice(&s.Runtime, runtimes.Names()...),
		"clock":      choice(&s.Clock, study.RealClock, study.VirtualClock),
		"processing": processingField(&s.Processing),
		"protocols":  words(&s.Protocols),
		"trials":     whole(&s.Trials),
		"seed":       whole(&s.Seed),
		"timers":     mapping(fields{"hello": duration(&s.Timers.Hello), "missed": whole(&s.Timers.Missed)}),
		"containers": mapping(fields{
			"hold": nonZero(&s.Containers.Hold, duration),
			"dead": nonZero(&s.Containers.Dead, duration),
		}),
		"policy": choice(&s.Policy, study.CoreTransit, study.Strict),
		"trp": mapping(fields{
			"shortcuts":   toggle(&s.TRP.Shortcuts),
			"core_routes": toggle(&s.TRP.CoreRoutes),
			"detours":     toggle(&s.TRP.Detours),
			"floating":    toggle(&s.TRP.Floating),
			"fast_switch": toggle(&s.TRP.FastSwitch),
		}),
		"mmt":      mapping(fields{"hops": whole(&s.MMT.Hops), "ids": whole(&s.MMT.IDs)}),
		"reactive": reactiveField(&s.Reactive),
		"sim": mapping(fields{
			"delay":   duration(&s.Sim.Delay),
			"jitter":  duration(&s.Sim.Jitter),
			"loss":    share(&s.Sim.Loss),
			"repeat":  share(&s.Sim.Repeat),
			"reorder": share(&s.Sim.Reorder),
		}),
		"probes":        probesField(&s.Probes),
		"stations":      stationsField(&s.Stations),
		"record_tables": toggle(&s.RecordTables),
		"timeout":       duration(&s.Timeout),
		"wall_timeout":  nonZero(&s.WallTimeout, duration),
		"steps":         items(&s.Steps, "a list of steps", stepField),
	}
}

func formatField(d *decoder, path string, node *yaml.Node) error {
	var format int
	if whole(&format)(d, path, node) != nil || format < 1 {
		return d.expected(path, node,
			fmt.Sprintf("the study's version, %d (a topology's format goes under topology)", study.Format))
	}
	if err := stored.Check(format, study.Format); err != nil {
		return d.file.Errorf(node.Line, "%w", err)
	}
	return nil
}

func topologyField(t *study.Topology) field {
	core := func(d *decoder, path string, node *yaml.Node) error {
		var names []string
		err := words(&names)(d, path, node)
		t.Core = tiers.Rule(strings.Join(names, ","))
		return err
	}
	keys := mapping(fields{
		"file":      text(&t.File),
		"snapshots": names(&t.Snapshots),
		"start":     text(&t.Start),
		"format":    text(&t.Format),
		"vars":      names(&t.Vars),
		"sample":    whole(&t.Sample),
		"pop":       text(&t.Pop),
		"core":      core,
		"clouds":    text(&t.Clouds),
	})
	return byKind(keys, scalar("a file's name", func(s string) bool { t.File = s; return true }), names(&t.Snapshots))
}

func pairsField(to *study.PairCount) field {
	return described(either(wholeSchema, schema{"const": study.All}),
		func(d *decoder, path string, node *yaml.Node) error {
			if node.Value == "all" {
				*to = study.AllPairs
			} else if whole(to)(d, path, node) != nil {
				return d.expected(path, node, "a whole number or all")
			}
			return nil
		})
}

func processingField(to *study.Processing) field {
	named := schema{"enum": []string{study.NoProcessing, study.MeasuredProcessing}}
	bounds := schema{"type": "array", "items": durationSchema, "minItems": 2, "maxItems": 2}
	return described(either(named, durationSchema, bounds), func(d *decoder, path string, node *yaml.Node) error {
		if node.Kind == yaml.SequenceNode && len(node.Content) == 2 {
			return cmp.Or(duration(&to.Least)(d, path, source.Resolve(node.Content[0])),
				duration(&to.Most)(d, path, source.Resolve(node.Content[1])))
		}
		if node.Kind != yaml.ScalarNode || to.Set(node.Value) != nil {
			return d.expected(path, node, "none, measured, a time such as 2ms, or a range such as [1ms, 10ms]")
		}
		return nil
	})
}

func placementField(p *study.Placement) field {
	pin := func(d *decoder, path string, node *yaml.Node) error {
		if node.Kind != yaml.MappingNode {
			return d.expected(path, node, "routers and their hosts, as in {a: host1}")
		}
		p.Pin = map[string]string{}
		known := fields{}
		for i := 0; i < len(node.Content); i += 2 {
			router := source.Resolve(node.Content[i]).Value
			known[router] = scalar("a host's name or label", func(s string) bool { p.Pin[router] = s; return s != "" })
		}
		if len(known) == 0 {
			return nil
		}
		return mapping(known)(d, path, node)
	}
	return mapping(fields{"hosts": whole(&p.Hosts), "on": words(&p.On), "pin": pin})
}

func reactiveField(o *study.ReactiveOptions) field {
	rule := func(r *study.LocatorRule) field {
		return mapping(fields{
			"at":         text(&r.At),
			"via":        text(&r.Via),
			"priority":   optional(&r.Priority, whole),
			"preference": optional(&r.Preference, whole),
		})
	}
	return mapping(fields{
		"roots":    names(&o.Roots),
		"ttl":      nonZero(&o.TTL, duration),
		"timeout":  nonZero(&o.Timeout, duration),
		"signal":   optional(&o.Signal, toggle),
		"locators": items(&o.Locators, "a list of rules, as in [{at: a, via: b}]", rule),
	})
}

func sweepField(to *study.Sweep) field {
	known := fields{}
	for _, name := range study.SweepParameters() {
		known[name] = described(list(schema{"type": []string{"string", "number"}}),
			func(d *decoder, path string, node *yaml.Node) error {
				if to.Parameter != "" {
					return d.file.Errorf(node.Line, "%s: a study sweeps one parameter, and this one has %s already",
						path, to.Parameter)
				}
				to.Parameter = name
				return words(&to.Values)(d, path, node)
			})
	}
	return mapping(known)
}

func probesField(p *study.Probes) field {
	pair := func(to *[2]string) field {
		return described(schema{"type": "array", "items": anyScalar, "minItems": 2, "maxItems": 2},
			func(d *decoder, path string, node *yaml.Node) error {
				var names []string
				if words(&names)(d, path, node) != nil || len(names) != 2 {
					return d.expected(path, node, "a pair of stations in a list of pairs, as in [[a, b]]")
				}
				*to = [2]string(names)
				return nil
			})
	}
	return mapping(fields{
		"flows":    whole(&p.Flows),
		"rate":     whole(&p.Rate),
		"pairs":    pairsField(&p.Pairs),
		"between":  items(&p.Between, "a list of pairs, as in [[a, b]]", pair),
		"pings":    nonZero(&p.Pings, whole),
		"transfer": unit(&p.Transfer, "a size in bytes, such as 20MB", orZero(study.SizePattern.String())),
	})
}
