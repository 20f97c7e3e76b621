package cli

import (
	"context"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/report"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/source"
	"github.com/tierlab/tierlab/internal/study"
)

func (a *app) faultCommand() *cobra.Command {
	var step study.Step
	command := &cobra.Command{
		Use:   "fault LAB KIND [TARGET...]",
		Short: "Apply one fault to a lab that is up, and measure it like a step",
		Long: "Apply one fault to a lab that is up, and measure it like a step of a study. It stands until a restore,\n" +
			"unless --for ends it. A target is a name, or random, each or all, which --city, --as, --tier and --kind narrow.\n\n" +
			"  link-down, link-silent, link-oneway, link-loss, link-flap   A B (more pairs strike at one instant)\n" +
			"  node-kill, node-pause, node-restart, partition, renumber    NODE...\n" +
			"  move                                                        STATION NODE (or STATION with --as or --city)\n" +
			"  together                                                    'KIND TARGET...' for each part\n" +
			"  events                                                      FILE\n" +
			"  snapshot                                                    nothing for the next, a DATE, or each\n" +
			"  restore                                                     nothing for every fault, a NODE or STATION, or A B",
		Example: "  tierlab fault demo link-loss a b --loss 30%\n  tierlab fault demo node-kill --city Chicago --for 10s\n" +
			"  tierlab fault demo together 'link-down a b' 'node-pause random --tier 2'\n  tierlab fault demo restore",
		Args: func(command *cobra.Command, args []string) error {
			return arguments("LAB", "KIND")(command, args[:min(len(args), 2)])
		},
		RunE: func(command *cobra.Command, args []string) error {
			if err := a.aim(&step, command.Flags(), args[1], args[2:]); err != nil {
				return err
			}
			if err := step.Check(); err != nil {
				return usageErrorf("%w", err)
			}
			return a.fault(command.Context(), args[0], step)
		},
	}
	addFaultFlags(command.Flags(), &step)
	command.Flags().Float64Var(&step.Speed, "speed", 0, "play events on the clock, `N` times as fast, as one step (default: a step for each time)")
	allCommandLineOnly(command.Flags())
	return command
}

func addFaultFlags(flags *pflag.FlagSet, step *study.Step) {
	flags.StringVar(&step.City, "city", "", "only routers in this `city`, and their links; or random")
	flags.StringVar(&step.AS, "as", "", "only routers in this `AS`, and their links; or random")
	flags.IntVar(&step.Tier, "tier", 0, "only routers in tier `N`, and links whose lower end is")
	flags.StringVar((*string)(&step.Kind), "kind", "", "only links of this `kind`: uplink, trunk, core, provider or peer")
	flags.IntVar(&step.Pick, "pick", 0, "take `N` random targets at one instant")
	flags.IntVar(&step.To, "to", 0, "the new `number` of a renumbered router")
	flags.Var(new(shareFlag), "loss", "the `share` of frames to drop, as in 30%")
	flags.BoolVar(&step.Silent, "silent", false, "leave the carriers on in a flap or a partition")
	flags.DurationVar((*time.Duration)(&step.For), "for", 0, "end the fault after this `time`")
	flags.DurationVar((*time.Duration)(&step.Every), "every", 0, "the `time` from one repeat to the next (default: twice the fault's length)")
	flags.IntVar(&step.Count, "count", 0, "strike `N` times (default 1, and 5 for link-flap)")
}

// aim completes a step from its kind and its targets.
func (a *app) aim(step *study.Step, flags *pflag.FlagSet, kind string, targets []string) error {
	step.Fault, step.Loss = study.Fault(kind), *valueOf[float64](flags, "loss")
	if err := refuseZeros(step, flags); err != nil {
		return err
	}
	switch f, count := step.Fault, len(targets); {
	case f == study.Together:
		return a.aimParts(step, targets)
	case f == study.Events:
		if count != 1 {
			return usageErrorf("events needs one FILE")
		}
		return a.readEvents(step, targets[0])
	case f == study.Move:
		return aimMove(step, targets)
	case count == 0:
	case f == study.Snapshot && count == 1:
		step.Date = targets[0]
	case f.OnNode() || f == study.Restore && count == 1:
		step.Node = targets
	case f.OnLink() && count == 1:
		if step.Link.Choice = study.Choice(targets[0]); !step.Link.Choice.Valid() {
			return usageErrorf("%s needs both ends of a link, or random, each or all", f)
		}
	case (f.OnLink() || f == study.Restore) && count == 2:
		step.Link.Ends = [2]string(targets)
	case f.OnLink() && count%2 == 0:
		whole := study.Step{Fault: study.Together}
		for ; len(targets) > 0; targets = targets[2:] {
			step.Link.Ends = [2]string(targets)
			whole.Of = append(whole.Of, *step)
		}
		*step = whole
	case f.OnLink() || f == study.Restore || f == study.Snapshot:
		return usageErrorf("%s does not take %d targets; see tierlab fault --help", f, count)
	}
	return nil
}

func aimMove(step *study.Step, targets []string) error {
	switch {
	case len(targets) == 2:
		step.Node = targets[1:]
	case len(targets) != 1 || step.City+step.AS == "":
		return usageErrorf("move needs a STATION and the NODE that it moves to; either may be random")
	}
	step.Station = targets[0]
	return nil
}

// refuseZeros keeps a zero that was typed from being taken for a flag that was left out.
func refuseZeros(step *study.Step, flags *pflag.FlagSet) error {
	given := map[string]bool{"loss": step.Loss != 0, "tier": step.Tier != 0, "pick": step.Pick != 0, "for": step.For != 0, "every": step.Every != 0, "count": step.Count != 0}
	for name, above := range given {
		if flags.Changed(name) && !above {
			return usageErrorf("--%s must be more than 0", name)
		}
	}
	return nil
}

func (a *app) aimParts(step *study.Step, texts []string) error {
	step.Of = make([]study.Step, len(texts))
	for i, text := range texts {
		part, flags := &step.Of[i], pflag.NewFlagSet("", pflag.ContinueOnError)
		flags.SetOutput(io.Discard)
		addFaultFlags(flags, part)
		flags.DurationVar((*time.Duration)(&part.At), "at", 0, "")
		if err := flags.Parse(strings.Fields(text)); err != nil {
			return usageErrorf("in %s: %w", source.Excerpt(text), err)
		}
		if flags.NArg() == 0 {
			return usageErrorf("each part of together is a kind and its targets in quotation marks, as in 'link-down a b'")
		}
		if err := a.aim(part, flags, flags.Arg(0), flags.Args()[1:]); err != nil {
			return err
		}
	}
	return nil
}

func (a *app) readEvents(step *study.Step, path string) error {
	file, err := source.Read(path)
	if err != nil {
		return err
	}
	table, err := study.ReadEvents(file)
	if err != nil {
		return err
	}
	for _, notice := range table.Notices {
		a.notice("%s: %s", path, notice)
	}
	step.Of = table.Parts
	return nil
}

func (a *app) fault(ctx context.Context, name string, step study.Step) error {
	// The table is that of a study, with the lab as its one trial.
	file := results.File{Trials: []results.Trial{{Trial: 1, Valid: true}}}
	apply := func(client api.Client) (steps []results.Step, err error) {
		labs, err := client.Labs(ctx)
		if i := slices.IndexFunc(labs, func(lab api.Lab) bool { return lab.Name == name }); i >= 0 {
			file.Simulated, file.Trials[0].Protocol = labs[i].Runtime == study.Sim, labs[i].Protocol
		}
		if err == nil {
			file.Trials[0].Steps, err = client.Fault(ctx, name, step)
		}
		return file.Trials[0].Steps, err
	}
	if _, err := look(ctx, a, name, apply, func(w io.Writer, _ []results.Step) error { return report.Summary(w, &file) }); err != nil {
		return err
	}
	return failures(&file)
}
