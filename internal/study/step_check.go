package study

import (
	"math"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/study/internal/check"
)

const (
	maxRepeats = 1000
	// MaxParts is the most parts that one step may have.
	MaxParts = 20_000
	// MaxStepLength bounds the time for which one step may go on changing a lab.
	MaxStepLength = 24 * time.Hour
)

// Check reports what is wrong with a step, whatever the lab.
func (s Step) Check() error { return s.check("step", false) }

// CheckPart is Check for a part of another step.
func (s Step) CheckPart() error { return s.check("part", true) }

func (s Step) check(path string, isPart bool) error {
	if s.Fault == "" {
		return check.Errorf(path, "the step has no fault")
	}
	if s.Fault.Starts() {
		return check.Errorf(path, "start always comes first by itself; leave it out")
	}
	if err := check.OneOf(path+".fault", s.Fault, fault.Kinds()...); err != nil {
		return err
	}
	if isPart && (s.Fault.HasParts() || s.Fault.On(fault.OnSnapshots) || s.IsEach()) {
		return check.Errorf(path, "a part of a step is one fault: it cannot be together, events, snapshot or each")
	}
	errs := []error{
		s.checkKeys(path, isPart),
		s.checkMove(path),
		s.checkTarget(path),
		s.checkValues(path),
		s.checkRepeat(path),
	}
	for i, part := range s.Of {
		errs = append(errs, part.check(check.ItemPath(path+".of", i), true))
	}
	return check.First(errs...)
}

// checkKeys refuses the keys that mean nothing to the kind of fault.
func (s Step) checkKeys(path string, isPart bool) error {
	kind, spec := s.Fault, s.Fault.Spec()
	onLinks := kind.On(fault.OnLinks)
	onRouters := kind.On(fault.OnRouters)
	onStation := kind.On(fault.OnStation)
	hasTargets := onLinks || onRouters || onStation
	canEnd := hasTargets && !spec.Renumbers
	for _, key := range []struct {
		name, what     string
		given, applies bool
	}{
		{"link", "link", s.Link != Target{}, onLinks || kind.Undoes()},
		{"node", "node", s.Node != nil, onRouters || onStation || kind.Undoes()},
		{"station", "station", s.Station != "", onStation},
		{"city", "city", s.City != "", hasTargets},
		{"as", "AS", s.AS != "", hasTargets},
		{"tier", "tier", s.Tier != 0, hasTargets},
		{"kind", "kind of link", s.Kind != "", onLinks},
		{"pick", "pick unless its target is random", s.Pick != 0, canEnd && !onStation && s.Choice() == Random},
		{"to", "number", s.To != 0, spec.Renumbers},
		{"loss", "loss", s.Loss != 0, kind.TakesLoss()},
		{"silent", "silent", s.Silent, spec.MayBeSilent},
		{"for", "length", s.For != 0, canEnd},
		{"every", "period", s.Every != 0, canEnd},
		{"count", "count", s.Count != 0, canEnd},
		{"date", "date", s.Date != "", kind.On(fault.OnSnapshots)},
		{"file", "file", s.File != "", kind.On(fault.OnEventTable)},
		{"speed", "speed", s.Speed != 0, kind.On(fault.OnEventTable)},
		{"of", "parts", s.Of != nil, kind.HasParts()},
		{"at", "time unless it is a part of together", s.At != 0, isPart},
		{"expect", "expect as a part; give it to the whole step", s.Expect != nil, !isPart},
	} {
		if key.given && !key.applies {
			return check.Errorf(path+"."+key.name, "%s takes no %s", kind, key.what)
		}
	}
	return nil
}

func (s Step) checkMove(path string) error {
	switch {
	case !s.Fault.On(fault.OnStation):
	case s.Station == "" || Choice(s.Station).Valid() && Choice(s.Station) != Random:
		return check.Errorf(path, "move needs one station, as in station: laptop or station: random")
	case s.Node == nil && s.Place() == "":
		return check.Errorf(path, "move needs a place to go, as in node: a, node: random or as: 7018")
	case len(s.Node) > 1 || slices.Contains(s.Node, string(All)) || s.Place() == Each:
		return check.Errorf(path,
			"a station moves to one router at a time: name one, or write node: random or node: each")
	}
	return nil
}

func (s Step) checkTarget(path string) error {
	choice := s.Choice()
	named := choice == "" && s.HasTarget()
	missing := choice == "" && !s.HasTarget()
	switch {
	case s.Link.Choice != "" && !s.Link.Choice.Valid():
		return check.OneOf(path+".link", s.Link.Choice, Random, Each, All)
	case missing && s.Fault.On(fault.OnLinks):
		return check.Errorf(path, "%s needs a link, as in link: [a, b] or link: random", s.Fault)
	case missing && s.Fault.On(fault.OnRouters):
		return check.Errorf(path, "%s needs a node, as in node: a or node: random", s.Fault)
	case named && s.Filter != Filter{}:
		return check.Errorf(path, "city, as, tier and kind narrow random, each or all; they cannot go with a name")
	case s.Fault.Undoes() && choice != "":
		return check.Errorf(path, "restore undoes the fault of a named link or node, or else every fault")
	case s.Fault.Spec().Renumbers && (choice == All || len(s.Node) > 1):
		return check.Errorf(path, "renumber takes one router")
	case s.City != "" && s.AS != "":
		return check.Errorf(path, "give a city or an AS, and not both")
	case choice == Each && s.Place() == Each:
		return check.Errorf(path, "a step can have only one each")
	}
	return s.Filter.check(path)
}

func (s Step) checkValues(path string) error {
	spec := s.Fault.Spec()
	switch {
	case spec.Renumbers && (s.To < 1 || s.To > math.MaxUint32):
		return check.Errorf(path+".to", "renumber needs a number from 1 to %d, as in to: 9", uint32(math.MaxUint32))
	case spec.Link == fault.Lossy && !(s.Loss > 0 && s.Loss < 1):
		return check.Errorf(path+".loss",
			"%s needs a share between 0 and 1, as in loss: 30%%; link-silent drops every frame", s.Fault)
	case spec.Operand == fault.OnParts && len(s.Of) == 0:
		return check.Errorf(path,
			"together needs its parts, as in of: [{fault: node-kill, node: a}, {fault: link-down, link: random}]")
	case spec.Operand == fault.OnEventTable && len(s.Of) == 0 && s.File == "":
		return check.Errorf(path, "events needs a table of them, as in file: outages.csv")
	case len(s.Of) > MaxParts:
		return check.Errorf(path, "there are more than the limit of %d parts", MaxParts)
	case len(s.Label) > maxNameLength || strings.ContainsFunc(s.Label, unicode.IsControl):
		return check.Errorf(path+".label", "a label is one line of at most %d bytes", maxNameLength)
	case s.At < 0 || s.Pick < 0 || slices.Contains(s.Node, ""):
		return check.Errorf(path, "a time or a pick is negative, or a name is empty")
	case s.Expect != nil && check.Range("", s.Expect.Delivered, 0, 1) != nil:
		return check.Range(path+".expect.delivered", s.Expect.Delivered, 0, 1)
	}
	return check.First(check.Range(path+".loss", s.Loss, 0, 1), check.Range(path+".speed", s.Speed, 0, 1e9))
}

func (s Step) checkRepeat(path string) error {
	length, every := time.Duration(s.For), time.Duration(s.Every)
	switch r := s.Repeat(Duration(time.Second)); {
	case length != 0 && check.Range("", length, time.Millisecond, MaxStepLength) != nil:
		return check.Range(path+".for", length, time.Millisecond, MaxStepLength)
	case r.Length == 0 && (s.Count != 0 || every != 0):
		return check.Errorf(path, "a fault that comes again must end in between; add its length, as in for: 1s")
	case every != 0 && r.Count == 1:
		return check.Errorf(path+".every", "say how often the fault strikes, as in count: 5")
	case every != 0 && every < r.Length+time.Millisecond:
		return check.Errorf(path+".every", "%v from one fault to the next leaves no time between faults that last %v",
			every, r.Length)
	}
	return check.First(check.Range(path+".every", every, 0, MaxStepLength),
		check.Range(path+".count", s.Count, 0, maxRepeats))
}
