package metrics

import (
	"slices"
	"strconv"

	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/results"
)

const (
	// maxStatistics bounds the series of a study's medians and histograms, which grow with its sweep, protocols and
	// steps.
	maxStatistics = 5000
	// recentInvalidTrials is how many invalid trials get a series of their own.
	recentInvalidTrials = 32
)

var (
	ofRow = with(ofProtocol, "step", "fault")

	trialsTotal = counter("trials_total", "Recorded trials.", with(ofLab, "protocol", "valid")...)
	trialVoid   = gauge("trial_void", "1 for a trial that is not valid, whose steps must be disregarded.", ofTrial...)
	omitted     = gauge("lab_omitted_series",
		"Medians and histograms that are left out, because the study has too many.", ofLab...)

	rowTrials    = gauge("median_trials", "Valid trials that reached the step.", ofRow...)
	rowTimedOut  = gauge("median_timed_out_trials", "Valid trials in which the step timed out.", ofRow...)
	rowSaturated = gauge("median_saturated_trials", "Valid trials in which the step was saturated.", ofRow...)
	rowBound     = gauge("median_convergence_bound_seconds", "An end of the 95% interval of the median of convergence.",
		with(ofRow, "bound")...)
)

// recordedTrials holds a run's recorded trials.
type recordedTrials struct {
	// read counts the stored ones that have been looked at.
	read int
	file results.File
	// written caches the series, until another trial is added or the lab's labels differ from writtenFor.
	written    sampleSet
	writtenFor []string
}

func (t *recordedTrials) add(result results.Trial) {
	for i, s := range result.Steps {
		result.Steps[i] = *withoutDetails(s)
	}
	t.file.Trials = append(t.file.Trials, result)
	t.writtenFor = nil
}

func (t *recordedTrials) write(out *sampleSet, lab []string) {
	if !slices.Equal(t.writtenFor, lab) {
		t.written, t.writtenFor = nil, lab
		t.writeCounts(&t.written, lab)
		t.writeStatistics(&t.written, lab)
	}
	*out = append(*out, t.written...)
}

func (t *recordedTrials) writeCounts(out *sampleSet, lab []string) {
	valid := map[protocol.Name]int{}
	invalid := map[protocol.Name]int{}
	named := 0
	for _, trial := range slices.Backward(t.file.Trials) {
		if trial.Valid {
			valid[trial.Protocol]++
			continue
		}
		invalid[trial.Protocol]++
		named++
		if named <= recentInvalidTrials {
			out.add(trialVoid, 1, idOf(&trial).labels(lab)...)
		}
	}
	for _, protocol := range t.file.Protocols() {
		out.count(trialsTotal, valid[protocol], with(lab, string(protocol), "true")...)
		out.count(trialsTotal, invalid[protocol], with(lab, string(protocol), "false")...)
	}
}

// writeStatistics gives the medians first. What does not fit is left out in whole rows and groups.
func (t *recordedTrials) writeStatistics(out *sampleSet, lab []string) {
	wanted, left := 0, 0
	offer := func(part sampleSet, series int) {
		wanted += series
		if wanted <= maxStatistics {
			*out = append(*out, part...)
		} else {
			left += series
		}
	}
	rows := t.file.Summarise().Rows
	for _, row := range rows {
		part := medians(row, lab)
		offer(part, len(part))
	}
	for _, g := range groupsOf(rows) {
		offer(g.series(lab))
	}
	out.count(omitted, left, lab...)
}

// medians returns the series of one row of the results' summary. A median that timeouts left unknown is infinite.
func medians(row *results.Row, lab []string) (out sampleSet) {
	if row.Skipped != "" || row.Trials == 0 {
		return nil
	}
	labels := with(lab, string(row.Protocol), sweepOf(row.Sweep), strconv.Itoa(row.Step), string(row.Fault))
	out.count(rowTrials, row.Trials, labels...)
	out.count(rowTimedOut, row.TimedOut, labels...)
	out.count(rowSaturated, row.Saturated, labels...)
	add := func(f family, value *float64, of results.Figure, labels ...string) {
		if value == nil {
			value = new(of.Worst())
		}
		out.add(f, *value, labels...)
	}
	for _, f := range figures {
		if summary, measured := row.Figures[f.Figure]; measured && f.headline {
			add(f.median, summary.Median, f.Figure, labels...)
		}
	}
	if interval := row.Figures[results.Convergence].MedianCI; interval != nil {
		add(rowBound, interval.Low, results.Convergence, with(labels, "low")...)
		add(rowBound, interval.High, results.Convergence, with(labels, "high")...)
	}
	return out
}
