// Package load reads a study file, and every file that it names, into a plan.
//
// Only the command line uses it. The coordinator gets the finished plan, and an agent the settings of one lab.
package load

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/internal/check"
	"github.com/tierlab/tierlab/internal/study/validate"
	"github.com/tierlab/tierlab/internal/support/source"
)

func recordOf(file *source.File) study.InputFile {
	return study.InputFile{File: filepath.Base(file.Name), SHA256: file.SHA256}
}

// An Override sets one key from the command line.
type Override struct {
	// Key is the key's path in a study file, and Flag the flag that set it.
	Key, Flag string
	Set       func(*study.Study)
}

// Plan makes a plan of a study file, or of the default study and a topology file or a folder of snapshots.
// Every error is a *source.Error.
func Plan(path string, overrides ...Override) (*study.Plan, error) {
	l := loader{overrides: overrides, study: study.Default(), tables: map[string]fileLine{}}
	if err := l.open(path); err != nil {
		return nil, err
	}
	l.study.Name = cmp.Or(l.study.Name, stem(path))
	// A folder in place of a file is a replay.
	if t := &l.study.Topology; t.File != "" && t.Snapshots == nil && isFolder(l.beside(t.File)) {
		t.File, t.Snapshots = "", []string{t.File}
	}
	if l.study.Topology.Snapshots != nil && l.lines["steps"] == 0 {
		l.study.Steps = []study.Step{{Fault: fault.Snapshot, Date: string(study.Each)}}
	}
	for _, o := range overrides {
		o.Set(&l.study)
	}
	plan, err := l.resolve()
	if err != nil {
		return nil, l.locate(err)
	}
	return plan, nil
}

type loader struct {
	file      *source.File
	overrides []Override
	study     study.Study
	// lines holds the line of each key, by its path. It is nil if the file is a topology, and no study.
	lines map[string]int
	// tables holds the file and line of each part of a step that came from a table of events, by the part's path.
	tables map[string]fileLine
}

type fileLine struct {
	file *source.File
	line int
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

func (l *loader) open(path string) (err error) {
	l.study.Topology.File = path
	if isFolder(path) {
		l.file = &source.File{Name: path}
		return nil
	}
	if l.file, err = source.Read(path); err == nil && isStudy(l.file) {
		l.study, l.lines, err = parse(l.file)
	}
	return err
}

// beside returns the path of a file that the study names.
func (l *loader) beside(path string) string {
	if filepath.IsAbs(path) || path == "-" || l.lines == nil {
		return path
	}
	return filepath.Join(filepath.Dir(l.file.Name), path)
}

func (l *loader) read(key, path string) (*source.File, error) {
	file, err := source.Read(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, check.Errorf(key, "%s does not exist", path)
	}
	return file, err
}

func (l *loader) resolve() (*study.Plan, error) {
	if err := l.study.Check(); err != nil {
		return nil, err
	}
	for _, o := range l.overrides {
		if swept := l.study.Sweep.Parameter; swept != "" && l.study.Sweep.Key() == o.Key {
			return nil, check.Errorf(o.Key, "the study sweeps %s", swept)
		}
	}
	plan := &study.Plan{Study: l.study}
	if err := l.resolveLabs(plan); err != nil {
		return nil, err
	}
	if err := l.resolveEvents(plan); err != nil {
		return nil, err
	}
	if err := l.resolveDaemons(plan); err != nil {
		return nil, err
	}
	l.resolveContainers(plan)
	plan.Input.Notices = append(plan.Input.Notices, linkNotices(plan)...)
	random := slices.ContainsFunc(l.study.Steps, func(s study.Step) bool { return s.Link.Choice == study.Random })
	if random && len(plan.Lab.Adjacency(nil).Bridges()) == len(plan.Lab.Present().Links) {
		plan.Input.Notices = append(plan.Input.Notices, "the graph can spare no link, so a random cut splits it")
	}
	return plan, validate.Plan(plan)
}

func (l *loader) resolveEvents(plan *study.Plan) error {
	for i, step := range plan.Study.Steps {
		if !step.Fault.On(fault.OnEventTable) || step.Of != nil {
			continue
		}
		file, err := l.read(check.ItemPath("steps", i)+".file", l.beside(step.File))
		if err != nil {
			return err
		}
		table, err := ReadEvents(file)
		if err != nil {
			return err
		}
		plan.Study.Steps[i].Of = table.Parts
		plan.Input.Events = append(plan.Input.Events, recordOf(file))
		for part, line := range table.Lines {
			l.tables[check.ItemPath(check.ItemPath("steps", i)+".of", part)] = fileLine{file, line}
		}
		for _, notice := range table.Notices {
			plan.Input.Notices = append(plan.Input.Notices, filepath.Base(file.Name)+": "+notice)
		}
	}
	return nil
}

// locate puts an error where the user can mend it: at a flag, or at a line of the study.
func (l *loader) locate(err error) error {
	if _, ok := errors.AsType[*source.Error](err); ok {
		return err
	}
	key, ok := errors.AsType[*check.Error](err)
	if !ok {
		return l.file.Errorf(0, "%w", err)
	}
	for _, o := range l.overrides {
		// Flags such as --delay add a last rule to links.
		lastRule := check.ItemPath("links", len(l.study.Links)-1)
		setsLastRule := o.Key == "links"+filepath.Ext(key.Path) && strings.HasPrefix(key.Path, lastRule)
		if o.Key == key.Path || setsLastRule {
			return &source.Error{Err: fmt.Errorf("%s: %w", o.Flag, key.Err)}
		}
	}

	// A key that the file leaves out has no line, so the error goes to the nearest key above it.
	path := key.Path
	for l.lines[path] == 0 && strings.Contains(path, ".") {
		if row, ok := l.tables[path]; ok {
			return row.file.Errorf(row.line, "%w", key.Err)
		}
		path = path[:strings.LastIndex(path, ".")]
	}
	return l.file.Errorf(l.lines[path], "%w", err)
}

// stem returns a file's name without its folder and extensions.
func stem(path string) string {
	name, _, _ := strings.Cut(strings.TrimLeft(filepath.Base(path), ".-"), ".")
	return cmp.Or(name, "lab")
}
