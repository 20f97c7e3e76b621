package report

import (
	"cmp"
	"encoding/csv"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/results/stats"
	"github.com/tierlab/tierlab/internal/study"
)

// A csvRecord is one line of a CSV file. Each cell is added with its heading, so that the two cannot get out of step.
type csvRecord struct{ headings, cells []string }

func (r *csvRecord) add(heading, cell string) {
	r.headings = append(r.headings, heading)
	r.cells = append(r.cells, cell)
}

// text adds a text cell. One that a spreadsheet would take for a formula gets a ' before it.
func (r *csvRecord) text(heading, text string) {
	if trimmed := strings.TrimSpace(text); trimmed != "" && strings.ContainsRune("=+-@", rune(trimmed[0])) {
		text = "'" + text
	}
	r.add(heading, text)
}

func (r *csvRecord) count(heading string, n int) { r.add(heading, strconv.Itoa(n)) }

func (r *csvRecord) flag(heading string, set bool) { r.add(heading, strconv.FormatBool(set)) }

func (r *csvRecord) number(heading string, v *float64) {
	if v == nil {
		r.add(heading, "")
	} else {
		r.add(heading, strconv.FormatFloat(*v, 'f', -1, 64))
	}
}

// newRecord starts a line with the columns that identify its run, so that the files of several runs can be joined.
func newRecord(f *results.File, protocol protocol.Name, point *study.Point) *csvRecord {
	r := &csvRecord{}
	swept := cmp.Or(point, &study.Point{})
	r.count("format", results.Format)
	r.text("study", f.Study.Name)
	r.text("runtime", string(f.Runtime))
	r.flag("simulated", f.Simulated)
	r.text("protocol", string(protocol))
	r.text("sweep_parameter", swept.Parameter)
	r.text("sweep_value", swept.Value)
	r.number("sweep_number", optional(point != nil, swept.Number))
	return r
}

// optional returns a value if it is known, and otherwise nil, which makes an empty cell.
func optional[T int | int64 | float64 | results.Seconds](known bool, v T) *float64 {
	if !known {
		return nil
	}
	return new(float64(v))
}

// StepsCSV writes a line for each step of each trial. A trial with no steps has one line, which says why.
func StepsCSV(w io.Writer, f *results.File) error {
	out := csv.NewWriter(w)
	_ = out.Write(stepRecord(f, &results.Trial{}, &f.Lab, -1, 0).headings) // Error reports it
	for i := range f.Trials {
		t := &f.Trials[i]
		lab := cmp.Or(t.Lab, &f.Lab)
		if len(t.Steps) == 0 {
			_ = out.Write(stepRecord(f, t, lab, -1, 0).cells)
		}
		for step, row := range t.Positions() {
			lab = cmp.Or(t.Steps[step].Lab, lab)
			_ = out.Write(stepRecord(f, t, lab, step, row).cells)
		}
	}
	out.Flush()
	return out.Error()
}

// stepRecord returns the line of a trial's step, which belongs to a row of the summary. With an index of -1 the step's
// columns are empty.
func stepRecord(f *results.File, t *results.Trial, lab *results.Lab, index, row int) *csvRecord {
	r := newRecord(f, t.Protocol, t.Sweep)
	s := &results.Step{}
	if index >= 0 {
		s = &t.Steps[index]
	}
	r.count("trial", t.Trial)
	r.count("attempt", t.Attempt)
	r.flag("valid", t.Valid)
	r.text("reason", t.Reason)
	r.count("nodes", lab.Nodes)
	r.count("links", lab.Links)
	r.count("hosts", t.Hosts)
	r.text("shaper", t.Shaper)
	r.number("deploy_s", results.Float(t.Deploy))

	// The step, and whether its figures can be trusted.
	stepColumnsFrom := len(r.cells)
	r.count("step", index)
	r.count("summary_step", row)
	r.text("fault", string(s.Fault))
	r.text("target", strings.Join(s.Target, " "))
	r.number("to", optional(s.To != 0, int64(s.To)))
	r.text("detail", s.Detail)
	r.text("skipped", s.Skipped)
	if s.TimeZero.IsZero() {
		r.add("time_zero", "")
	} else {
		r.add("time_zero", s.TimeZero.UTC().Format(time.RFC3339Nano))
	}
	r.flag("converged", s.Converged)
	r.text("timeout", s.Timeout)
	r.flag("saturated", s.Saturated)
	r.text("saturation", strings.Join(s.Saturation, "; "))
	r.number("clock_error_s", results.Float(s.ClockError))

	// The routers' figures.
	for _, figure := range results.RouterFigures {
		r.number(string(figure), s.Value(figure))
	}
	r.number("apply_s", results.Float(s.Apply))
	r.number("confirm_s", results.Float(s.Confirm))
	r.number("unaddressed", results.Float(s.Unaddressed))
	pairs := cmp.Or(s.Pairs, &results.Pairs{})
	flows := cmp.Or(s.Flows, &results.Flows{})
	r.number("pairs_connected", optional(s.Pairs != nil, pairs.Connected))
	r.number("pairs_tested", optional(s.Pairs != nil, pairs.Tested))
	r.number("pairs_allowed", optional(s.Pairs != nil, pairs.Allowed))
	r.number("pairs_delivered", optional(s.Pairs != nil, pairs.Delivered))
	r.number("flows_count", optional(s.Flows != nil, flows.Count))
	r.number("flows_crossing", optional(s.Flows != nil, flows.Crossing))
	r.number("flows_interval_s", optional(s.Flows != nil, flows.Interval))
	r.number("flows_down_before", optional(s.Flows != nil, flows.DownBefore))
	r.number("flows_unrecovered", optional(s.Flows != nil, flows.Unrecovered))
	r.number("beyond_hop_limit", results.Float(s.BeyondHopLimit))

	// The stations' figures.
	for _, figure := range results.StationFigures {
		r.number(string(figure), s.Value(figure))
	}
	stations := cmp.Or(s.Stations, &results.Stations{})
	r.number("stations_pairs_tested", optional(s.Stations != nil, stations.Pairs.Tested))
	r.number("stations_pairs_allowed", optional(s.Stations != nil, stations.Pairs.Allowed))
	r.number("stations_pairs_delivered", optional(s.Stations != nil, stations.Pairs.Delivered))
	r.number("stations_packets_lost", results.Float(stations.PacketsLost))
	r.number("stations_flows_unrecovered",
		optional(stations.Flows != nil, cmp.Or(stations.Flows, &results.Flows{}).Unrecovered))
	r.number("pings", optional(s.Stations != nil, stations.Pings))
	r.number("pings_lost", optional(s.Stations != nil, stations.PingsLost))
	r.text("transfer_failure", stations.TransferFailure)

	if index < 0 {
		clear(r.cells[stepColumnsFrom:])
	}
	r.addClock(f)
	r.number("wall_s", results.Float(s.Wall))
	return r
}

// SummaryCSV writes a line for each measured figure of each row. Convergence always has a line, which shows why if it
// was not measured.
func SummaryCSV(w io.Writer, f *results.File) error {
	out := csv.NewWriter(w)
	_ = out.Write(summaryRecord(f, &results.Row{}, "").headings) // Error reports it
	for _, row := range f.Summary.Rows {
		for _, figure := range results.Figures {
			if _, measured := row.Figures[figure]; measured || figure == results.Convergence {
				_ = out.Write(summaryRecord(f, row, figure).cells)
			}
		}
	}
	out.Flush()
	return out.Error()
}

func summaryRecord(f *results.File, row *results.Row, figure results.Figure) *csvRecord {
	r := newRecord(f, row.Protocol, row.Sweep)
	s := row.Figures[figure]
	ofMedian := cmp.Or(s.MedianCI, &stats.Interval{})
	ofMean := cmp.Or(s.MeanCI, &stats.Interval{})
	r.count("summary_step", row.Step)
	r.text("fault", string(row.Fault))
	r.text("label", row.Label)
	r.add("figure", string(figure))
	r.count("count", s.Count)
	r.number("median", s.Median)
	r.number("median_ci95_low", ofMedian.Low)
	r.number("median_ci95_high", ofMedian.High)
	r.number("median_ci95_coverage", optional(s.MedianCI != nil, ofMedian.Coverage))
	r.number("clock_error_s", results.Float(row.ClockError))
	r.number("mean", s.Mean)
	r.number("mean_ci95_low", ofMean.Low)
	r.number("mean_ci95_high", ofMean.High)
	r.number("min", s.Min)
	r.number("p5", s.P5)
	r.number("p25", s.P25)
	r.number("p75", s.P75)
	r.number("p90", s.P90)
	r.number("p95", s.P95)
	r.number("p99", s.P99)
	r.number("max", s.Max)
	r.count("trials", row.Trials)
	r.count("timed_out", row.TimedOut)
	r.count("not_reached", row.NotReached)
	r.count("invalid", row.Invalid)
	r.count("saturated", row.Saturated)
	r.count("unrecovered", row.Unrecovered)
	r.flag("pooled", row.Pooled)
	r.text("skipped", row.Skipped)
	r.addClock(f)
	return r
}
