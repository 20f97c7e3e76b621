package report

import (
	"encoding/csv"
	"encoding/xml"
	"errors"
	"fmt"
	"html"
	"io"
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/results"
	made "github.com/tierlab/tierlab/internal/results/resultstest"
	"github.com/tierlab/tierlab/internal/study"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

type times = []results.Seconds

func trpAgainstOSPF(trp, ospf times) *results.File {
	return made.File(slices.Concat(made.Trials("trp", trp...), made.Trials("ospf", ospf...))...)
}

func written(t *testing.T, write func(io.Writer, *results.File) error, f *results.File) string {
	var text strings.Builder
	f.Summarise()
	Must(0, write(&text, f))(t)
	return text.String()
}

func wantText(t *testing.T, what, got string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(got, want) {
			t.Errorf("%s lacks %q:\n%.3000s", what, want, got)
		}
	}
}

func TestFindingsClaimOnlyWhatTheIntervalsShow(t *testing.T) {
	const lost = made.Timeout
	fast, slow := times{1, 2, 3, 4, 5, 6}, times{7, 8, 9, 10, 11, 12}
	for _, c := range []struct {
		trp, ospf times
		want      string
	}{
		{fast, slow, "TRP converged sooner than OSPF."},
		{slow, fast, "OSPF converged sooner than TRP."},
		{times{1, 1, 1, 1, 1, 8}, slow, "the trials show no difference in convergence time that is beyond noise."},
		{times{1, 1, 1, 1, 1}, times{9, 9, 9, 9, 9}, "the trials are too few to rank the protocols."},
		{times{1, 1, 1, lost, lost, lost}, slow, "TRP timed out too often to have a median."},
		{times{1, 2, lost}, nil, "TRP converged in a median of 2.00 s."},
	} {
		f := trpAgainstOSPF(c.trp, c.ospf)
		if got := newStudyReport(f).findings()[0].Claim; got != "After link-down a–b, "+c.want {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}

func TestAnOutageThatLeavesFlowsOutWinsNothing(t *testing.T) {
	f := trpAgainstOSPF(times{1, 2, 3, 4, 5, 6}, times{7, 8, 9, 10, 11, 12})
	wantText(t, "the finding", newStudyReport(f).findings()[0].Evidence, "TRP had a shorter outage than OSPF")
	f.Trials[0].Steps[1].Flows.Unrecovered = 1
	if strings.Contains(newStudyReport(f).findings()[0].Evidence, "outage") {
		t.Error("TRP lost a flow for good, and is said to have the shorter outage")
	}
}

func TestUnequalTimersGetAWarning(t *testing.T) {
	for dead, want := range map[results.Seconds]bool{4: false, 9: true} {
		f := trpAgainstOSPF(times{1}, times{1})
		f.Trials[0].Timers = &results.Timers{Hello: 1, Dead: 4.02}
		f.Trials[1].Timers = &results.Timers{Hello: 1, Dead: dead}
		if got := strings.Contains(string(Must(Draw(f))(t).HTML), "the same hello and dead intervals"); got != want {
			t.Errorf("dead intervals of 4.02 s and %v s: warned is %v", dead, got)
		}
	}
}

func TestAFaultThatEndsByItselfIsJudgedByRecovery(t *testing.T) {
	f := trpAgainstOSPF(times{11}, nil)
	f.Trials[0].Steps[1].Recovery = new(results.Seconds(1))
	wantText(t, "the finding", newStudyReport(f).findings()[0].Claim, "TRP recovered in 1.00 s")
}

func TestAMoveIsJudgedByItsHandOver(t *testing.T) {
	f := trpAgainstOSPF(times{1, 2, 3, 4, 5, 6, 6}, times{7, 8, 9, 10, 11, 12, 12})
	for _, trial := range f.Trials {
		s := &trial.Steps[1]
		s.Fault, s.Stations = fault.Move, &results.Stations{Handover: new(20 - *s.Convergence), Flows: s.Flows}
	}
	wantText(t, "the finding", newStudyReport(f).findings()[0].Claim, "OSPF had a shorter hand-over outage than TRP.")

	last := f.Trials[len(f.Trials)-1].Steps[1].Stations
	last.Flows.DownBefore = 1
	wantText(t, "the table", written(t, Summary, f), "1 of 28 flows between stations were down before the step")
	last.Handover, last.Flows.Unrecovered = nil, 1
	wantText(t, "the finding", newStudyReport(f).findings()[0].Claim, "OSPF did not complete every hand-over.")
}

func TestSweepsAndReplaysAreCurves(t *testing.T) {
	f := trpAgainstOSPF(times{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12}, nil)
	for i := range f.Trials {
		f.Trials[i].Sweep = &study.Point{Parameter: "hello", Value: fmt.Sprint(1+i/6, "s"), Number: float64(1 + i/6)}
	}
	wantText(t, "the sweep's page", html.UnescapeString(string(Must(Draw(f))(t).HTML)),
		"From hello 1s to 2s, the convergence time after link-down a–b rose under TRP.",
		"figure-sweep-step-1-convergence", "95% interval 7.00–12.00 s")

	next := made.Step("snapshot", 2, "1998-02-01")
	next.Lab = &results.Lab{Nodes: 5, Links: 8}
	f = made.File(made.Trial("trp", 1, next, made.Step(fault.Restore, 1)))
	wantText(t, "the replay's page", string(Must(Draw(f))(t).HTML), "figure-lab-size", ">Snapshot</text>",
		">1998-02-01</text>", "3 to 5 routers")
	v := newStudyReport(f)
	wantText(t, "the step after the snapshot", string(v.stepCharts(v.steps[2])[0].SVG), "made-up · 5 routers")
	if got := column(t, written(t, StepsCSV, f), "nodes"); got != "3 5 5" {
		t.Errorf("the lab's sizes are %s", got)
	}
}

func column(t *testing.T, text, heading string) string {
	rows := Must(csv.NewReader(strings.NewReader(text)).ReadAll())(t)
	var cells []string
	for _, row := range rows[1:] {
		cells = append(cells, row[slices.Index(rows[0], heading)])
	}
	return strings.Join(cells, " ")
}

func TestCaveatsReachEveryOutput(t *testing.T) {
	f := trpAgainstOSPF(times{1, 2, made.Timeout, 900}, nil)
	f.Simulated = true
	f.Trials[0].Steps[1].Saturated, f.Trials[1].Steps[1].ClockError = true, new(results.Seconds(0.0003))
	f.Trials[3].Valid, f.Trials[3].Reason, f.Trials[3].Steps = false, "a router crashed", nil
	warnings := []string{
		"Simulated", "±0.3 ms", "timed out in 1 of 3 trials", "saturated in 1 of 3 trials",
		"trp trial 4 is not valid: a router crashed",
	}
	wantText(t, "the table", written(t, Summary, f), warnings...)
	drawn := Must(Draw(f))(t)
	wantText(t, "the page", string(drawn.HTML), warnings...)
	for _, drawing := range drawn.Charts {
		wantText(t, drawing.Name, string(drawing.SVG), "Simulated")
		if strings.HasPrefix(drawing.Name, "step-1") || drawing.Name == "convergence" {
			wantText(t, drawing.Name, string(drawing.SVG), "±0.3 ms", "saturated", "timeouts")
		}
	}
	steps, summary := written(t, StepsCSV, f), written(t, SummaryCSV, f)
	for heading, want := range map[string]string{
		"convergence_s": "1 1 1 2 1  ",
		"clock_error_s": "   0.0003   ",
		"reason":        "      a router crashed",
		"simulated":     "true true true true true true true",
		"saturated":     "false true false false false false ",
	} {
		if got := column(t, steps, heading); got != want {
			t.Errorf("%s is %q, want %q", heading, got, want)
		}
	}
	wantText(t, "summary.csv", summary,
		"1,made-up,process,true,trp,,,,1,link-down,link-down a–b,"+
			"convergence_s,3,2,,,,0.0003,,,,1,,,,,,,,3,1,0,1,1,0,false,,virtual,none\n")
	f.Trials = f.Trials[1:2]
	wantText(t, "the table of one trial", written(t, Summary, f), "CLOCK ERROR", "±0.3 ms")
}

func TestTheTableHasNoControlCodes(t *testing.T) {
	wantText(t, "the table", written(t, Summary,
		made.File(made.Trial("trp", 1, made.Step(fault.NodeKill, 1, "\x1b[2J")))), "node-kill \ufffd[2J")
}

func TestNoCellIsAFormula(t *testing.T) {
	for _, text := range []string{"=1+1", "+1", "-1+1", "@SUM(A1)", " \t=1+1"} {
		f := made.File(made.Trial(protocol.Name(text), 1, made.Step(fault.Kind(text), 1, text)))
		f.Study.Name = text
		f.Trials[0].Steps[1].Detail = text
		f.Trials[0].Sweep = &study.Point{Parameter: text, Value: text}
		for _, out := range []string{written(t, StepsCSV, f), written(t, SummaryCSV, f)} {
			cells := slices.Concat(Must(csv.NewReader(strings.NewReader(out)).ReadAll())(t)...)
			if slices.ContainsFunc(cells, func(cell string) bool { return strings.HasPrefix(cell, text) }) ||
				!slices.Contains(cells, "'"+text) {
				t.Errorf("%q is not kept as text in\n%s", text, out)
			}
		}
	}
}

// checkSVG checks that a chart is XML of plain shapes, whose numbers are all numbers.
func checkSVG(drawing Chart) error {
	broken := regexp.MustCompile(`NaN|Inf|%!`)
	if broken.MatchString(string(drawing.SVG)) {
		return fmt.Errorf("%s has a broken number: %s", drawing.Name, drawing.SVG)
	}
	for decoder := xml.NewDecoder(strings.NewReader(string(drawing.SVG))); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return fmt.Errorf("%s: %w", drawing.Name, err)
		}
		start, ok := token.(xml.StartElement)
		if ok && !slices.Contains([]string{"svg", "rect", "path", "text", "g", "title"}, start.Name.Local) {
			return fmt.Errorf("%s has a <%s>", drawing.Name, start.Name.Local)
		}
	}
}

func anyResults(t *rapid.T) *results.File {
	name := rapid.SampledFrom([]string{
		"a", "<script>", `"><img src=x>`, "%s%d", "]]>&amp;\ufffe", strings.Repeat("長", 66),
	})
	f := made.File()
	f.Study.Name, f.Lab.Map.Names[0] = name.Draw(t, "study"), name.Draw(t, "node")
	swept := rapid.Bool().Draw(t, "swept")
	for number := range rapid.IntRange(0, 14).Draw(t, "trials") {
		trial := made.Trial(rapid.SampledFrom(f.Study.Protocols).Draw(t, "protocol"), number)
		trial.Valid = rapid.IntRange(0, 5).Draw(t, "valid") > 0
		trial.Steps = trial.Steps[:rapid.IntRange(0, 1).Draw(t, "started")]
		size := rapid.SampledFrom([]float64{0, 1, 50}).Draw(t, "size")
		if swept {
			trial.Sweep = &study.Point{Parameter: "size", Value: fmt.Sprint(size), Number: size}
		}
		for range rapid.IntRange(0, 8).Draw(t, "steps") {
			took := rapid.SampledFrom(times{0, -0.0001, 1e-6, 0.003, 0.25, 7, 4000, made.Timeout}).Draw(t, "took")
			step := made.Step(rapid.SampledFrom([]fault.Kind{fault.LinkDown, fault.Restore}).Draw(t, "fault"), took,
				name.Draw(t, "target"), "b")
			switch rapid.IntRange(0, 9).Draw(t, "kind") {
			case 0:
				step = results.Step{Fault: step.Fault, Skipped: name.Draw(t, "why")}
			case 1:
				step.Each = 1
			case 2:
				step.Lab = &results.Lab{Nodes: 9}
			case 3:
				step.Changes, step.Pairs, step.Outage, step.Recovery = nil, nil, nil, step.Convergence
			}
			trial.Steps = append(trial.Steps, step)
		}
		f.Trials = append(f.Trials, trial)
	}
	return f
}

func TestAnyResultsCanBeShown(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		f := anyResults(t)
		drawn, err := Draw(f)
		if err != nil {
			t.Fatal(err)
		}
		c, err := Compare("<script>", f, "b", anyResults(t))
		if err != nil {
			t.Fatal(err)
		}
		page, err := c.Page()
		err = errors.Join(err, c.Text(io.Discard), Summary(io.Discard, f), StepsCSV(io.Discard, f),
			SummaryCSV(io.Discard, f))
		names := map[string]bool{}
		for _, drawing := range slices.Concat(drawn.Charts, c.charts()) {
			err = errors.Join(err, checkSVG(drawing))
			if names[drawing.Name] {
				t.Fatalf("two charts are called %s", drawing.Name)
			}
			names[drawing.Name] = true
		}
		both := string(drawn.HTML) + string(page)
		if err != nil || strings.Count(both, "<script") != 2 || strings.Contains(both, "<img") ||
			strings.Contains(both, "%!") {
			t.Fatalf("markup got through, or %v", err)
		}
	})
}

func TestLongStudiesStaySmall(t *testing.T) {
	f := made.File()
	f.Lab = results.Lab{Nodes: 77_242, Links: 571_873, Tiers: []int{19, 17_000, 45_000, 15_223}}
	for number := range 20 {
		trial := made.Trial("trp", number)
		for i := range 500 {
			trial.Steps = append(trial.Steps,
				made.Step(fault.NodeKill, results.Seconds(1+math.Mod(float64(i*7+number), 499)), fmt.Sprint("n", i)))
		}
		f.Trials = append(f.Trials, trial)
	}
	drawn := Must(Draw(f))(t)
	if len(drawn.HTML) > 4<<20 || len(drawn.Charts) > 220 {
		t.Errorf("the page has %d bytes and %d charts", len(drawn.HTML), len(drawn.Charts))
	}
	wantText(t, "the page", string(drawn.HTML), "Over the 500 steps after the start", "40 of 501",
		"500: node-kill n499", ">45,000</text>")
}

// BenchmarkLongestTrial shows a trial with as many steps as a study may have.
func BenchmarkLongestTrial(b *testing.B) {
	f := made.File(made.Trial("trp", 1, slices.Repeat([]results.Step{made.Step(fault.NodeKill, 1, "b")}, 50_000)...))
	for b.Loop() {
		b.ReportMetric(float64(len(Must(Draw(f))(b).HTML))/1e6, "MB/page")
		Must(0, errors.Join(StepsCSV(io.Discard, f), SummaryCSV(io.Discard, f), Summary(io.Discard, f)))(b)
	}
}

func TestCompareRuns(t *testing.T) {
	a := trpAgainstOSPF(times{1, 2, 3, 4, 5, 6}, times{1, 2, 3, 4, 5, 6})
	b := trpAgainstOSPF(times{7, 8, 9, 10, 11, 12}, nil)
	b.Study.Timers.Missed, b.Input.SHA256, b.Simulated = 9, "beef", true
	c := Must(Compare("one", a, "two", b))(t)
	want := []Setting{{"input.sha256", "", "beef"}, {"study.timers.missed", "4", "9"}}
	if !slices.Equal(c.Setup, want) {
		t.Errorf("the set-ups differ in %v", c.Setup)
	}
	change := c.Matches[1].Changes[0]
	if change.Figure != results.Convergence || change.Verdict != "higher" || *change.Difference != 6 {
		t.Errorf("got %+v", change)
	}
	var text strings.Builder
	Must(0, c.Text(&text))(t)
	wantText(t, "the comparison", text.String(), "×2.71", "The runs differ beyond noise in 2 of 14 figures.",
		"Only A has 2 steps: OSPF, step 0", "One run is simulated")
	if c := Must(Compare("one", b, "two", trpAgainstOSPF(nil, times{1})))(t); len(c.Matches) != 2 ||
		!strings.Contains(c.verdict(), "needs 6 valid trials") {
		t.Errorf("two runs of one protocol each: %d matches; %s", len(c.Matches), c.verdict())
	}
}
