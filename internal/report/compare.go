package report

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/results/stats"
	"github.com/tierlab/tierlab/internal/study"
)

// A Comparison says how run B differs from run A.
type Comparison struct {
	Format  int       `json:"format"`
	A       Run       `json:"a"`
	B       Run       `json:"b"`
	Setup   []Setting `json:"setup"`
	Matches []Match   `json:"steps"`
}

// A Run is one side of a comparison.
type Run struct {
	Path      string      `json:"path"`
	Study     string      `json:"study"`
	Started   time.Time   `json:"started"`
	Simulated bool        `json:"simulated"`
	Clock     study.Clock `json:"clock"`
	Valid     int         `json:"valid_trials"`
	Invalid   int         `json:"invalid_trials"`
	Error     string      `json:"error,omitempty"`
	clockMark string
	// Unmatched names the rows that the other run lacks.
	Unmatched []string `json:"unmatched"`
}

// A Setting is something in which the set-ups differ. It is empty on a side that lacks it.
type Setting struct {
	Key string `json:"key"`
	A   string `json:"a"`
	B   string `json:"b"`
}

// A Match is the same step in both runs.
type Match struct {
	A       *results.Row `json:"a"`
	B       *results.Row `json:"b"`
	Changes []Change     `json:"changes"`
}

// A Change is the difference between B's median of a figure and A's.
type Change struct {
	Figure results.Figure `json:"figure"`
	// Difference is B less A, and Ratio is B over A.
	Difference *float64      `json:"difference"`
	Ratio      *float64      `json:"ratio"`
	Verdict    stats.Verdict `json:"verdict"`
}

// Compare matches the steps of two runs by protocol, sweep value, position and fault. Two runs of one protocol
// each are matched even if it is not the same one.
func Compare(pathA string, a *results.File, pathB string, b *results.File) (*Comparison, error) {
	c := &Comparison{Format: 1, A: runOf(pathA, a), B: runOf(pathB, b), Matches: []Match{}}
	type key struct {
		protocol protocol.Name
		point    string
		step     int
		fault    fault.Kind
		pooled   bool
	}
	single := len(a.Protocols()) == 1 && len(b.Protocols()) == 1
	keyOf := func(r *results.Row) key {
		k := key{r.Protocol, "", r.Step, r.Fault, r.Pooled}
		if r.Sweep != nil {
			k.point = fmt.Sprint(r.Sweep.Parameter, r.Sweep.Number)
		}
		if single {
			k.protocol = ""
		}
		return k
	}
	unmatchedB := map[key]*results.Row{}
	for _, row := range b.Summary.Rows {
		unmatchedB[keyOf(row)] = row
	}
	for _, row := range a.Summary.Rows {
		if other := unmatchedB[keyOf(row)]; other != nil {
			c.Matches = append(c.Matches, match(row, other))
			delete(unmatchedB, keyOf(row))
		} else {
			c.A.Unmatched = append(c.A.Unmatched, Match{A: row, B: row}.name())
		}
	}
	for _, row := range b.Summary.Rows {
		if unmatchedB[keyOf(row)] != nil {
			c.B.Unmatched = append(c.B.Unmatched, Match{A: row, B: row}.name())
		}
	}
	var err error
	c.Setup, err = setupDifferences(a, b)
	return c, err
}

func runOf(path string, f *results.File) Run {
	invalid := len(f.Summarise().Excluded)
	return Run{
		Path:      path,
		Study:     f.Study.Name,
		Started:   f.Started,
		Simulated: f.Simulated,
		Clock:     f.ClockInUse(),
		clockMark: clockMark(f),
		Valid:     len(f.Trials) - invalid,
		Invalid:   invalid,
		Error:     f.Error,
		Unmatched: []string{},
	}
}

func match(a, b *results.Row) Match {
	m := Match{a, b, []Change{}}
	for _, figure := range results.Figures {
		before, after := a.Figures[figure], b.Figures[figure]
		if before.Count == 0 && after.Count == 0 {
			continue
		}
		change := Change{Figure: figure, Verdict: b.Compare(a, figure)}
		if before.Median != nil && after.Median != nil {
			change.Difference = new(*after.Median - *before.Median)
			if *before.Median > 1e-9 {
				change.Ratio = new(*after.Median / *before.Median)
			}
		}
		m.Changes = append(m.Changes, change)
	}
	return m
}

func (m Match) name() string {
	protocol := m.A.Protocol.Title()
	label := truncate(m.A.Label)
	if m.B.Protocol != m.A.Protocol {
		protocol += " / " + m.B.Protocol.Title()
	}
	if m.B.Label != m.A.Label {
		label += " / " + truncate(m.B.Label)
	}
	return fmt.Sprintf("%s, step %d: %s%s", protocol, m.A.Step, label, results.At(m.A.Sweep))
}

func setupDifferences(a, b *results.File) ([]Setting, error) {
	ofA, err := setupOf(a)
	if err != nil {
		return nil, err
	}
	ofB, err := setupOf(b)
	if err != nil {
		return nil, err
	}
	differences := []Setting{}
	keys := maps.Clone(ofA)
	maps.Copy(keys, ofB)
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		if ofA[key] != ofB[key] {
			differences = append(differences, Setting{key, ofA[key], ofB[key]})
		}
	}
	return differences, nil
}

// setupOf returns everything about a run that was set and not measured, by its path in JSON. Going through JSON means
// that a new key of a study cannot be forgotten here.
func setupOf(f *results.File) (map[string]string, error) {
	lab := f.Lab
	lab.Map = nil
	timers := map[string]*results.Timers{}
	for _, t := range f.Trials {
		if t.Timers != nil {
			timers[string(t.Protocol)+results.At(t.Sweep)] = t.Timers
		}
	}
	data, err := json.Marshal(struct {
		Study     study.Study                `json:"study"`
		Input     study.Input                `json:"input"`
		Lab       results.Lab                `json:"lab"`
		Versions  map[string]string          `json:"versions"`
		Hosts     []results.Host             `json:"hosts"`
		Timers    map[string]*results.Timers `json:"timers"`
		Shaper    []string                   `json:"shaper"`
		Placement []string                   `json:"placement"`
	}{
		Study:     f.Study,
		Input:     f.Input,
		Lab:       lab,
		Versions:  f.Versions,
		Hosts:     f.Hosts,
		Timers:    timers,
		Shaper:    sorted(distinct(f, shaperOf)),
		Placement: sorted(distinct(f, placementOf)),
	})
	settings := map[string]string{}
	flatten(settings, "", data)
	return settings, err
}

func sorted(texts []string) []string { return slices.Sorted(slices.Values(texts)) }

// flatten adds each value of a JSON document to a map, under its path. A list of plain values counts as one value.
func flatten(into map[string]string, path string, value json.RawMessage) {
	var object map[string]json.RawMessage
	var list []json.RawMessage
	plain := func(value json.RawMessage) (text string) {
		if json.Unmarshal(value, &text) != nil {
			return string(value)
		}
		return text
	}
	switch {
	case json.Unmarshal(value, &object) == nil:
		for key, inner := range object {
			flatten(into, strings.TrimPrefix(path+"."+key, "."), inner)
		}
	case json.Unmarshal(value, &list) != nil:
		into[path] = plain(value)
	case len(list) > 0 && list[0][0] == '{':
		for i, inner := range list {
			flatten(into, fmt.Sprintf("%s[%d]", path, i+1), inner)
		}
	default:
		var texts []string
		for _, inner := range list {
			texts = append(texts, plain(inner))
		}
		into[path] = strings.Join(texts, ", ")
	}
}
