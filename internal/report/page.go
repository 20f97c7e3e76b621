package report

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"slices"
	"strings"
	"sync"

	"github.com/tierlab/tierlab/internal/report/chart"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/support/wording"
)

var (
	//go:embed page/*.html
	pages embed.FS
	//go:embed page/style.css
	styleSheet string
	//go:embed page/export.js
	script string
)

// StyleSheet returns the reports' style, for pages that should look like them.
func StyleSheet() string { return styleSheet }

// ScriptSource returns what a content security policy must list for a report's script to run.
func ScriptSource() string {
	sum := sha256.Sum256([]byte(script))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

var templates = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("").Funcs(template.FuncMap{
		"style": func() template.CSS {
			dark := "@media screen and (prefers-color-scheme: dark){" + chart.DarkStyle() + "}"
			return template.CSS(styleSheet + dark)
		},
		"script": func() template.JS { return template.JS(script) },
		// The policy lets the page fetch nothing, and run no script but its own.
		"policy": func() string {
			return "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src " + ScriptSource()
		},
		"inc": func(i int) int { return i + 1 },
	}).ParseFS(pages, "page/*.html"))
})

// These bounds keep the page quick to open, however long the study. The CSV files hold everything.
const (
	maxDetailedSteps = 40
	maxOpenSteps     = 2
	maxSweptSteps    = 8
	maxTableRows     = 1500
	maxExcluded      = 100
)

// A page is the data of the template report.html.
type page struct {
	Title, Summary string
	// ClockNote is empty on the real clock.
	ClockNote       string
	Simulated       bool
	Findings        []finding
	Cautions        []string
	Overview        []section
	Table, Stations htmlTable
	StationsIntro   string
	Excluded        []string
	Steps           []section
	// Shortened says, for a part of the page, what was left out of it.
	Shortened struct{ Overview, Table, Steps string }
	Topology  Chart
	Method    []methodEntry
	Study     string
	Version   string
}

// A section is a group of charts. One with a title can be folded away.
type section struct {
	ID, Title, Brief string
	Open             bool
	Notes            []string
	Charts           []Chart
}

type htmlTable struct {
	Heading []string
	Rows    []htmlRow
	Notes   []string
}

// fill takes the heading, notes and cells of a text table, which has a row for each of this table's.
func (t *htmlTable) fill(from *textTable) {
	t.Heading = from.rows[0]
	t.Notes = from.notes
	for i, cells := range from.rows[1:] {
		t.Rows[i].Cells = cells
	}
}

type htmlRow struct {
	// Label is the heading of a group of rows, and is set only on the first of them.
	Label, Link string
	Cells       []string
	Strong      bool
}

// A Report is a self-contained HTML page, and the charts that are in it.
type Report struct {
	HTML   []byte
	Charts []Chart
}

// Draw makes the report of a study. The same results always give the same bytes.
func Draw(f *results.File) (*Report, error) {
	v := newStudyReport(f)
	p := &page{
		Title:    f.Study.Name,
		Findings: v.findings(),
		Cautions: v.cautions(),
		Topology: v.topologyChart(),
		Method:   v.method(),
		Version:  f.Versions["tierlab"],
		Summary:  v.oneLine(),
	}
	p.ClockNote = clockNote(f)
	p.Simulated = f.Simulated
	var err error
	if p.Study, err = v.studyFile(); err != nil {
		return nil, err
	}
	v.addOverview(p)
	v.addSteps(p)
	v.addTable(p)
	v.addStations(p)
	report := &Report{}
	for _, s := range slices.Concat(p.Overview, p.Steps, []section{{Charts: []Chart{p.Topology}}}) {
		report.Charts = append(report.Charts, s.Charts...)
	}
	var html bytes.Buffer
	err = templates().ExecuteTemplate(&html, "report.html", p)
	report.HTML = html.Bytes()
	return report, err
}

func (sr *studyReport) oneLine() string {
	var protocols []string
	for _, p := range sr.protocols {
		protocols = append(protocols, p.Title())
	}
	nodes := []int{sr.Lab.Nodes}
	for _, s := range sr.steps {
		lab := sr.lab(s)
		nodes = append(nodes, lab.Nodes)
	}
	return fmt.Sprintf("%s on %s %s · %s · %s", wording.List(protocols),
		strings.TrimSuffix(countRange(nodes, "router"), " routers"), sr.File.Runtime.Spec().Routers,
		counted(len(sr.Trials)-len(sr.Summary.Excluded), "valid trial"), sr.Started.UTC().Format("2 January 2006"))
}
