package cli

import (
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/report"
)

func (c commands) traceCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "trace LAB FROM TO",
		Short: "Send one packet, and show the routers that it passes",
		Args:  app.ExactArgs("LAB", "FROM", "TO"),
		RunE: func(command *cobra.Command, args []string) error {
			ctx := command.Context()
			fetch := func(client api.Client) (api.Trace, error) { return client.Trace(ctx, args[0], args[1], args[2]) }
			trace, err := fetchAndPrint(ctx, c, args[0], fetch, printTrace)
			if err == nil && !trace.Delivered {
				return fmt.Errorf("the packet did not reach %s", trace.To)
			}
			return err
		},
	}
}

func printTrace(w io.Writer, trace api.Trace) error {
	if trace.Forwarding != "" {
		if trace.Simulated {
			trace.Forwarding += " (simulated)"
		}
		_, err := fmt.Fprintf(w, "%s (%s) to %s (%s), forwarding address %s\n\n",
			trace.From, trace.Source, trace.To, trace.Destination, trace.Forwarding)
		if err != nil {
			return err
		}
	}
	rows := [][]string{{"HOP", "NODE", "ADDRESS", "ACTION"}}
	for _, hop := range trace.Hops {
		row := []string{
			strconv.Itoa(hop.Index), hop.Node, hop.Address, strings.TrimSpace(hop.Action + " " + hop.Interface),
		}
		if hop.Labels != nil {
			row = append(row, switchingCells(*hop.Labels, false)...)
		}
		rows = append(rows, row)
	}
	if len(trace.Hops) > 0 && trace.Hops[0].Labels != nil {
		rows[0] = append(rows[0], switchingHeadings...)
	}
	return report.Table(w, rows)
}
