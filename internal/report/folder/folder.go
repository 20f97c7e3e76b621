// Package folder writes the files of a run so that a folder never holds parts of two, whatever fails.
package folder

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/report"
	"github.com/tierlab/tierlab/internal/report/chart"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/results/resultsfile"
)

// The files of a run.
const (
	Results = "results.json"
	Steps   = "results.csv"
	Summary = "summary.csv"
	Events  = "events.jsonl"
	Page    = "report.html"
	Charts  = "figures"
)

// RunFiles returns the files of a run that are in a folder, with Results first. It leaves out charts that tierlab did
// not draw.
func RunFiles(dir string) (names []string) {
	for _, name := range []string{Results, Steps, Summary, Events, Page} {
		if exists(filepath.Join(dir, name)) {
			names = append(names, name)
		}
	}
	entries, _ := os.ReadDir(filepath.Join(dir, Charts)) // most folders have none
	for _, entry := range entries {
		name := filepath.Join(Charts, entry.Name())
		if entry.Type().IsRegular() && isOurChart(filepath.Join(dir, name)) {
			names = append(names, name)
		}
	}
	return names
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

func isOurChart(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	start := make([]byte, len(chart.Signature))
	_, err = io.ReadFull(file, start)
	return err == nil && string(start) == chart.Signature
}

// A Writer writes into a folder that exists.
type Writer struct {
	Dir string
	// Force lets it replace a run that is there.
	Force bool
	// OnCreate is called with each new file and folder.
	OnCreate func(path string)
}

// A pendingFile is a file that is yet to be written.
type pendingFile struct {
	name  string
	write func(io.Writer) error
}

// derivedFiles returns the files that are made from the results: the CSV files, the page and the charts.
func derivedFiles(file *results.File) ([]pendingFile, error) {
	drawn, err := report.Draw(file)
	if err != nil {
		return nil, fmt.Errorf("drawing the report: %w", err)
	}
	text := func(name, content string) pendingFile {
		return pendingFile{name, func(w io.Writer) error {
			_, err := io.WriteString(w, content)
			return err
		}}
	}
	items := []pendingFile{
		{Steps, func(w io.Writer) error { return report.StepsCSV(w, file) }},
		{Summary, func(w io.Writer) error { return report.SummaryCSV(w, file) }},
		text(Page, string(drawn.HTML)),
	}
	for _, drawing := range drawn.Charts {
		items = append(items, text(filepath.Join(Charts, drawing.Name+".svg"), string(drawing.SVG)))
	}
	return items, nil
}

// Write writes a run, and returns the folder that has it. That is Dir, or a new folder inside it if another run has
// taken Dir meanwhile. With an error it may still return a folder, which then has only some of the files, each
// complete.
func (w Writer) Write(file *results.File, events func(io.Writer) error) (dir string, err error) {
	rest, drawErr := derivedFiles(file)
	items := append([]pendingFile{{Results, func(out io.Writer) error {
		encoder := json.NewEncoder(out)
		encoder.SetIndent("", "  ")
		return encoder.Encode(file)
	}}}, rest...)
	if events != nil {
		items = append(items, pendingFile{Events, events})
	}

	// Write to the hidden folder. Give up if the results could not be written, or if a complete run would be replaced
	// by one that the disk had no room for.
	s, err := w.begin()
	if err != nil {
		return "", err
	}
	defer s.end()
	old := RunFiles(w.Dir)
	failure := errors.Join(drawErr, s.add(items))
	_, diskFailed := errors.AsType[*diskError](failure)
	if !slices.Contains(s.names, Results) || diskFailed && w.Force && len(old) > 0 {
		if len(old) > 0 {
			return "", fmt.Errorf("%w; the results that were there are unchanged", failure)
		}
		return "", failure
	}

	// Move the files into place.
	dir = w.Dir
	if !w.Force && (len(old) > 0 || s.firstConflict(nil) != "") {
		dir, err = s.moveToSubfolder()
	} else {
		err = s.replace(old)
	}
	if err != nil {
		return "", errors.Join(failure, err)
	}
	if failure != nil {
		kept := slices.DeleteFunc(slices.Clone(s.names), func(name string) bool {
			return filepath.Dir(name) == Charts
		})
		failure = fmt.Errorf("%w; %s has %s", failure, dir, strings.Join(kept, ", "))
	}
	return dir, failure
}

// Redraw makes the derived files again from the folder's results.json, and returns the results.
func (w Writer) Redraw() (*results.File, error) {
	s, err := w.begin()
	if err != nil {
		return nil, err
	}
	defer s.end()
	file, err := resultsfile.Read(filepath.Join(w.Dir, Results))
	if err != nil {
		return nil, err
	}
	items, err := derivedFiles(file)
	if err == nil {
		err = s.add(items)
	}
	if err != nil {
		return nil, fmt.Errorf("%w; the folder is unchanged", err)
	}
	old := slices.DeleteFunc(RunFiles(w.Dir), func(name string) bool { return name == Results || name == Events })
	if name := s.firstConflict(old); name != "" && !w.Force {
		return nil, fmt.Errorf("%s is not as tierlab drew it; move it away, or add --force", filepath.Join(w.Dir, name))
	}
	return file, s.replace(old)
}
