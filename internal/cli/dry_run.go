package cli

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/report"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/schedule"
	"github.com/tierlab/tierlab/internal/topology/tiers"
)

// A dryRunPlan is what --dry-run prints: what the study would do.
type dryRunPlan struct {
	Study study.Study  `json:"study"`
	Input study.Input  `json:"input"`
	Labs  []plannedLab `json:"labs"`
	Order []study.Slot `json:"order"`
}

// A plannedLab is the lab at one point of a sweep.
type plannedLab struct {
	Sweep       *study.Point `json:"sweep,omitempty"`
	Nodes       int          `json:"nodes"`
	Links       int          `json:"links"`
	ShapedLinks int          `json:"shaped_links"`
	Stations    int          `json:"stations,omitempty"`
	Tiers       []int        `json:"tiers"`
	// Steps lists the steps of each trial, or of the first few if there are very many.
	Steps [][]plannedStep `json:"steps"`
}

type plannedStep struct {
	Fault  fault.Kind `json:"fault"`
	Target []string   `json:"target"`
	Label  string     `json:"label"`
	// Skipped lists the protocols to which the step means nothing.
	Skipped []protocol.Name `json:"skipped,omitempty"`
}

// dryRun prints the plan of a study that has been checked, and starts nothing.
func (c commands) dryRun(plan *study.Plan) error {
	for _, notice := range plan.Input.Notices {
		c.Notice("%s: %s", plan.Input.File, notice)
	}
	o := dryRunPlan{Study: plan.Study, Input: plan.Input, Order: schedule.Order(plan)}
	for point := range plan.Study.Points() {
		lab, err := planLab(plan.At(study.Slot{Point: point}))
		if err != nil {
			return err
		}
		o.Labs = append(o.Labs, lab)
	}
	return c.Print(o, o.print)
}

func planLab(plan *study.Plan, point *study.Point) (plannedLab, error) {
	const maxSteps = 100_000
	g := plan.Lab.Present()
	lab := plannedLab{
		Sweep:    point,
		Nodes:    len(g.Nodes),
		Links:    len(g.Links),
		Stations: len(g.Stations),
		Tiers:    tiers.Counts(g),
	}
	shapes, err := plan.Study.Shapes(&plan.Lab)
	if err != nil {
		return lab, err
	}
	for _, shape := range shapes[:min(len(shapes), lab.Links)] {
		if shape != (study.Shape{}) {
			lab.ShapedLinks++
		}
	}

	total := 0
	for trial := 1; trial <= plan.Study.Trials && total < maxSteps; trial++ {
		actions, err := schedule.Trial(plan, trial)
		if err != nil {
			return lab, err
		}
		steps := make([]plannedStep, len(actions))
		for i, action := range actions {
			label := results.Step{
				Fault:  action.Fault,
				Target: action.Target,
				To:     action.To,
				Detail: action.Detail,
			}.Label()
			steps[i] = plannedStep{Fault: action.Fault, Target: action.Target, Label: label}
			for _, protocol := range plan.Study.Protocols {
				if _, skipped := action.For(protocol); skipped != "" {
					steps[i].Skipped = append(steps[i].Skipped, protocol)
				}
			}
		}
		lab.Steps = append(lab.Steps, steps)
		total += len(steps)
	}
	return lab, nil
}

func (p dryRunPlan) print(w io.Writer) error {
	const maxListed = 40
	s := p.Study
	rows := [][]string{
		{"study", fmt.Sprintf("%s, seed %d, runtime %s", s.Name, s.Seed, runtimeCell(s.Runtime, s.ClockMark()))},
		{"topology", fmt.Sprintf("%s (%s, core: %s)", p.Input.File, p.Input.Format, p.Input.Core)},
	}
	for _, lab := range p.Labs {
		text := fmt.Sprintf("%d routers and %d links, in tiers of %s%s",
			lab.Nodes, lab.Links, joinWithCommas(lab.Tiers), stationsSuffix(lab.Stations))
		if lab.ShapedLinks > 0 {
			text += fmt.Sprintf("; %d links have a delay, jitter, loss or rate", lab.ShapedLinks)
		}
		if lab.Sweep != nil {
			text = fmt.Sprintf("at %v: %s", lab.Sweep, text)
		}
		rows = append(rows, []string{"lab", text})
	}
	timers := fmt.Sprintf("hello %v, %d missed; timeout %v for each step",
		time.Duration(s.Timers.Hello), s.Timers.Missed, time.Duration(s.Timeout))
	if swept := s.Sweep.Parameter; swept == "hello" || swept == "missed" {
		timers += " (the sweep sets " + swept + ")"
	}
	rows = append(rows, []string{"timers", timers})

	// List the trials in their order.
	trials := fmt.Sprintf("%d of %s: %d fresh lab(s), in this order",
		s.Trials, joinWithCommas(s.Protocols), len(p.Order))
	rows = append(rows, []string{"trials", trials})
	for i, slot := range p.Order[:min(len(p.Order), maxListed)] {
		text := fmt.Sprintf("%d. %s trial %d", i+1, slot.Protocol, slot.Trial)
		if point := p.Labs[slot.Point].Sweep; point != nil {
			text += fmt.Sprint(" at ", point)
		}
		rows = append(rows, []string{"", text})
	}

	// List the steps of the first trial.
	steps := p.Labs[0].Steps[0]
	rows = append(rows, []string{"steps", strconv.Itoa(len(steps)) + " in a trial; those of trial 1 are"})
	for i, step := range steps[:min(len(steps), maxListed)] {
		if step.Skipped != nil {
			step.Label += " (skipped for " + joinWithCommas(step.Skipped) + ")"
		}
		rows = append(rows, []string{"", fmt.Sprintf("%d. %s", i, step.Label)})
	}
	if max(len(steps), len(p.Order)) > maxListed {
		rows = append(rows, []string{"", fmt.Sprintf("each list ends after %d; --json gives all", maxListed)})
	}
	return report.Table(w, rows)
}

func joinWithCommas[T any](items []T) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(items), "[]"), " ", ", ")
}

// stationsSuffix returns the end of a lab's description, which is empty if the lab has no stations.
func stationsSuffix(count int) string {
	if count == 0 {
		return ""
	}
	return fmt.Sprintf("; %d station(s)", count)
}
