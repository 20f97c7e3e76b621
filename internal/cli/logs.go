package cli

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/cli/app"
)

func (c commands) logsCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "logs LAB NODE",
		Short: "Show a router's recent events, and anything that it printed",
		Args:  app.ExactArgs("LAB", "NODE"),
		RunE: func(command *cobra.Command, args []string) error {
			ctx := command.Context()
			fetch := func(client api.Client) ([]bus.LogLine, error) { return client.Logs(ctx, args[0], args[1]) }
			_, err := fetchAndPrint(ctx, c, args[0], fetch, printLog)
			return err
		},
	}
}

func printLog(w io.Writer, lines []bus.LogLine) error {
	for _, line := range lines {
		if !line.Time.IsZero() {
			line.Text = line.Time.Local().Format("2006-01-02 15:04:05.000000  ") + line.Text
		}
		if _, err := fmt.Fprintln(w, line.Text); err != nil {
			return err
		}
	}
	return nil
}
