package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/report"
	"github.com/tierlab/tierlab/internal/results/resultsfile"
	"github.com/tierlab/tierlab/internal/support/statedir"
)

func (c commands) compareCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "compare A B",
		Short: "Compare two runs",
		Long: "Say what differs in the set-ups of two runs, and whether each difference in their figures is beyond\n" +
			"noise. A and B are results folders or results files.",
		Args: app.ExactArgs("A", "B"),
		RunE: c.compare,
	}
	command.Flags().String("page", "", "also write the comparison to this HTML `file`")
	command.Flags().Bool("force", false, "replace that file if it exists")
	app.CommandLineOnly(command.Flags(), "page", "force")
	return command
}

func (c commands) compare(_ *cobra.Command, args []string) error {
	page := c.Settings.GetString("page")
	if _, err := os.Lstat(page); err == nil && !c.Settings.GetBool("force") {
		return app.UsageErrorf("%s exists; choose another --page, or add --force", page)
	}
	first, errA := resultsfile.Read(resultsPath(args[0]))
	second, errB := resultsfile.Read(resultsPath(args[1]))
	if err := cmp.Or(errA, errB); err != nil {
		return err
	}
	comparison, err := report.Compare(args[0], first, args[1], second)
	if err == nil {
		err = c.Print(comparison, comparison.Text)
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
	app.GiveToSudoUser(page)
	c.Notice("wrote %s", page)
	return nil
}
