package load

import (
	"errors"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/daemonconf"
	"github.com/tierlab/tierlab/internal/study/internal/check"
	"github.com/tierlab/tierlab/internal/support/source"
)

// The published profile's defaults. Its BGP takes over three minutes to notice a silent fault, and as long to confirm.
const (
	publishedHello   = study.Duration(10 * time.Second)
	publishedTimeout = study.Duration(15 * time.Minute)
)

func daemonsField(to *map[protocol.Name]study.DaemonSpec) field {
	entries := schema{
		"type":                 "object",
		"propertyNames":        schema{"pattern": protocol.NamePattern.String()},
		"additionalProperties": describe(specField(new(study.DaemonSpec)), "daemons.*"),
	}
	return described(entries, func(d *decoder, path string, node *yaml.Node) error {
		if node.Kind != yaml.MappingNode {
			return d.expected(path, node, "protocols and their settings, as in {ospf: {daemon: frr}}")
		}
		*to = map[protocol.Name]study.DaemonSpec{}
		known := fields{}
		for i := 0; i < len(node.Content); i += 2 {
			name := node.Content[i].Value
			known[name] = func(d *decoder, path string, node *yaml.Node) error {
				var spec study.DaemonSpec
				err := specField(&spec)(d, path, node)
				(*to)[protocol.Name(name)] = spec
				return err
			}
		}
		return mapping(known)(d, path, node)
	})
}

func specField(s *study.DaemonSpec) field {
	return mapping(fields{
		"speaks": text(&s.Speaks), "daemon": text(&s.Daemon), "areas": text(&s.Areas),
		"spf": given(&s.SPF, study.Throttle{Delay: study.Unset, Hold: study.Unset, MaxHold: study.Unset},
			func(t *study.Throttle) field {
				return mapping(fields{
					"delay":    duration(&t.Delay),
					"hold":     duration(&t.Hold),
					"max_hold": duration(&t.MaxHold),
				})
			}),
		"mrai": given(&s.MRAI, 0, duration), "damping": dampingField(&s.Damping),
		"rules": verbatim(&s.Rules), "rules_file": text(&s.RulesFile),
		"extra": mapping(fields{
			"global":    text(&s.Extra.Global),
			"protocol":  text(&s.Extra.Protocol),
			"interface": text(&s.Extra.Interface),
		}),
		"hold": duration(&s.Hold), "dead": duration(&s.Dead), "ipv6": toggle(&s.IPv6),
		"command": argumentsField(&s.Command), "reload": argumentsField(&s.Reload),
		"config": verbatim(&s.Config), "config_file": text(&s.ConfigFile),
	})
}

// verbatim reads the text of a file, whose blank lines count in the line numbers of its errors.
func verbatim(to *string) field {
	return described(schema{"type": "string"}, func(d *decoder, path string, node *yaml.Node) error {
		err := text(to)(d, path, node)
		*to = node.Value
		return err
	})
}

// given reads an optional value into a pointer. If the key is there, the parts that it leaves out get the defaults.
func given[T any](to **T, defaults T, read func(*T) field) field {
	return described(describe(read(new(T)), "daemons.*"), func(d *decoder, path string, node *yaml.Node) error {
		*to = &defaults
		return read(*to)(d, path, node)
	})
}

func dampingField(to **study.Damping) field {
	detailed := given(to, study.DefaultDamping, func(v *study.Damping) field {
		return mapping(fields{
			"half_life":    duration(&v.HalfLife),
			"reuse":        whole(&v.Reuse),
			"suppress":     whole(&v.Suppress),
			"max_suppress": duration(&v.MaxSuppress),
		})
	})
	return described(either(toggleSchema, describe(detailed, "daemons.*.damping")),
		func(d *decoder, path string, node *yaml.Node) error {
			if node.Kind != yaml.ScalarNode {
				return detailed(d, path, node)
			}
			var on bool
			err := toggle(&on)(d, path, node)
			if on {
				*to = new(study.DefaultDamping)
			}
			return err
		})
}

// argumentsField reads a command line. No shell splits it, and an argument may be empty or hold commas.
func argumentsField(to *[]string) field {
	return described(list(anyScalar), func(d *decoder, path string, node *yaml.Node) error {
		if node.Kind != yaml.SequenceNode || len(node.Content) == 0 {
			return d.expected(path, node, `a program and its arguments, as in [babeld, -c, "{{.Config}}"]`)
		}
		for _, item := range node.Content {
			item = source.Resolve(item)
			if item.Kind != yaml.ScalarNode {
				return d.expected(path, item, `an argument; put quotes round one like "{{.Config}}"`)
			}
			*to = append(*to, item.Value)
		}
		return nil
	})
}

// resolveDaemons applies the profile's defaults, and reads the files that the daemons' options name.
func (l *loader) resolveDaemons(plan *study.Plan) error {
	s := &plan.Study
	if s.Profile == study.Published && !l.sets("timers.hello") {
		s.Timers.Hello = publishedHello
	}
	if s.Profile == study.Published && !l.sets("timeout") {
		s.Timeout = publishedTimeout
	}
	for _, name := range slices.Sorted(maps.Keys(s.Daemons)) {
		spec := s.Daemons[name]
		path := "daemons." + string(name)
		if _, err := l.inline(path+".config", &spec.Config, &spec.ConfigFile); err != nil {
			return err
		}
		rules, err := l.inline(path+".rules", &spec.Rules, &spec.RulesFile)
		if rules != nil {
			// here an error can still name the file
			_, err = daemonconf.ParseRules(path+".rules_file", &plan.Lab, rules)
		}
		if err != nil {
			return err
		}
		s.Daemons[name] = spec
	}
	return nil
}

// sets reports whether the file or a flag gives a key.
func (l *loader) sets(key string) bool {
	return l.lines[key] != 0 || slices.ContainsFunc(l.overrides, func(o Override) bool { return o.Key == key })
}

// inline replaces a file's name, if there is one, by its text.
func (l *loader) inline(key string, text, name *string) (*source.File, error) {
	path := *name
	switch {
	case path == "":
		return nil, nil
	case *text != "":
		return nil, check.Errorf(key+"_file", "the text is given too; keep one of the two")
	case !filepath.IsAbs(path):
		path = filepath.Join(filepath.Dir(l.file.Name), path)
	}
	file, err := source.Read(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, check.Errorf(key+"_file", "%s does not exist", path)
	} else if err != nil {
		return nil, err
	}
	if len(file.Text) > study.MaxDaemonText {
		return nil, file.Errorf(0, "it is larger than the limit of %d KiB", study.MaxDaemonText>>10)
	}
	*text, *name = file.Text, ""
	return file, nil
}
