package study

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/tierlab/tierlab/internal/source"
	"github.com/tierlab/tierlab/internal/stored"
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
	return source.Child(top, "steps") != nil || source.Child(topology, "file") != nil || source.Child(topology, "snapshots") != nil ||
		topology != nil && topology.Kind != yaml.MappingNode && topology.Tag != "!!null" || !clabKey.MatchString(head)
}

// parse reads a study file over the defaults, and returns the line of each key by its path.
func parse(file *source.File) (Study, map[string]int, error) {
	s, d := Default(), &decoder{file: file, lines: map[string]int{}}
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
	err = mapping(s.fields())(d, "", top)
	if err == nil && s.Topology.File == "" && s.Topology.Snapshots == nil {
		err = file.Errorf(d.lines["topology"], "the study names no topology; add one, as in topology: {file: lab.clab.yml}")
	}
	return s, d.lines, err
}

// fields returns the keys of a study file.
func (s *Study) fields() fields {
	return s.withDaemonFields(fields{
		"$schema":    text(new(string)),
		"format":     described(schema{"const": Format}, formatField),
		"links":      linksField(&s.Links),
		"shaper":     choice(&s.Shaper, Netem, DelayLine),
		"sweep":      sweepField(&s.Sweep),
		"placement":  placementField(&s.Placement),
		"name":       text(&s.Name),
		"topology":   topologyField(&s.Topology),
		"runtime":    choice(&s.Runtime, Process, Containerlab, Sim),
		"protocols":  words(&s.Protocols),
		"trials":     whole(&s.Trials),
		"seed":       whole(&s.Seed),
		"timers":     mapping(fields{"hello": duration(&s.Timers.Hello), "missed": whole(&s.Timers.Missed)}),
		"containers": mapping(fields{"hold": nonZero(&s.Containers.Hold, duration), "dead": nonZero(&s.Containers.Dead, duration)}),
		"policy":     choice(&s.Policy, CoreTransit, Strict),
		"trp": mapping(fields{
			"shortcuts": toggle(&s.TRP.Shortcuts), "core_routes": toggle(&s.TRP.CoreRoutes), "detours": toggle(&s.TRP.Detours),
			"floating": toggle(&s.TRP.Floating), "fast_switch": toggle(&s.TRP.FastSwitch),
		}),
		"mmt":      s.MMT.field(),
		"reactive": s.Reactive.field(),
		"sim": mapping(fields{
			"delay": duration(&s.Sim.Delay), "jitter": duration(&s.Sim.Jitter), "loss": share(&s.Sim.Loss), "repeat": share(&s.Sim.Repeat), "reorder": share(&s.Sim.Reorder),
		}),
		"probes":        mapping(s.Probes.withFields(fields{"flows": whole(&s.Probes.Flows), "rate": whole(&s.Probes.Rate), "pairs": pairsField(&s.Probes.Pairs)})),
		"stations":      stationsField(&s.Stations),
		"record_tables": toggle(&s.RecordTables),
		"timeout":       duration(&s.Timeout),
		"steps":         items(&s.Steps, "a list of steps", stepField),
	})
}

func formatField(d *decoder, path string, node *yaml.Node) error {
	var format int
	if whole(&format)(d, path, node) != nil || format < 1 {
		return d.expected(path, node, fmt.Sprintf("the study's version, %d (a topology's format goes under topology)", Format))
	}
	if err := stored.Check(format, Format); err != nil {
		return d.file.Errorf(node.Line, "%w", err)
	}
	return nil
}

func topologyField(t *Topology) field {
	core := func(d *decoder, path string, node *yaml.Node) error {
		var names []string
		err := words(&names)(d, path, node)
		t.Core = tiers.Rule(strings.Join(names, ","))
		return err
	}
	keys := mapping(fields{
		"file": text(&t.File), "snapshots": names(&t.Snapshots), "start": text(&t.Start),
		"format": text(&t.Format), "vars": names(&t.Vars), "sample": whole(&t.Sample), "pop": text(&t.Pop), "core": core,
		"clouds": text(&t.Clouds),
	})
	return byKind(keys, scalar("a file's name", func(s string) bool { t.File = s; return true }), names(&t.Snapshots))
}

// byKind reads keys and values, a lone value or a list, each in its own way. A way that is nil is left to the first.
func byKind(keys, lone, list field) field {
	return func(d *decoder, path string, node *yaml.Node) error {
		switch {
		case d.describing != nil:
			var ways []schema
			for _, way := range []field{keys, lone, list} {
				if way != nil {
					ways = append(ways, describe(way, path))
				}
			}
			*d.describing = either(ways...)
			return nil
		case node.Kind == yaml.ScalarNode && lone != nil:
			return lone(d, path, node)
		case node.Kind == yaml.SequenceNode && list != nil:
			return list(d, path, node)
		}
		return keys(d, path, node)
	}
}

// names reads one text or a list of them. A comma is part of a name.
func names(to *[]string) field {
	return described(either(anyScalar, list(anyScalar)), func(d *decoder, path string, node *yaml.Node) error {
		if node.Kind == yaml.SequenceNode && len(node.Content) > 0 {
			return words(to)(d, path, node)
		}
		*to = []string{""}
		return scalar("a name or a list of names", func(s string) bool { (*to)[0] = s; return s != "" })(d, path, node)
	})
}

func pairsField(to *PairCount) field {
	return described(either(wholeSchema, schema{"const": All}), func(d *decoder, path string, node *yaml.Node) error {
		if node.Value == "all" {
			*to = AllPairs
		} else if whole(to)(d, path, node) != nil {
			return d.expected(path, node, "a whole number or all")
		}
		return nil
	})
}

func (f *Filter) withFields(known fields) fields {
	known["city"], known["as"], known["tier"], known["kind"] = text(&f.City), text(&f.AS), nonZero(&f.Tier, whole), choice(&f.Kind, linkKinds...)
	return known
}

func linksField(to *[]LinkRule) field {
	rule := func(r *LinkRule) field {
		delay := func(d *Delay) field {
			return unit(d, "a time with its unit, such as 10ms, or distance", either(durationSchema, schema{"const": "distance"}))
		}
		return mapping(r.withFields(fields{
			"link": linkField(&r.Link), "delay": optional(&r.Delay, delay), "jitter": optional(&r.Jitter, duration),
			"loss": optional(&r.Loss, share), "rate": optional(&r.Rate, rate),
		}))
	}
	only := func(d *decoder, path string, node *yaml.Node) error {
		if *to = make([]LinkRule, 1); d.describing == nil {
			path, d.lines[rulePath(0)] = rulePath(0), node.Line
		}
		return rule(&(*to)[0])(d, path, node)
	}
	return byKind(only, nil, items(to, "a list of rules", rule))
}

func stepPath(index int) string { return fmt.Sprintf("steps[%d]", index+1) }

func stepField(s *Step) field {
	known := partFields(s)
	known["date"], known["file"] = text(&s.Date), text(&s.File)
	known["speed"] = described(schema{"type": "number", "exclusiveMinimum": 0}, scalar("a number above 0, such as 1 or 60", func(text string) bool {
		var err error
		s.Speed, err = strconv.ParseFloat(text, 64)
		return err == nil && s.Speed > 0
	}))
	known["of"] = items(&s.Of, "a list of faults", func(part *Step) field {
		known := partFields(part)
		known["at"] = duration(&part.At)
		return mapping(known)
	})
	known["expect"] = optional(&s.Expect, func(e *Expect) field {
		return func(d *decoder, path string, node *yaml.Node) error {
			if len(node.Content) == 0 && d.describing == nil {
				return d.file.Errorf(node.Line, "%s: say what is expected, as in expect: {delivered: 1.0}", path)
			}
			return mapping(fields{"delivered": share(&e.Delivered)})(d, path, node)
		}
	})
	return mapping(known)
}

// partFields returns the keys that a step and a part of one both have.
func partFields(s *Step) fields {
	return s.withFields(fields{
		"fault": choice(&s.Fault, Kinds...), "link": linkField(&s.Link), "node": names(&s.Node), "pick": nonZero(&s.Pick, whole),
		"station": text(&s.Station), "to": whole(&s.To), "loss": nonZero(&s.Loss, share), "silent": toggle(&s.Silent),
		"for": nonZero(&s.For, duration), "every": nonZero(&s.Every, duration), "count": nonZero(&s.Count, whole), "label": text(&s.Label),
	})
}

func linkField(to *Target) field {
	ends := schema{"type": "array", "items": anyScalar, "minItems": 2, "maxItems": 2}
	return described(either(ends, schema{"enum": []Choice{Random, Each, All}}, schema{"type": "string", "pattern": ","}), func(d *decoder, path string, node *yaml.Node) error {
		if choice := Choice(node.Value); choice.Valid() {
			to.Choice = choice
			return nil
		}
		var ends []string
		if words(&ends)(d, path, node) != nil || len(ends) != 2 {
			return d.expected(path, node, "two nodes, as in [a, b], or random, each or all")
		}
		to.Ends = [2]string(ends)
		return nil
	})
}
