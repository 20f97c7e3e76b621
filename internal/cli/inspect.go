package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strconv"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/report"
)

// look fetches something from a lab, and prints it.
func look[T any](ctx context.Context, a *app, lab string, fetch func(api.Client) (T, error), text func(io.Writer, T) error) (value T, err error) {
	err = a.inLab(ctx, lab, func(client api.Client) (err error) {
		if value, err = fetch(client); err != nil {
			return err
		}
		return present(a, value, func(w io.Writer) error { return text(w, value) })
	})
	return value, err
}

func (a *app) showCommand() *cobra.Command {
	return &cobra.Command{
		Use: "show LAB NODE", Short: "Show a router's addresses and tables", Args: arguments("LAB", "NODE"),
		RunE: func(command *cobra.Command, args []string) error {
			ctx := command.Context()
			_, err := look(ctx, a, args[0], func(c api.Client) (bus.Router, error) { return c.Show(ctx, args[0], args[1]) }, printRouter)
			return err
		},
	}
}

func printRouter(w io.Writer, router bus.Router) error {
	addresses := "none"
	if len(router.Addresses) > 0 {
		addresses = strings.Join(router.Addresses, ", ")
	}
	if len(router.Addresses) > 1 {
		addresses = strings.Replace(addresses, ",", " (primary),", 1)
	}
	if _, err := fmt.Fprintf(w, "router     %s\nloopback   %s\naddresses  %s\n\n", router.Node, router.Loopback, addresses); err != nil {
		return err
	}
	rows := [][]string{{"TABLE", "PORT", "INTERFACE", "NODE", "ADDRESSES"}}
	for _, table := range router.Tables {
		for _, e := range table.Entries {
			port, name := strconv.Itoa(e.Port), e.Interface
			if e.Port == 0 {
				port, name = "-", "-"
			}
			rows = append(rows, []string{table.Name, port, name, e.Node, strings.Join(e.Addresses, ", ")})
		}
	}
	return report.Table(w, rows)
}

func (a *app) traceCommand() *cobra.Command {
	return &cobra.Command{
		Use: "trace LAB FROM TO", Short: "Send one packet, and show the routers that it passes", Args: arguments("LAB", "FROM", "TO"),
		RunE: func(command *cobra.Command, args []string) error {
			ctx := command.Context()
			trace, err := look(ctx, a, args[0], func(c api.Client) (api.Trace, error) { return c.Trace(ctx, args[0], args[1], args[2]) }, printTrace)
			if err == nil && !trace.Delivered {
				return fmt.Errorf("the packet did not reach %s", trace.To)
			}
			return err
		},
	}
}

func printTrace(w io.Writer, trace api.Trace) error {
	if trace.Forwarding != "" {
		_, err := fmt.Fprintf(w, "%s (%s) to %s (%s), forwarding address %s\n\n", trace.From, trace.Source, trace.To, trace.Destination, trace.Forwarding)
		if err != nil {
			return err
		}
	}
	rows := [][]string{{"HOP", "NODE", "ADDRESS", "ACTION"}}
	for _, hop := range trace.Hops {
		rows = append(rows, []string{strconv.Itoa(hop.Index), hop.Node, hop.Address, strings.TrimSpace(hop.Action + " " + hop.Interface)})
	}
	return report.Table(w, rows)
}

func (a *app) logsCommand() *cobra.Command {
	return &cobra.Command{
		Use: "logs LAB NODE", Short: "Show a router's recent events, and anything that it printed", Args: arguments("LAB", "NODE"),
		RunE: func(command *cobra.Command, args []string) error {
			ctx := command.Context()
			_, err := look(ctx, a, args[0], func(c api.Client) ([]bus.LogLine, error) { return c.Logs(ctx, args[0], args[1]) }, printLog)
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

func (a *app) execCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "exec LAB NODE -- COMMAND...",
		Short:   "Run a program in a router's network namespace",
		Long:    "Run one of the host's programs in a router's network namespace, and exit with its status.\nThe lab's node names work there as host names.",
		Example: "  tierlab exec reference l -- ping -c 3 m",
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) < 3 {
				return errors.New("exec needs LAB and NODE, then -- and a command")
			}
			return nil
		},
		RunE: a.exec,
	}
}

func (a *app) exec(command *cobra.Command, args []string) error {
	dir, _ := os.Getwd() // with none, the program starts in /
	request := api.Exec{Node: args[1], Program: bus.Program{Args: args[2:], Dir: dir}}
	var stdout, stderr strings.Builder
	streams := api.Streams{Stdin: os.Stdin, Stdout: a.stdout, Stderr: a.stderr}
	if a.settings.GetBool("json") {
		streams.Stdout, streams.Stderr = &stdout, &stderr
	}
	var status int
	err := a.inLab(command.Context(), args[0], func(client api.Client) (err error) {
		signals := make(chan os.Signal, 2)
		signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
		defer signal.Stop(signals)
		streams.Signals = signals
		status, err = client.Exec(command.Context(), args[0], request, streams)
		return err
	})
	if err != nil {
		return err
	}
	document := struct {
		Status int    `json:"status"`
		Stdout string `json:"stdout"`
		Stderr string `json:"stderr"`
	}{status, stdout.String(), stderr.String()}
	if err := present(a, document, func(io.Writer) error { return nil }); err != nil {
		return err
	}
	return exitStatus(status)
}
