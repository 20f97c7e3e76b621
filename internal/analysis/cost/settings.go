package cost

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/wording"
)

// A Setting is one parameter, as a user writes it.
type Setting struct {
	// Name has hyphens. A file may have underscores in their place.
	Name string
	// Usage marks the word for the value with backquotes.
	Usage string
	value
}

// Counts reports whether the setting is one of the two that stand in for a map, and so has no default.
func (s Setting) Counts() bool { return s.Name == "routers-before" || s.Name == "routers-after" }

// A value reads and writes one field of the parameters.
type value interface {
	Set(text string) error
	String() string
}

// Settings returns a handle on each of p's parameters.
func (p *Parameters) Settings() []Setting {
	return []Setting{
		{"currency", "the `sign` that is written before amounts", currency{&p.Currency}},
		{"price", "the `prices` of a new router of each class", each(&p.Price, money)},
		{"salvage", "the `share` of a new router's price that its later sale brings back", share(&p.Salvage)},
		{"maintenance", "the yearly `fees` for a router of each class", each(&p.Maintenance, money)},
		{"salary", "the yearly `salaries` of an administrator for each class", each(&p.Salary, money)},
		{
			"routers-per-admin",
			"the `numbers` of routers of each class that one administrator looks after",
			each(&p.RoutersPerAdmin, between(0.001, 1e9)),
		},
		{
			"staff-rounding",
			"`where` staff is rounded up to whole people: network, city or none",
			oneOf(&p.StaffRounding, InNetwork, InCity, Unrounded),
		},
		{"kilowatts", "the `powers` that a router of each class draws under OSPF", each(&p.Kilowatts, between(0, 1e6))},
		{"energy-price", "the `price` of a megawatt-hour", money(&p.EnergyPrice)},
		{"routing-share", "the `share` of a router's power that scales with its routing work", share(&p.RoutingShare)},
		{"memory-share", "the `share` of a router's power that scales with its table's bits", share(&p.MemoryShare)},
		{"trp-entry-bits", "the `bits` in an entry of TRP's table", between(1, 4096)(&p.TRPEntryBits)},
		{"ospf-entry-bits", "the `bits` in an entry of OSPF's table", between(1, 4096)(&p.OSPFEntryBits)},
		{"log-base", "the `base` of the logarithm in OSPF's work, R log R", between(1.01, 1000)(&p.LogBase)},
		{
			"backbone-rule",
			"`where` a backbone router has a link to: another known-city, or any-place outside its own",
			oneOf(&p.BackboneRule, KnownCity, AnyPlace),
		},
		{
			"access-rule",
			"`which` routers are access routers: each leaf, or only a deep-leaf, which hangs on no backbone router",
			oneOf(&p.AccessRule, Leaf, DeepLeaf),
		},
		{
			"backbone-threshold",
			"the `ratio` of OSPF's work to TRP's above which a backbone router moves down a class: a number, " +
				"prices or never",
			threshold{&p.BackboneThreshold},
		},
		{"distribution-threshold", "that `ratio` for a distribution router", threshold{&p.DistributionThreshold}},
		{
			"routers-per-week",
			"the `number` of routers that each city replaces in a week",
			whole(1, 1e9)(&p.RoutersPerWeek),
		},
		{
			"overlap-weeks",
			"the `weeks` that an old router runs on after the week of its replacement",
			whole(0, 520)(&p.OverlapWeeks),
		},
		{
			"weeks-per-year",
			"the `number` of weeks over which a yearly fee or salary is spread",
			between(1, 53)(&p.WeeksPerYear),
		},
		{
			"routers-before",
			"in place of a map, the `numbers` of routers of each class before",
			each(&p.RoutersBefore, whole(0, 1e8)),
		},
		{"routers-after", "and those `numbers` after", each(&p.RoutersAfter, whole(0, 1e8))},
	}
}

// Read sets the parameters that a YAML or JSON file gives, and leaves the others.
func (p *Parameters) Read(file *source.File) error {
	top, err := file.YAML()
	if err != nil {
		return err
	}
	if top.Kind != yaml.MappingNode {
		return file.Errorf(top.Line, "expected parameters, as in salvage: 5%%")
	}
	if version := source.Child(top, "format"); version != nil && version.Value != fmt.Sprint(Format) {
		return file.Errorf(version.Line, "the format is %s, and this tierlab reads format %d",
			wording.Excerpt(version.Value), Format)
	}
	settings := p.Settings()
	seen := map[string]int{}
	var keys []string
	for _, s := range settings {
		keys = append(keys, strings.ReplaceAll(s.Name, "-", "_"))
	}
	for pair := range slices.Chunk(top.Content, 2) {
		key := pair[0]
		name := strings.ReplaceAll(strings.ToLower(pair[0].Value), "-", "_")
		if line := seen[name]; line != 0 {
			return file.Errorf(key.Line, "%s is given on line %d already", name, line)
		}
		seen[name] = key.Line
		if name == "format" {
			continue
		}
		i := slices.Index(keys, name)
		if i < 0 {
			return file.Errorf(key.Line, "unknown parameter %s%s; topo cost --help lists them",
				wording.Excerpt(key.Value), wording.Suggest(name, keys))
		}
		if line, err := setFrom(settings[i].value, pair[1]); err != nil {
			return file.Errorf(line, "%s: %w", name, err)
		}
	}
	return nil
}

// setFrom gives a value the content of a YAML node. On an error it returns the line.
func setFrom(v value, node *yaml.Node) (line int, err error) {
	node = source.Resolve(node)
	classes, perClass := v.(classValues)
	switch {
	case node.Tag == "!!null":
		return node.Line, errors.New("the value is missing")
	case node.Kind == yaml.ScalarNode:
		return node.Line, v.Set(node.Value)
	case !perClass:
		return node.Line, fmt.Errorf("expected one value, such as %s", v)
	case node.Kind == yaml.SequenceNode && len(node.Content) != len(Classes):
		return node.Line, errNotEach
	}
	var seen ByClass[bool]
	for i, item := range node.Content {
		class := Class(i)
		if node.Kind == yaml.MappingNode {
			if i%2 == 0 {
				continue
			}
			if class, err = newClass(node.Content[i-1].Value, &seen); err != nil {
				return node.Content[i-1].Line, err
			}
		}
		if line, err := setFrom(classes[class], item); err != nil {
			return line, fmt.Errorf("%s: %w", class, err)
		}
	}
	return 0, nil
}
