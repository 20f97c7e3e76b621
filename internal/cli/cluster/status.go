package cluster

import (
	"cmp"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/report"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

func (c commands) statusCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "status",
		Short: "Show the coordinators and the hosts; fail if there is no leader",
		Args:  app.ExactArgs(),
		RunE: func(command *cobra.Command, _ []string) error {
			status, err := query(command.Context(), c, api.Client.Status)
			if err != nil {
				return err
			}
			if err := c.Print(status, func(w io.Writer) error { return printStatus(w, status) }); err != nil {
				return err
			}
			if status.Leader == "" {
				return fmt.Errorf("coordinator %s knows no leader, so it can say nothing of the hosts; "+
					"a leader needs more than half of the coordinators", status.AnsweredBy)
			}
			return nil
		},
	}
}

func printStatus(w io.Writer, status api.Status) error {
	rows := [][]string{{"COORDINATOR", "ADDRESS", "STATE", "APPLIED", "VERSION"}}
	var problems string
	var voters, answering int
	for _, c := range status.Coordinators {
		row := []string{c.Name, "-", string(c.State), "-", "-"}
		if c.Address != (identity.Address{}) {
			row[1] = c.Address.String()
		}
		if c.Applied != nil && c.Build != nil {
			row[3], row[4] = strconv.FormatUint(*c.Applied, 10), c.Build.Version
		}
		rows = append(rows, row)
		if c.Problem != "" {
			problems += fmt.Sprintf("%s: %s\n", c.Name, c.Problem)
		}
		if c.Votes {
			voters++
			if c.State != api.Unreachable {
				answering++
			}
		}
	}
	if err := report.Table(w, rows); err != nil {
		return err
	}
	if _, err := io.WriteString(w, problems); err != nil || status.Leader == "" {
		return err
	}
	majority := voters/2 + 1
	_, err := fmt.Fprintf(w, "term %d; coordinators that can fail without stopping the cluster: %d\n\n",
		status.Term, max(answering-majority, 0))
	if err != nil {
		return err
	}
	if len(status.Hosts) == 0 {
		_, err := fmt.Fprintln(w, "no host has joined; tierlab cluster token create makes a token for one")
		return err
	}
	return report.Table(w, hostRows(status.Hosts))
}

func hostRows(hosts []api.HostStatus) [][]string {
	rows := [][]string{{"HOST", "STATE", "CORES", "ROUTERS", "CLOCK ERROR", "LABS"}}
	for _, h := range hosts {
		state, cores, routers := "lost", "-", "-"
		if h.Live {
			state = "live"
		} else if h.Cores == 0 {
			state = "never heard"
		}
		if h.Drained {
			state += ", drained"
		}
		if h.Duplicate {
			state += ", two agents use this name"
		}
		if h.Cores > 0 {
			cores, routers = strconv.Itoa(h.Cores), fmt.Sprintf("%d of %d", h.Routers, h.MaxRouters)
		}
		rows = append(rows, []string{
			h.Name, state, cores, routers, report.Time(h.ClockError), cmp.Or(strings.Join(h.Labs, " "), "-"),
		})
	}
	return rows
}
