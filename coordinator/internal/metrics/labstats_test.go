package metrics

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/coordinator/internal/updates"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/runtimes"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/schedule"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

// A fixture is one run, as a leader hears of it and as raft holds it. Its lab is a chain below one core router.
type fixture struct {
	*testing.T
	stats labStats
	state *state.State
	plan  *study.Plan
	now   time.Time
}

func newFixture(t *testing.T, routers int) *fixture {
	w := &fixture{T: t, state: state.New(), plan: &study.Plan{Study: study.Default()}, now: time.Unix(1e9, 0)}
	g := &w.plan.Lab
	for n := range topology.NodeID(routers) {
		g.Nodes = append(g.Nodes, topology.Node{Name: fmt.Sprint("r", n)})
		if n > 0 {
			g.Links = append(g.Links, topology.Link{A: n - 1, B: n})
		}
	}
	g.Nodes[0].Tier1 = 1
	w.apply(state.Change{
		Begin: &state.Begin{
			Plan: w.plan,
			Run:  state.Run{ID: "id", Lab: "lab", Header: results.File{Runtime: runtimes.Process}},
		},
	})
	return w
}

func (f *fixture) apply(change state.Change) { Must(0, f.state.Apply(change))(f) }

func (f *fixture) publish(update updates.Update) { f.stats.apply(update, f.now) }

func (f *fixture) begin(t results.Trial, index int) *updates.Step {
	s := &updates.Step{
		Lab:        "lab",
		Run:        "id",
		Deployment: deploymentOf(t),
		Plan:       f.plan,
		Protocol:   t.Protocol,
		Point:      t.Sweep,
		Trial:      t.Trial,
		Attempt:    t.Attempt,
		Index:      index,
		Action:     schedule.Action{Fault: t.Steps[index].Fault},
		Label:      t.Steps[index].Label(),
		Ungated:    t.Steps[index].Ungated,
	}
	f.publish(updates.Began{Step: s, Zero: f.now})
	return s
}

func deploymentOf(t results.Trial) bus.ID { return bus.ID(fmt.Sprint(idOf(&t))) }

func (f *fixture) run(t results.Trial) {
	for i, result := range t.Steps {
		f.publish(updates.Ended{Step: f.begin(t, i), Result: result})
	}
}

func (f *fixture) record(t results.Trial) {
	f.apply(state.Change{
		Record: &state.Record{
			Run:   "id",
			Trial: state.Trial{Deployment: deploymentOf(t), Result: Must(state.Pack(t))(f)},
		},
	})
}

func (f *fixture) end() {
	f.apply(state.Change{End: &state.End{Run: "id", At: f.now}})
	f.publish(updates.LabGone{Run: "id"})
}

// scrape returns the samples' lines.
func (f *fixture) scrape() string {
	f.Helper()
	response := httptest.NewRecorder()
	handler(collector(func(out *sampleSet) {
		f.stats.read(f.state, nil, f.now)
		f.stats.write(out)
	})).ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/", nil))
	if response.Code != http.StatusOK {
		f.Fatal(response.Body)
	}
	return regexp.MustCompile(`(?m)^#.*\n`).ReplaceAllString(response.Body.String(), "")
}

// expect checks the values of the series whose lines start as each pattern does.
func (f *fixture) expect(wants map[string]string) {
	f.Helper()
	text := f.scrape()
	for pattern, want := range wants {
		var got []string
		for _, match := range regexp.MustCompile(`(?m)^tierlab_`+pattern+`.* (\S+)$`).FindAllStringSubmatch(text, -1) {
			got = append(got, match[len(match)-1])
		}
		if strings.Join(got, " ") != want {
			f.Errorf("%s: got %q, want %q", pattern, got, want)
		}
	}
}

// cuts is a valid trial with a step for each time. A step of no time timed out.
func cuts(number int, times ...results.Seconds) results.Trial {
	t := results.Trial{Protocol: protocol.TRP, Trial: number, Attempt: 1, Valid: true}
	for _, took := range times {
		s := results.Step{Fault: fault.LinkDown, TimeZero: time.Unix(1e9, 0), Converged: took > 0}
		if s.Converged {
			s.Convergence = &took
		}
		t.Steps = append(t.Steps, s)
	}
	return t
}

func TestOnlyValidTrialsCountAndOnlyWhatTheyMeasured(t *testing.T) {
	w := newFixture(t, 3)
	good, invalid := cuts(1, 0.5), cuts(2, 9)
	good.Steps[0].Saturated, invalid.Valid = true, false
	w.run(good)
	w.expect(map[string]string{"last_step_convergence": "0.5", "last_step_saturated": "1", "convergence_seconds": ""})
	w.record(good)
	w.run(invalid)
	w.expect(map[string]string{
		"last_step_convergence":   "9",
		"step_convergence":        "0.5 9",
		"convergence_seconds_sum": "0.5",
	})
	w.record(invalid)
	w.expect(map[string]string{
		"current_step_(settled|changed|last)": "",
		`current_step_state.*"abandoned"`:     "1",
		"last_step":                           "",
		"step_convergence":                    "0.5",
		"convergence_seconds_sum":             "0.5",
		"median_convergence_seconds":          "0.5",
		"saturated_steps":                     "1",
		"convergence_seconds_bucket":          "0 0 0 0 0 0 1 1 1 1 1 1",
		"trials_total":                        "1 1",
		`trial_void.*trial="2"`:               "1",
		`\w*(detection|outage|lost|control)`:  "",
	})
}

func TestATimeoutCannotImproveAFigure(t *testing.T) {
	w := newFixture(t, 3)
	for i, took := range []results.Seconds{1, 0, 0} {
		w.run(cuts(i+1, took))
		w.record(cuts(i+1, took))
	}
	w.expect(map[string]string{
		"median_convergence_seconds": "+Inf",
		"median_timed_out":           "2",
		"steps_total":                "2 1",
		"convergence_seconds_count":  "1",
		"last_step_converged":        "0",
		"last_step_convergence":      "",
		"current_step_settled":       "",
		"last_step_tier_changed":     "",
	})
}

func TestAStepShowsWhileItRuns(t *testing.T) {
	w := newFixture(t, 4)
	s := w.begin(cuts(1, 1), 0)
	w.publish(updates.Changes{
		Step: s,
		Changes: []updates.Change{
			{Node: 1, At: 30 * time.Millisecond},
			{Node: 1, At: time.Millisecond},
			{Node: 2, At: 2 * time.Millisecond},
		},
	})
	w.expect(map[string]string{
		"current_step_changed":     "2",
		"current_step_last_change": "0.03",
		"router_changes":           "0 2 1 0",
		"step_timestamp":           "1e+09",
		"step_converged":           "",
		`current_step_settled.*within="0.0(?:01|02|2|5)"`: "0.5 0.75 0.75 1",
	})
	w.publish(updates.Abandoned{Step: s})
	w.expect(map[string]string{"current_step_settled": "", `current_step_state.*"abandoned"`: "1"})
}

func TestAVoidTrialLeavesTheNextOnesStepAlone(t *testing.T) {
	w, invalid := newFixture(t, 3), cuts(1, 9)
	invalid.Valid = false
	w.run(invalid)
	w.record(invalid)
	w.begin(cuts(2, 1), 0)
	w.expect(map[string]string{`current_step_state.*"running"`: "1", "current_step_changed": "0"})
}

func TestAnUngatedStartHasTablesAndNoChanges(t *testing.T) {
	w, trial := newFixture(t, 2), cuts(1)
	trial.Steps = []results.Step{{Fault: fault.Start, Converged: true, Ungated: true}}
	const unknown = `(current_step_(settled|changed|last)|last_step_(tier_)?(change|convergence))`
	s := w.begin(trial, 0)
	w.expect(map[string]string{unknown: "", "current_step_ungated": "1"})
	w.publish(updates.Ended{
		Step:   s,
		Result: trial.Steps[0],
		Tables: []bus.Table{{Node: 0, Entries: 3}, {Node: 1, Entries: 4}},
	})
	w.expect(map[string]string{
		unknown:                        "",
		"last_step_ungated":            "1",
		"last_step_converged":          "1",
		"last_step_tier_table_entries": "3 4",
	})
	w.run(cuts(2, 1))
	w.expect(map[string]string{"(current|last)_step_ungated": "0 0", "last_step_tier_changed": "0 0"})
}

func TestAScrapeDoesNotRefillADeposedLeadersStats(t *testing.T) {
	w, m, deposed := newFixture(t, 3), &Metrics{}, make(chan struct{})
	m.writeLabs(new(sampleSet), w.state, nil, deposed)
	if len(m.stats.labs) != 1 {
		t.Errorf("a leader has %+v", m.stats)
	}
	close(deposed)
	m.stats.apply(updates.Deposed{}, w.now)
	m.writeLabs(new(sampleSet), w.state, nil, deposed)
	if len(m.stats.labs) != 0 || m.stats.inherited {
		t.Errorf("one that was deposed has %+v", m.stats)
	}
}

func TestANewLeaderGivesTheSameSeries(t *testing.T) {
	w := newFixture(t, 3)
	for number := range 3 {
		w.run(cuts(number+1, 0.25, results.Seconds(number+1)))
		w.record(cuts(number+1, 0.25, results.Seconds(number+1)))
	}
	w.end()
	// Only the leader that followed a step knows its routers.
	own := regexp.MustCompile(`(?m)^tierlab_(current_|last_step_tier|router_changes|lab_routers|lab_links).*\n`)
	before := own.ReplaceAllString(w.scrape(), "")
	w.publish(updates.Deposed{})
	if after := own.ReplaceAllString(w.scrape(), ""); after != before {
		t.Errorf("before:\n%s\nafter:\n%s", before, after)
	}
	w.expect(map[string]string{"convergence_seconds_count": "6", "last_step_convergence": "3"})
}

func TestANewLeaderPassesNoStartOffAsTheLastFaultByHand(t *testing.T) {
	for steps, want := range map[int]string{1: "2", 2: ""} {
		w := newFixture(t, 3)
		run := w.state.Runs["id"]
		run.Keep = true
		w.state.Runs["id"] = run
		w.record(cuts(1, 2))
		for range steps {
			w.apply(state.Change{
				Faults: &state.Faults{
					Run:      "id",
					Standing: fault.Standing{Nodes: map[topology.NodeID]fault.RouterState{1: fault.Killed}},
				},
			})
		}
		w.expect(map[string]string{"last_step_convergence": want, `lab_standing_faults.*fault="node-kill"`: "1"})
	}
}

func TestAnEndedLabWaitsForAScrape(t *testing.T) {
	for _, c := range []struct {
		scrape, look time.Duration
		want         string
	}{
		{-time.Second, maxRetention - 1, "1"},
		{scrapeGrace - 1, maxRetention - 1, "1"},
		{scrapeGrace, scrapeGrace, ""},
		{-time.Second, maxRetention, ""},
	} {
		w := newFixture(t, 3)
		w.run(cuts(1, 1))
		w.scrape()
		w.end()
		w.stats.scraped(w.now.Add(c.scrape))
		w.now = w.now.Add(c.look)
		w.expect(map[string]string{"last_step_convergence": c.want})
	}
}

func TestSeriesGrowWithNeitherRoutersNorTrials(t *testing.T) {
	count := func(routers, trials int) int {
		w := newFixture(t, routers)
		for number := range trials {
			w.run(cuts(number+1, 1, 2))
			w.record(cuts(number+1, 1, 2))
		}
		return strings.Count(w.scrape(), "\n")
	}
	if small, large := count(10, 20), count(2000, 200); small != large {
		t.Errorf("a small study has %d series, and a large one %d", small, large)
	}
}

func TestAWideSweepIsCutShortAndSaysSo(t *testing.T) {
	w := newFixture(t, 3)
	const points, steps = 100, 12
	for point := range points {
		trial := cuts(1, slices.Repeat([]results.Seconds{1}, steps)...)
		trial.Sweep = &study.Point{Parameter: "missed", Value: fmt.Sprint(point), Number: float64(point)}
		w.record(trial)
	}
	// A row has 4 series here, and a group 17.
	shown := len(regexp.MustCompile(`(?m)^tierlab_(median_|convergence_|steps_total|saturated_steps)`).
		FindAllString(w.scrape(), -1))
	w.expect(map[string]string{"lab_omitted": fmt.Sprint(points*(4*steps+17) - shown)})
	if shown > maxStatistics || shown < maxStatistics-17 {
		t.Errorf("got %d series", shown)
	}
}

func TestARoutersNameStaysText(t *testing.T) {
	w, trial := newFixture(t, 3), cuts(1, 1)
	trial.Steps[0].Target = []string{"a\"} 7\n", strings.Repeat("é", 500)}
	w.run(trial)
	w.expect(map[string]string{`step_convergence.*label="link-down a\\"\} 7\\n–é{82}…"`: "1"})
}

func TestTheManualNamesEverySeries(t *testing.T) {
	manual := string(Must(os.ReadFile(filepath.Join(Root(), "docs", "metrics.md")))(t))
	for _, name := range names {
		// The manual gives a figure once, for all of its prefixes.
		short := regexp.MustCompile(`^tierlab_((last_step_tier|last_step|current_step|step|median)_)?`).
			ReplaceAllString(name, "")
		if !strings.Contains(manual, "`"+short+"`") &&
			!strings.Contains(manual, "`"+strings.TrimPrefix(name, "tierlab_")+"`") {
			t.Errorf("docs/metrics.md lacks %s", name)
		}
	}
}
