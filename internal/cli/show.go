package cli

import (
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/report"
	"github.com/tierlab/tierlab/internal/results"
)

// fetchAndPrint fetches something from a lab, and prints it as JSON or through text.
func fetchAndPrint[T any](
	ctx context.Context, c commands, lab string, fetch func(api.Client) (T, error), text func(io.Writer, T) error,
) (value T, err error) {
	err = c.WithLab(ctx, lab, func(client api.Client) (err error) {
		if value, err = fetch(client); err != nil {
			return err
		}
		return c.Print(value, func(w io.Writer) error { return text(w, value) })
	})
	return value, err
}

func (c commands) showCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "show LAB NODE",
		Short: "Show a router's addresses and tables",
		Args:  app.ExactArgs("LAB", "NODE"),
		RunE: func(command *cobra.Command, args []string) error {
			ctx := command.Context()
			fetch := func(client api.Client) (results.Router, error) { return client.Show(ctx, args[0], args[1]) }
			text := printRouter
			if c.Settings.GetBool("generated") {
				text = printGenerated
			}
			_, err := fetchAndPrint(ctx, c, args[0], fetch, text)
			return err
		},
	}
	command.Flags().Bool("generated", false, "print the configuration that was generated for the router's daemon")
	return command
}

func printGenerated(w io.Writer, router results.Router) error {
	if router.Config == "" && router.Station != nil {
		return app.UsageErrorf("%s is a station, and has no generated configuration", router.Node)
	}
	if router.Config == "" {
		return app.UsageErrorf("%s runs TRP, and only the outside daemons have a generated configuration", router.Node)
	}
	_, err := io.WriteString(w, router.Config)
	return err
}

// printRoutes prints a router that forwards by IP routes.
func printRoutes(w io.Writer, router results.Router) error {
	head := [][]string{
		{"router", strings.Join(append([]string{router.Node}, router.Addresses...), ", ")},
		{"loopback", router.Loopback.String()},
	}
	for _, name := range slices.Sorted(maps.Keys(router.Files)) {
		head = append(head, []string{name, router.Files[name]})
	}
	rows := [][]string{{"NODE", "PREFIX", "INTERFACE", "PATH"}}
	for _, table := range router.Tables {
		for _, e := range table.Entries {
			if holdsRoutes(table) {
				rows = append(rows, []string{
					e.Node, strings.Join(e.Addresses, ", "), e.Interface, strings.Join(e.Path, " "),
				})
			}
		}
	}
	if err := report.Table(w, append(head, counterRows(router)...)); err != nil {
		return err
	}
	if _, err := fmt.Fprintln(w); err != nil {
		return err
	}
	if err := report.Table(w, rows); err != nil {
		return err
	}
	return printMappings(w, router)
}

func printRouter(w io.Writer, router results.Router) error {
	if router.Station != nil {
		return printStation(w, router)
	}
	if router.Config != "" {
		return printRoutes(w, router)
	}
	addresses := "none"
	if len(router.Addresses) > 0 {
		addresses = strings.Join(router.Addresses, ", ")
	}
	if len(router.Addresses) > 1 {
		addresses = strings.Replace(addresses, ",", " (primary),", 1)
	}
	if router.Simulated {
		router.Node += " (simulated)"
	}
	_, err := fmt.Fprintf(w, "router     %s\nloopback   %s\naddresses  %s\n\n", router.Node, router.Loopback, addresses)
	if err != nil {
		return err
	}
	rows := [][]string{{"TABLE", "PORT", "INTERFACE", "NODE", "ADDRESSES"}}
	for _, table := range router.Tables {
		for _, e := range table.Entries {
			port := strconv.Itoa(e.Port)
			name := e.Interface
			if e.Port == 0 {
				port, name = "-", "-"
			}
			rows = append(rows, []string{table.Name, port, name, e.Node, strings.Join(e.Addresses, ", ")})
		}
	}
	if err := report.Table(w, rows); err != nil || router.Labels == nil {
		return err
	}
	return printLabels(w, *router.Labels)
}

// printStation prints where a station is, and what its protocol keeps there.
func printStation(w io.Writer, router results.Router) error {
	at := router.Station
	head := [][]string{
		{"station", fmt.Sprintf("%s (%s)", router.Node, at.Kind)},
		{"address", router.Loopback.String()},
		{"home", at.Home},
		{"behind", at.Behind},
	}
	if len(router.Addresses) > 0 {
		head = append(head, []string{"addresses", strings.Join(router.Addresses, ", ")})
	}
	if err := report.Table(w, append(head, counterRows(router)...)); err != nil {
		return err
	}
	return printMappings(w, router)
}

// holdsRoutes reports whether a table is one of the kernel's routing tables, and not one that a program such as edged
// keeps beside the routing daemon.
func holdsRoutes(table results.Table) bool {
	return table.Name == "routes" || strings.HasPrefix(table.Name, "table ")
}

func counterRows(router results.Router) (rows [][]string) {
	for _, name := range slices.Sorted(maps.Keys(router.Counters)) {
		rows = append(rows, []string{name, fmt.Sprint(router.Counters[name])})
	}
	return rows
}

// printMappings prints the tables that hold no routes, after a blank line, unless they are empty.
func printMappings(w io.Writer, router results.Router) error {
	rows := [][]string{{"TABLE", "NODE", "ADDRESSES"}}
	for _, table := range router.Tables {
		for _, e := range table.Entries {
			if !holdsRoutes(table) {
				rows = append(rows, []string{table.Name, e.Node, strings.Join(e.Addresses, ", ")})
			}
		}
	}
	if len(rows) == 1 {
		return nil
	}
	if _, err := fmt.Fprintln(w); err != nil {
		return err
	}
	return report.Table(w, rows)
}
