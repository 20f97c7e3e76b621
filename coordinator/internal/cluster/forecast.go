package cluster

import (
	"fmt"
	"time"
)

// longStudy is the wall time from which a study's progress counts its steps.
const longStudy = 30 * time.Second

// A forecast tells how much of a study is left, by the pace of its steps so far.
type forecast struct {
	began time.Time
	// laterTrials counts those after the one under way.
	laterTrials int
	// done counts the steps so far. The trial under way has planned steps, and left of them are still to come.
	done, planned, left int
}

// beginTrial takes the number of a trial's steps. The later trials are taken to have as many.
func (f *forecast) beginTrial(steps int) { f.planned, f.left = steps, steps }

// endStep counts a step, and returns words to add to its line of progress. They are none until the study is long.
func (f *forecast) endStep(now time.Time) string {
	f.done++
	f.left--
	spent := now.Sub(f.began)
	left := f.left + f.laterTrials*f.planned
	if spent < longStudy || left <= 0 {
		return ""
	}
	remaining := spent / time.Duration(f.done) * time.Duration(left)
	unit := time.Second
	if remaining > 10*time.Minute {
		unit = time.Minute
	}
	return fmt.Sprintf(" [step %d of %d; about %v left]", f.done, f.done+left, remaining.Round(unit))
}
