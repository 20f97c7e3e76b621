package report

import (
	"cmp"
	"slices"

	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/report/chart"
	"github.com/tierlab/tierlab/internal/results"
)

// A studyReport is a results file with its summary rows grouped for presentation.
type studyReport struct {
	*results.File
	protocols []protocol.Name
	// steps has every step at every point of the sweep, in order.
	steps []stepRows
	// points has the same steps, with a list for each point of the sweep. With no sweep it has one list.
	points [][]stepRows
	// labs has the lab as each step left it, by the step's first row.
	labs map[*results.Row]*results.Lab
	// replay is set if some step moves the lab to a snapshot.
	replay bool
}

func newStudyReport(f *results.File) *studyReport {
	v := &studyReport{File: f, protocols: f.Protocols(), labs: map[*results.Row]*results.Lab{}}

	// The rows of one step are adjacent in the summary.
	for _, row := range f.Summarise().Rows {
		last := len(v.steps) - 1
		if last >= 0 && v.steps[last][0].Step == row.Step && v.steps[last][0].Sweep == row.Sweep {
			v.steps[last] = append(v.steps[last], row)
		} else {
			v.steps = append(v.steps, stepRows{row})
		}
	}

	// Each point of the sweep begins at step 0. Its lab stays the same until a snapshot replaces it.
	var lab *results.Lab
	for _, s := range v.steps {
		if s[0].Step == 0 {
			v.points = append(v.points, nil)
			lab = cmp.Or(s.sample().Trial.Lab, &f.Lab)
		}
		lab = cmp.Or(s.sample().Steps[0].Lab, lab)
		v.labs[s[0]] = lab
		v.replay = v.replay || s.isSnapshot()
		v.points[len(v.points)-1] = append(v.points[len(v.points)-1], s)
	}
	return v
}

func (sr *studyReport) swept() bool { return len(sr.points) > 1 }

// acrossSweep returns a step's rows at each point of the sweep that reached it.
func (sr *studyReport) acrossSweep(step int) (steps []stepRows) {
	for _, point := range sr.points {
		if step < len(point) && point[step][0].Sweep != nil {
			steps = append(steps, point[step])
		}
	}
	return steps
}

// lab returns the lab as a step left it.
func (sr *studyReport) lab(s stepRows) *results.Lab { return sr.labs[s[0]] }

func (sr *studyReport) style(p protocol.Name) chart.Style {
	return chart.Style(slices.Index(sr.protocols, p))
}
