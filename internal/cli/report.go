package cli

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/report"
	"github.com/tierlab/tierlab/internal/report/folder"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/results/resultsfile"
)

func (c commands) reportCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "report DIR",
		Short: "Draw a run's report again",
		Long: "Read DIR/results.json, print its table, and write report.html, the figures and the CSV files again.\n" +
			"With --out, write the whole run to another folder; DIR may then be a results file of any name.",
		Args: app.ExactArgs("DIR"),
		RunE: c.redraw,
	}
	command.Flags().StringP("out", "o", "", "write to this `folder`, and leave DIR as it is")
	command.Flags().Bool("force", false, "replace results that are in that folder, or figures that were edited")
	app.CommandLineOnly(command.Flags(), "out", "force")
	return command
}

// resultsPath returns the results file that a folder or a file means.
func resultsPath(path string) string {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return filepath.Join(path, folder.Results)
	}
	return path
}

func (c commands) redraw(_ *cobra.Command, args []string) (err error) {
	path := resultsPath(args[0])
	dir := c.Settings.GetString("out")
	force := c.Settings.GetBool("force")
	var file *results.File
	switch _, statErr := os.Stat(path); {
	case dir != "" || statErr != nil: // copyRun also reports a file that is missing
		file, dir, err = copyRun(path, dir, force)
	case filepath.Base(path) == folder.Results:
		dir = filepath.Dir(path)
		file, err = folder.Writer{Dir: dir, Force: force, OnCreate: app.GiveToSudoUser}.Redraw()
	default:
		err = app.UsageErrorf("%s is neither a results folder nor its %s; name a folder for the report with --out",
			path, folder.Results)
	}
	if err != nil {
		return err
	}
	defer c.Notice("wrote %s", filepath.Join(dir, folder.Page))
	return c.Print(file, func(w io.Writer) error { return report.Summary(w, file) })
}

// copyRun writes a results file, and all that goes with it, to another folder.
func copyRun(path, dir string, force bool) (*results.File, string, error) {
	file, err := resultsfile.Read(path)
	if err != nil {
		return nil, "", err
	}
	out, err := openResultsFolder(dir, file.Study.Name, force)
	if err != nil {
		return nil, "", err
	}
	defer out.made.RemoveEmpty()
	var events func(io.Writer) error
	if filepath.Base(path) == folder.Results {
		source, err := os.Open(filepath.Join(filepath.Dir(path), folder.Events))
		if err == nil {
			defer source.Close()
			events = func(w io.Writer) error {
				_, err := io.Copy(w, source)
				return err
			}
		} else if !errors.Is(err, fs.ErrNotExist) {
			return nil, "", err
		}
	}
	dir, err = folder.Writer{Dir: out.dir, Force: force, OnCreate: app.GiveToSudoUser}.Write(file, events)
	return file, dir, err
}
