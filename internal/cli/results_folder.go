package cli

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/report/folder"
	"github.com/tierlab/tierlab/internal/results"
)

// A resultsFolder is where a study's results are to go. It is made and checked before the study starts, so that a long
// run does not end with nowhere to write.
type resultsFolder struct {
	dir   string
	force bool
	made  app.NewFolders
}

// openResultsFolder makes dir, or if that is empty, a new folder under results that is named for the study.
func openResultsFolder(dir, studyName string, force bool) (*resultsFolder, error) {
	f := &resultsFolder{dir: dir, force: force}
	var err error
	if dir != "" {
		err = f.made.Make(dir)
	} else {
		err = f.makeUnique(filepath.Join("results", api.LabName(studyName, 1)+time.Now().Format("-20060102-150405")))
	}
	if err == nil {
		err = f.checkWritable()
	}
	if err != nil {
		f.made.RemoveEmpty()
		return nil, app.UsageErrorf("cannot write results to %s: %w", f.dir, err)
	}
	return f, nil
}

// makeUnique makes the first of base, base-2, base-3 and so on that does not exist.
func (f *resultsFolder) makeUnique(base string) error {
	f.dir = base
	for next := 2; ; next++ {
		if err := f.made.Make(f.dir); err != nil || slices.Contains(f.made, f.dir) {
			return err
		}
		f.dir = base + "-" + strconv.Itoa(next)
	}
}

func (f *resultsFolder) checkWritable() error {
	if held := folder.RunFiles(f.dir); len(held) > 0 && !f.force {
		return fmt.Errorf("it holds results already (%s); choose another --out, or add --force", held[0])
	}
	file, err := os.CreateTemp(f.dir, ".tierlab-*")
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return failure.Err
	}
	return errors.Join(file.Close(), os.Remove(file.Name()))
}

// write summarises the results, writes every file of the folder, and returns where they are.
// events, which may be nil, streams the routers' events as JSON lines.
func (f *resultsFolder) write(file *results.File, events func(io.Writer) error) (string, error) {
	file.Summarise()
	worthKeeping := func(t results.Trial) bool { return len(t.Steps) > 0 || file.Error == "" }
	if !slices.ContainsFunc(file.Trials, worthKeeping) {
		return "", nil // it ended before it measured anything
	}
	dir, err := folder.Writer{Dir: f.dir, Force: f.force, OnCreate: app.GiveToSudoUser}.Write(file, events)
	if dir == "" {
		return "", err
	}
	return filepath.Join(dir, folder.Results), err
}
