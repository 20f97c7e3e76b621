package cli

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/cli/app"
)

func (c commands) execCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "exec LAB NODE -- COMMAND...",
		Short: "Run a program in a router's network namespace",
		Long: "Run one of the host's programs in a router's network namespace, and exit with its status.\n" +
			"The lab's node names work there as host names.",
		Example: "  tierlab exec reference l -- ping -c 3 m",
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) < 3 {
				return errors.New("exec needs LAB and NODE, then -- and a command")
			}
			return nil
		},
		RunE: c.exec,
	}
}

func (c commands) exec(command *cobra.Command, args []string) error {
	dir, _ := os.Getwd() // with none, the program starts in /
	request := api.Exec{Node: args[1], Program: bus.Program{Args: args[2:], Dir: dir}}
	var stdout, stderr strings.Builder
	streams := api.Streams{Stdin: os.Stdin, Stdout: c.Stdout, Stderr: c.Stderr}
	if c.Settings.GetBool("json") {
		streams.Stdout, streams.Stderr = &stdout, &stderr
	}
	status, err := c.execInLab(command.Context(), args[0], request, streams)
	if err != nil {
		return err
	}
	document := struct {
		Status int    `json:"status"`
		Stdout string `json:"stdout"`
		Stderr string `json:"stderr"`
	}{status, stdout.String(), stderr.String()}
	if err := c.PrintText(document, ""); err != nil {
		return err
	}
	return exitStatus(status)
}

// execInLab connects the streams, and Ctrl-C, to a program or a capture in a lab.
func (c commands) execInLab(
	ctx context.Context, lab string, request api.Exec, streams api.Streams,
) (status int, err error) {
	err = c.WithLab(ctx, lab, func(client api.Client) (err error) {
		signals := make(chan os.Signal, 2)
		signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
		defer signal.Stop(signals)
		streams.Signals = signals
		status, err = client.Exec(ctx, lab, request, streams)
		return err
	})
	return status, err
}

func (c commands) captureCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "capture LAB NODE:PORT",
		Short:   "Write a port's frames to standard output as pcap, until Ctrl-C",
		Example: "  tierlab capture reference g:eth1 | tshark -X lua_script:routerd/wireshark/trp.lua -r -",
		Args:    app.ExactArgs("LAB", "NODE:PORT"),
		RunE: func(command *cobra.Command, args []string) error {
			if c.Settings.GetBool("json") || term.IsTerminal(int(os.Stdout.Fd())) {
				return app.UsageErrorf("capture writes pcap, and no JSON or text; send it to a file, or to tshark -r -")
			}
			streams := api.Streams{Stdin: strings.NewReader(""), Stdout: c.Stdout, Stderr: c.Stderr}
			_, err := c.execInLab(command.Context(), args[0], api.Exec{Node: args[1], Capture: true}, streams)
			return err
		},
	}
}
