package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/report"
	"github.com/tierlab/tierlab/internal/report/folder"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/statedir"
)

func (a *app) reportCommands() []*cobra.Command {
	redraw := &cobra.Command{
		Use:   "report DIR",
		Short: "Draw a run's report again",
		Long: "Read DIR/results.json, print its table, and write report.html, the figures and the CSV files again.\n" +
			"With --out, write the whole run to another folder; DIR may then be a results file of any name.",
		Args: arguments("DIR"),
		RunE: a.redraw,
	}
	redraw.Flags().StringP("out", "o", "", "write to this `folder`, and leave DIR as it is")
	redraw.Flags().Bool("force", false, "replace results that are in that folder, or figures that were edited")
	commandLineOnly(redraw.Flags(), "out", "force")
	compare := &cobra.Command{
		Use:   "compare A B",
		Short: "Compare two runs",
		Long: "Say what differs in the set-ups of two runs, and whether each difference in their figures is beyond\n" +
			"noise. A and B are results folders or results files.",
		Args: arguments("A", "B"),
		RunE: a.compare,
	}
	compare.Flags().String("page", "", "also write the comparison to this HTML `file`")
	compare.Flags().Bool("force", false, "replace that file if it exists")
	commandLineOnly(compare.Flags(), "page", "force")
	return []*cobra.Command{redraw, compare}
}

// resultsPath returns the results file that a folder or a file means.
func resultsPath(path string) string {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return filepath.Join(path, folder.Results)
	}
	return path
}

func (a *app) redraw(_ *cobra.Command, args []string) (err error) {
	path, dir, force := resultsPath(args[0]), a.settings.GetString("out"), a.settings.GetBool("force")
	var file *results.File
	if _, missing := os.Stat(path); missing != nil || dir != "" {
		file, dir, err = copyRun(path, dir, force)
	} else if dir = filepath.Dir(path); filepath.Base(path) == folder.Results {
		file, err = folder.Writer{Dir: dir, Force: force, Made: handOver}.Redraw()
	} else {
		err = usageErrorf("%s is neither a results folder nor its %s; name a folder for the report with --out", path, folder.Results)
	}
	if err != nil {
		return err
	}
	defer a.notice("wrote %s", filepath.Join(dir, folder.Page))
	return present(a, file, func(w io.Writer) error { return report.Summary(w, file) })
}

// copyRun writes a results file, and all that goes with it, to another folder.
func copyRun(path, dir string, force bool) (*results.File, string, error) {
	file, err := results.Read(path)
	if err != nil {
		return nil, "", err
	}
	out, err := openOutput(dir, file.Study.Name, force)
	if err != nil {
		return nil, "", err
	}
	defer out.discardIfUnused()
	var events func(io.Writer) error
	if filepath.Base(path) == folder.Results {
		source, err := os.Open(filepath.Join(filepath.Dir(path), folder.Events))
		if err == nil {
			defer source.Close()
			events = func(w io.Writer) error { _, err := io.Copy(w, source); return err }
		} else if !errors.Is(err, fs.ErrNotExist) {
			return nil, "", err
		}
	}
	dir, err = folder.Writer{Dir: out.dir, Force: force, Made: handOver}.Write(file, events)
	return file, dir, err
}

func (a *app) compare(_ *cobra.Command, args []string) error {
	page := a.settings.GetString("page")
	if _, err := os.Lstat(page); err == nil && !a.settings.GetBool("force") {
		return usageErrorf("%s exists; choose another --page, or add --force", page)
	}
	first, unreadA := results.Read(resultsPath(args[0]))
	second, unreadB := results.Read(resultsPath(args[1]))
	if err := cmp.Or(unreadA, unreadB); err != nil {
		return err
	}
	comparison, err := report.Compare(args[0], first, args[1], second)
	if err == nil {
		err = present(a, comparison, comparison.Text)
	}
	if err != nil || page == "" {
		return err
	}
	html, err := comparison.Page()
	if err == nil {
		err = statedir.WriteFile(page, html, 0o644)
	}
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("writing %s: %w", page, failure.Err)
	} else if err != nil {
		return err
	}
	handOver(page)
	a.notice("wrote %s", page)
	return nil
}
