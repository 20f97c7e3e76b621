package results

import (
	"cmp"
	"slices"

	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/results/stats"
	"github.com/tierlab/tierlab/internal/study"
)

// A Summary holds the statistics of a study.
type Summary struct {
	// Rows are in the order of the sweep's values, then of the steps, then of the study's protocols.
	Rows []*Row `json:"rows"`
	// Excluded lists the trials that are not valid, and so have no part in the rows.
	Excluded []Excluded `json:"excluded"`
}

// Excluded names a trial that is not valid.
type Excluded struct {
	Protocol   protocol.Name `json:"protocol"`
	Sweep      *study.Point  `json:"sweep,omitempty"`
	Trial      int           `json:"trial"`
	Reason     string        `json:"reason"`
	Superseded bool          `json:"superseded,omitempty"`
}

// Summarise works out the statistics from the trials, and sets f.Summary to them.
func (f *File) Summarise() *Summary {
	f.Summary = &Summary{Rows: []*Row{}, Excluded: []Excluded{}}
	var points []study.Point
	trials := map[study.Point][]*Trial{}
	for i := range f.Trials {
		t := &f.Trials[i]
		if !t.Valid {
			f.Summary.Excluded = append(f.Summary.Excluded,
				Excluded{t.Protocol, t.Sweep, t.Trial, t.Reason, t.Superseded})
		}
		point := *cmp.Or(t.Sweep, &study.Point{})
		if trials[point] == nil {
			points = append(points, point)
		}
		trials[point] = append(trials[point], t)
	}
	slices.SortFunc(points, func(a, b study.Point) int {
		return cmp.Or(cmp.Compare(a.Number, b.Number), cmp.Compare(a.Value, b.Value))
	})
	protocols := f.Protocols()
	for _, point := range points {
		f.Summary.Rows = append(f.Summary.Rows, rowsOf(trials[point], protocols)...)
	}
	return f.Summary
}

// Protocols returns the protocols that have trials, in the study's order.
func (f *File) Protocols() (ran []protocol.Name) {
	for i := range f.Trials {
		if !slices.Contains(ran, f.Trials[i].Protocol) {
			ran = append(ran, f.Trials[i].Protocol)
		}
	}
	slices.SortStableFunc(ran, func(a, b protocol.Name) int {
		return slices.Index(f.Study.Protocols, a) - slices.Index(f.Study.Protocols, b)
	})
	return ran
}

// Positions returns the summary row of each step, from 0. Steps are matched across trials by their order. A step with
// "each" gives two rows: one pools its faults, and the other its restores.
func (t *Trial) Positions() []int {
	type pool struct {
		each    int
		restore bool
	}
	positions := make([]int, len(t.Steps))
	pools := map[pool]int{}
	next := 0
	for i := range t.Steps {
		key := pool{t.Steps[i].Each, t.Steps[i].Fault.Undoes()}
		position, pooled := pools[key]
		if !pooled || key.each == 0 {
			position, pools[key] = next, next
			next++
		}
		positions[i] = position
	}
	return positions
}

// rowsOf returns the rows of one point of a sweep. Every protocol has a row for each step that any valid trial reached.
func rowsOf(trials []*Trial, protocols []protocol.Name) (rows []*Row) {
	var reached [][]Sample
	for _, t := range trials {
		if !t.Valid {
			continue
		}
		for i, position := range t.Positions() {
			if position == len(reached) {
				reached = append(reached, nil)
			}
			samples := reached[position]
			if len(samples) == 0 || samples[len(samples)-1].Trial != t {
				samples = append(samples, Sample{Trial: t})
			}
			last := &samples[len(samples)-1]
			last.Steps = append(last.Steps, &t.Steps[i])
			reached[position] = samples
		}
	}
	valid, invalid := map[protocol.Name]int{}, map[protocol.Name]int{}
	for _, t := range trials {
		if t.Valid {
			valid[t.Protocol]++
		} else {
			invalid[t.Protocol]++
		}
	}
	for position, samples := range reached {
		first := samples[0].Steps[0]
		label := labelOf(samples)
		for _, protocol := range protocols {
			if valid[protocol]+invalid[protocol] == 0 {
				continue
			}
			row := &Row{
				Protocol: protocol,
				Sweep:    trials[0].Sweep,
				Step:     position,
				Fault:    first.Fault,
				Label:    label,
				Pooled:   first.Each != 0,
				Invalid:  invalid[protocol],
				Figures:  map[Figure]stats.Summary{},
				Samples: slices.DeleteFunc(slices.Clone(samples), func(s Sample) bool {
					return s.Trial.Protocol != protocol
				}),
			}
			row.NotReached = valid[protocol] - len(row.Samples)
			row.fill()
			rows = append(rows, row)
		}
	}
	return rows
}

// labelOf names a row by what its steps have in common.
func labelOf(samples []Sample) string {
	first := samples[0].Steps[0]
	common := Step{Fault: first.Fault, Target: first.Target, To: first.To, Detail: first.Detail}
	for _, sample := range samples {
		for _, s := range sample.Steps {
			if !slices.Equal(s.Target, first.Target) {
				common.Target = []string{string(study.Random)}
			}
			if s.Detail != first.Detail {
				common.Detail = ""
			}
		}
	}
	if first.Each != 0 {
		common.Target = []string{string(study.Each)}
	}
	return common.Label()
}
