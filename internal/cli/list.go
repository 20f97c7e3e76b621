package cli

import (
	"cmp"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/report"
	"github.com/tierlab/tierlab/internal/runtimes"
	"github.com/tierlab/tierlab/internal/study"
)

func (c commands) listCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "ls",
		Aliases: []string{"list"},
		Short:   "List the labs",
		Args:    app.ExactArgs(),
		RunE:    c.list,
	}
}

func (c commands) list(command *cobra.Command, _ []string) error {
	labs := []api.Lab{}
	if !c.NoCluster() {
		err := c.WithClient(command.Context(), func(client api.Client) (err error) {
			labs, err = client.Labs(command.Context())
			return err
		})
		if err != nil {
			return err
		}
	}
	return c.Print(labs, func(w io.Writer) error {
		if len(labs) == 0 {
			c.Notice("no lab is up%s", app.SudoHint())
			return nil
		}
		rows := [][]string{
			{"LAB", "STATE", "PROTOCOL", "RUNTIME", "ROUTERS", "LINKS", "FAULTS", "CRASHED", "HOSTS", "AGE"},
		}
		for _, l := range labs {
			age := time.Since(l.Started).Round(time.Second).String()
			rows = append(rows, []string{
				l.Name, string(l.State), string(l.Protocol), runtimeCell(l.Runtime, l.Clock),
				strconv.Itoa(l.Nodes), strconv.Itoa(l.Links), strconv.Itoa(l.Faults), strconv.Itoa(l.Crashed),
				hostList(l.Hosts), age,
			})
		}
		return report.Table(w, rows)
	})
}

func hostList(hosts []bus.HostName) string {
	const maxNames = 4
	var names []string
	for _, host := range hosts[:min(len(hosts), maxNames)] {
		names = append(names, string(host))
	}
	if len(hosts) > maxNames {
		names = append(names, fmt.Sprint("+", len(hosts)-maxNames))
	}
	return cmp.Or(strings.Join(names, ","), "-")
}

// runtimeCell names a runtime, and the clock if that is not its own. It is one word, as every cell of a list is.
func runtimeCell(runtime runtimes.Name, clock study.Clock) string {
	if clock == "" {
		return string(runtime)
	}
	return fmt.Sprintf("%s/%s", runtime, clock)
}
