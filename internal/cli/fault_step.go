package cli

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/load"
	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/wording"
)

func addFaultFlags(flags *pflag.FlagSet, step *study.Step) {
	flags.StringVar(&step.City, "city", "", "only routers in this `city`, and their links; or random")
	flags.StringVar(&step.AS, "as", "", "only routers in this `AS`, and their links; or random")
	flags.IntVar(&step.Tier, "tier", 0, "only routers in tier `N`, and links whose lower end is")
	flags.StringVar((*string)(&step.Kind), "kind", "",
		"only links of this `kind`: uplink, trunk, core, provider or peer")
	flags.IntVar(&step.Pick, "pick", 0, "take `N` random targets at one instant")
	flags.IntVar(&step.To, "to", 0, "the new `number` of a renumbered router")
	flags.Var(new(shareFlag), "loss", "the `share` of frames to drop, as in 30%")
	flags.BoolVar(&step.Silent, "silent", false, "leave the carriers on in a flap or a partition")
	flags.DurationVar((*time.Duration)(&step.For), "for", 0, "end the fault after this `time`")
	flags.DurationVar((*time.Duration)(&step.Every), "every", 0,
		"the `time` from one repeat to the next (default: twice the fault's length)")
	flags.IntVar(&step.Count, "count", 0, "strike `N` times (default "+defaultCounts()+")")
}

// defaultCounts says how often each kind of fault happens if no count is given, as in "1, and 5 for link-flap".
func defaultCounts() string {
	text := "1"
	for _, kind := range fault.Kinds() {
		if repeats := kind.Spec().Repeats; repeats > 1 {
			text += fmt.Sprintf(", and %d for %s", repeats, kind)
		}
	}
	return text
}

// parseStep fills in a step from its kind and its targets. The flags of addFaultFlags have already written to it.
func (c commands) parseStep(step *study.Step, flags *pflag.FlagSet, kind string, targets []string) error {
	step.Fault = fault.Kind(kind)
	step.Loss = *flagValue[float64](flags, "loss")
	if err := rejectExplicitZeros(step, flags); err != nil {
		return err
	}
	switch step.Fault.Spec().Operand {
	case fault.OnParts:
		return c.parseParts(step, targets)
	case fault.OnEventTable:
		if len(targets) != 1 {
			return app.UsageErrorf("events needs one FILE")
		}
		return c.readEvents(step, targets[0])
	case fault.OnStation:
		return setMoveTargets(step, targets)
	default:
		return setTargets(step, targets)
	}
}

// setTargets gives a step its links, routers or date. The step's own check reports a kind that is unknown.
func setTargets(step *study.Step, targets []string) error {
	kind, count := step.Fault, len(targets)
	onLinks := kind.On(fault.OnLinks)
	switch {
	case count == 0:
	case kind.On(fault.OnSnapshots) && count == 1:
		step.Date = targets[0]
	case kind.On(fault.OnRouters) || kind.Undoes() && count == 1:
		step.Node = targets
	case onLinks && count == 1:
		step.Link.Choice = study.Choice(targets[0])
		if !step.Link.Choice.Valid() {
			return app.UsageErrorf("%s needs both ends of a link, or random, each or all", kind)
		}
	case (onLinks || kind.Undoes()) && count == 2:
		step.Link.Ends = [2]string(targets)
	case onLinks && count%2 == 0:
		// Several links fail at one instant, so each pair becomes a part.
		whole := study.Step{Fault: fault.Together}
		for ends := range slices.Chunk(targets, 2) {
			step.Link.Ends = [2]string(ends)
			whole.Of = append(whole.Of, *step)
		}
		*step = whole
	case onLinks || kind.Undoes() || kind.On(fault.OnSnapshots):
		return app.UsageErrorf("%s does not take %d targets; see tierlab fault --help", kind, count)
	}
	return nil
}

func setMoveTargets(step *study.Step, targets []string) error {
	switch {
	case len(targets) == 2:
		step.Node = targets[1:]
	case len(targets) != 1 || step.City+step.AS == "":
		return app.UsageErrorf("move needs a STATION and the NODE that it moves to; either may be random")
	}
	step.Station = targets[0]
	return nil
}

// rejectExplicitZeros refuses a flag that was given as 0, since in a step a zero means that it was left out.
func rejectExplicitZeros(step *study.Step, flags *pflag.FlagSet) error {
	nonZero := map[string]bool{
		"loss":  step.Loss != 0,
		"tier":  step.Tier != 0,
		"pick":  step.Pick != 0,
		"for":   step.For != 0,
		"every": step.Every != 0,
		"count": step.Count != 0,
	}
	for name, set := range nonZero {
		if flags.Changed(name) && !set {
			return app.UsageErrorf("--%s must be more than 0", name)
		}
	}
	return nil
}

// parseParts parses the parts of together. Each is a command line of its own: a kind, its targets and its flags.
func (c commands) parseParts(step *study.Step, texts []string) error {
	step.Of = make([]study.Step, len(texts))
	for i, text := range texts {
		part := &step.Of[i]
		flags := pflag.NewFlagSet("", pflag.ContinueOnError)
		flags.SetOutput(io.Discard)
		addFaultFlags(flags, part)
		flags.DurationVar((*time.Duration)(&part.At), "at", 0, "")
		if err := flags.Parse(strings.Fields(text)); err != nil {
			return app.UsageErrorf("in %s: %w", wording.Excerpt(text), err)
		}
		if flags.NArg() == 0 {
			return app.UsageErrorf(
				"each part of together is a kind and its targets in quotation marks, as in 'link-down a b'")
		}
		if err := c.parseStep(part, flags, flags.Arg(0), flags.Args()[1:]); err != nil {
			return err
		}
	}
	return nil
}

func (c commands) readEvents(step *study.Step, path string) error {
	file, err := source.Read(path)
	if err != nil {
		return err
	}
	table, err := load.ReadEvents(file)
	if err != nil {
		return err
	}
	for _, notice := range table.Notices {
		c.Notice("%s: %s", path, notice)
	}
	step.Of = table.Parts
	return nil
}
