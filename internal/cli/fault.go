package cli

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/report"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
)

func (c commands) faultCommand() *cobra.Command {
	var step study.Step
	command := &cobra.Command{
		Use:   "fault LAB KIND [TARGET...]",
		Short: "Apply one fault to a lab that is up, and measure it like a step",
		Long: "Apply one fault to a lab that is up, and measure it like a step of a study. " +
			"It stands until a restore,\nunless --for ends it. " +
			"A target is a name, or random, each or all, which --city, --as, --tier and --kind narrow.\n\n" +
			kindsHelp(),
		Example: "  tierlab fault demo link-loss a b --loss 30%\n" +
			"  tierlab fault demo node-kill --city Chicago --for 10s\n" +
			"  tierlab fault demo together 'link-down a b' 'node-pause random --tier 2'\n" +
			"  tierlab fault demo restore",
		Args: func(command *cobra.Command, args []string) error {
			return app.ExactArgs("LAB", "KIND")(command, args[:min(len(args), 2)])
		},
		RunE: func(command *cobra.Command, args []string) error {
			if err := c.parseStep(&step, command.Flags(), args[1], args[2:]); err != nil {
				return err
			}
			if err := step.Check(); err != nil {
				return app.UsageErrorf("%w", err)
			}
			return c.applyFault(command.Context(), args[0], step)
		},
	}
	addFaultFlags(command.Flags(), &step)
	command.Flags().Float64Var(&step.Speed, "speed", 0,
		"play events on the clock, `N` times as fast, as one step (default: a step for each time)")
	app.AllCommandLineOnly(command.Flags())
	return command
}

// kindsHelp lists the kinds of fault, with the targets that they take.
func kindsHelp() string {
	operands := []struct {
		fault.Operand
		targets string
	}{
		{fault.OnLinks, "A B (more pairs strike at one instant)"},
		{fault.OnRouters, "NODE..."},
		{fault.OnStation, "STATION NODE (or STATION with --as or --city)"},
		{fault.OnParts, "'KIND TARGET...' for each part"},
		{fault.OnEventTable, "FILE"},
		{fault.OnSnapshots, "nothing for the next, a DATE, or each"},
		{fault.OnStanding, "nothing for every fault, a NODE or STATION, or A B"},
	}
	var lines []string
	for _, operand := range operands {
		var kinds []string
		for _, kind := range fault.Kinds() {
			if kind.On(operand.Operand) {
				kinds = append(kinds, string(kind))
			}
		}
		lines = append(lines, fmt.Sprintf("  %-57s   %s", strings.Join(kinds, ", "), operand.targets))
	}
	return strings.Join(lines, "\n")
}

func (c commands) applyFault(ctx context.Context, name string, step study.Step) error {
	// The table is that of a study, with the lab as its one trial.
	file := results.File{Trials: []results.Trial{{Trial: 1, Valid: true}}}
	apply := func(client api.Client) (steps []results.Step, err error) {
		labs, err := client.Labs(ctx)
		if err != nil {
			return nil, err
		}
		if i := slices.IndexFunc(labs, func(lab api.Lab) bool { return lab.Name == name }); i >= 0 {
			file.Runtime, file.Simulated = labs[i].Runtime, labs[i].Runtime.Simulated()
			file.Clock, file.Processing = labs[i].Clock, &labs[i].Processing
			file.Trials[0].Protocol = labs[i].Protocol
		}
		file.Trials[0].Steps, err = client.Fault(ctx, name, step)
		return file.Trials[0].Steps, err
	}
	table := func(w io.Writer, _ []results.Step) error { return report.Summary(w, &file) }
	if _, err := fetchAndPrint(ctx, c, name, apply, table); err != nil {
		return err
	}
	return failuresError(&file)
}
