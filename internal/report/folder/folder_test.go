package folder

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/tierlab/tierlab/internal/results"
	made "github.com/tierlab/tierlab/internal/results/resultstest"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func writer(dir string, force bool) Writer {
	return Writer{Dir: dir, Force: force, OnCreate: func(string) {}}
}

func run(name string, times ...results.Seconds) *results.File {
	f := made.File(made.Trials("trp", times...)...)
	f.Study.Name = name
	return f
}

func writes(text string) func(io.Writer) error {
	return func(w io.Writer) error { _, err := io.WriteString(w, text); return err }
}

func contents(t *testing.T, dir string) map[string]string {
	files := map[string]string{}
	Must(0, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files[name] = string(Must(os.ReadFile(filepath.Join(dir, name)))(t))
		}
		return err
	}))(t)
	return files
}

func put(t *testing.T, dir, name, text string) {
	Must(0, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o755))(t)
	Must(0, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644))(t)
}

func TestForceLeavesNothingOfTheOldRunAndAllElse(t *testing.T) {
	dir, clean := t.TempDir(), t.TempDir()
	for _, d := range []string{dir, clean} {
		put(t, d, "figures/mine.svg", "<svg/>")
		put(t, d, "notes.txt", "mine")
	}
	Must(writer(dir, false).Write(run("old", 1, 2), writes("old")))(t)
	Must(writer(dir, true).Write(run("new", 1), nil))(t)
	Must(writer(clean, false).Write(run("new", 1), nil))(t)
	if got, want := contents(t, dir), contents(t, clean); !maps.Equal(got, want) || got["figures/mine.svg"] == "" {
		t.Errorf("got %v, want %v", slices.Sorted(maps.Keys(got)), slices.Sorted(maps.Keys(want)))
	}
}

func TestRunsThatRaceAreAllKeptApart(t *testing.T) {
	dir, dirs := t.TempDir(), make([]string, 4)
	var runs sync.WaitGroup
	for i := range dirs {
		runs.Go(func() {
			dirs[i], _ = writer(dir, false).Write(run(fmt.Sprint("racer", i), 1), writes(fmt.Sprint("racer", i)))
		})
	}
	runs.Wait()
	for i, d := range dirs {
		if len(RunFiles(d)) < 10 {
			t.Errorf("run %d left %v in %q", i, RunFiles(d), d)
		}
		for _, name := range RunFiles(d) {
			if !strings.Contains(contents(t, d)[name], fmt.Sprint("racer", i)) {
				t.Errorf("%s of run %d is another's", name, i)
			}
		}
	}
}

func TestAUsersChartIsNotReplaced(t *testing.T) {
	dir := t.TempDir()
	put(t, dir, "figures/convergence.svg", "mine")
	if got := Must(writer(dir, false).Write(run("new", 1), nil))(t); got != filepath.Join(dir, "run-2") {
		t.Errorf("wrote to %s", got)
	}
	put(t, dir, Results, contents(t, dir)["run-2/"+Results])
	_, err := writer(dir, false).Redraw()
	WantError(t, err, "convergence.svg is not as tierlab drew it")
	if contents(t, dir)["figures/convergence.svg"] != "mine" {
		t.Error("it was replaced")
	}
}

func TestLostEventsDoNotCostTheResults(t *testing.T) {
	dir := t.TempDir()
	_, err := writer(dir, false).Write(run("new", 1), func(w io.Writer) error {
		return errors.Join(writes("half a li")(w), errors.New("connection lost"))
	})
	WantError(t, err, "getting events.jsonl: connection lost")
	held := RunFiles(dir)
	if !slices.Contains(held, Results) || !slices.Contains(held, Page) || slices.Contains(held, Events) {
		t.Errorf("the folder holds %v", held)
	}
}

func TestAFailedSwapIsUndone(t *testing.T) {
	dir := t.TempDir()
	Must(writer(dir, false).Write(run("old", 1), nil))(t)
	Must(0, os.RemoveAll(filepath.Join(dir, Charts)))(t)
	put(t, dir, Charts, "a file where the folder should be")
	before := contents(t, dir)
	_, err := writer(dir, true).Write(run("new", 2), writes("new"))
	WantError(t, err, "not a directory")
	if !maps.Equal(contents(t, dir), before) {
		t.Errorf("the folder now holds %v", slices.Sorted(maps.Keys(contents(t, dir))))
	}
}
