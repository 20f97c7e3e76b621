package test

import (
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// A grafanaBoard is what it takes to ask Prometheus as Grafana would.
type grafanaBoard struct {
	Panels      []grafanaPanel
	Annotations struct {
		List []struct{ Name, Expr, TitleFormat, TextFormat string }
	}
	Templating struct {
		List []struct{ Name, Type, Query, AllValue string }
	}
}

type grafanaPanel struct {
	Type, Title     string
	Targets         []grafanaTarget
	Transformations []struct {
		Options struct {
			RowField, ColumnField string
			RenameByName          map[string]string
			Include               struct{ Names []string }
		}
	}
}

type grafanaTarget struct {
	RefID, Expr, LegendFormat string
	Instant                   bool
}

// A view has the series of every query, under a name such as live/Convergence. Those of a table's column are under
// live/Steps/outage.
type view struct {
	testing.TB
	shown map[string][]series
}

var (
	labelValues = regexp.MustCompile(`^label_values\((.*), (\w+)\)$`)
	legendLabel = regexp.MustCompile(`\{\{(\w+)\}\}`)
)

// look runs all the dashboards' queries over the ten minutes up to an instant. Variables that are not chosen stay at
// All.
func (p *scraper) look(at time.Time, chosen map[string]string) view {
	p.Helper()
	v, span := view{p.TB, map[string][]series{}}, url.Values{"step": {"1s"}}
	for key, t := range map[string]time.Time{"start": at.Add(-10 * time.Minute), "end": at, "time": at} {
		span.Set(key, t.Format(time.RFC3339Nano))
	}
	for _, path := range Must(filepath.Glob(filepath.Join(Root(), "dashboards", "json", "*.json")))(p) {
		board := decode[grafanaBoard](p, string(Must(os.ReadFile(path))(p)))
		name := strings.TrimSuffix(filepath.Base(path), ".json")
		variables := p.variables(board, span, chosen)
		for _, a := range board.Annotations.List {
			board.Panels = append(board.Panels, grafanaPanel{
				Title:   a.Name,
				Targets: []grafanaTarget{{Expr: a.Expr, LegendFormat: a.TitleFormat + a.TextFormat}},
			})
		}
		for _, panel := range board.Panels {
			for i, target := range panel.Targets {
				span.Set("query", variables.Replace(target.Expr))
				key := name + "/" + panel.Title + panel.column(i)
				v.shown[key] = p.evaluate(map[bool]string{true: "query", false: "query_range"}[target.Instant], span)
				v.expectDrawable(key, panel, target)
			}
		}
	}
	return v
}

// variables fills in a dashboard's, and checks that each offers what was chosen.
func (p *scraper) variables(board grafanaBoard, span url.Values, chosen map[string]string) *strings.Replacer {
	p.Helper()
	oldNew := []string{"$__range", "600s", "$__rate_interval", "8s"}
	for _, variable := range board.Templating.List {
		if variable.Type != "query" {
			continue
		}
		query := labelValues.FindStringSubmatch(strings.NewReplacer(oldNew...).Replace(variable.Query))
		offered := askPrometheus[[]string](p, "label/"+query[2]+"/values",
			url.Values{"match[]": {query[1]}, "start": span["start"], "end": span["end"]})
		value, isChosen := chosen[variable.Name]
		if len(offered) == 0 || isChosen && !slices.Contains(offered, value) {
			p.Errorf("the variable %s offers %q", variable.Name, offered)
		}
		if !isChosen {
			value = variable.AllValue
		}
		oldNew = append(oldNew, "$"+variable.Name, value)
	}
	return strings.NewReplacer(oldNew...)
}

func (p grafanaPanel) column(target int) string {
	for _, t := range p.Transformations {
		if title := t.Options.RenameByName["Value #"+p.Targets[target].RefID]; title != "" {
			return "/" + title
		}
	}
	if target > 0 {
		return "/" + p.Targets[target].RefID
	}
	return ""
}

// expectDrawable checks that a query's series have the labels that the panel uses, and that none would hide another.
func (v view) expectDrawable(key string, panel grafanaPanel, target grafanaTarget) {
	v.Helper()
	var used, cell []string
	for _, match := range legendLabel.FindAllStringSubmatch(target.LegendFormat, -1) {
		used = append(used, match[1])
	}
	for _, t := range panel.Transformations {
		used = append(used, t.Options.Include.Names...)
		if t.Options.RowField != "" {
			cell = []string{t.Options.RowField, t.Options.ColumnField}
		}
	}
	taken := map[string]bool{}
	for _, s := range v.shown[key] {
		for _, label := range slices.Concat(used, cell) {
			if s.labels[label] == "" && label != "sweep" && !strings.HasPrefix(label, "Value") {
				v.Errorf("%s uses the label %s, and got %v", key, label, s.labels)
			}
		}
		place := s.named(cell...)
		if taken[place] && (cell != nil || panel.Type == "stat") {
			v.Errorf("%s has two values for one place: %v", key, v.shown[key])
		}
		taken[place] = true
	}
}

func (s series) named(labels ...string) string {
	var values []string
	for _, label := range labels {
		values = append(values, s.labels[label])
	}
	return strings.Join(values, " ")
}

// expectData checks that just the named queries are empty.
func (v view) expectData(except ...string) {
	v.Helper()
	var empty []string
	for key, all := range v.shown {
		if len(all) == 0 {
			empty = append(empty, key)
		}
	}
	equal(v, fmt.Sprintf("those of %d queries with no data", len(v.shown)), slices.Sorted(slices.Values(empty)),
		slices.Sorted(slices.Values(except)))
}

// by returns the last value of each of a query's series, under some of its labels.
func (v view) by(key string, labels ...string) map[string]float64 {
	v.Helper()
	all, ok := v.shown[key]
	if !ok {
		v.Fatalf("no dashboard has %s", key)
	}
	values := map[string]float64{}
	for _, s := range all {
		values[s.named(labels...)] = s.values[len(s.values)-1]
	}
	if len(values) != len(all) {
		v.Errorf("%s has some %v twice: %v", key, labels, all)
	}
	return values
}

// expectTile checks a panel of one value. One that was not measured must show nothing.
func (v view) expectTile(key string, want *float64) {
	v.Helper()
	wanted := map[string]float64{}
	if want != nil {
		wanted[""] = *want
	}
	equal(v, key, v.by(key), wanted)
}
