package main

import "fmt"

// Selectors, and the labels that name a trial and a step.
const (
	ofLab      = `lab=~"$lab"`
	ofProtocol = ofLab + `, protocol=~"$protocol"`

	trialLabels = "run, protocol, sweep, trial, attempt"
	stepLabels  = "lab, runtime, " + trialLabels + ", step, fault, label"
	// leaderLabels identify one protocol's series as one leader exported them.
	leaderLabels = "instance, run, protocol, sweep"
	labLegend    = "{{lab}} {{protocol}} {{sweep}} ({{runtime}})"
)

// lastInRange gives each series' last sample in the dashboard's time range. A plain query would miss a finished lab,
// whose series are gone by the end of that range.
func lastInRange(name, selector string) string {
	return fmt.Sprintf("last_over_time(tierlab_%s{%s}[$__range])", name, selector)
}

// overTime gives a series for each lab and protocol. It takes the maximum and not the sum, since around an election
// both the old and the new leader export it.
func overTime(name string, more ...string) string {
	labels := "lab, run, runtime, protocol, sweep"
	for _, label := range more {
		labels += ", " + label
	}
	return fmt.Sprintf("max by (%s) (tierlab_%s{%s})", labels, name, ofProtocol)
}

// ofSteps gives a figure of every step in the range.
func ofSteps(name string) string {
	return fmt.Sprintf("max by (%s) (%s)", stepLabels, lastInRange("step_"+name, ofProtocol))
}

// newestSteps gives the time zero of the last steps that finished, leaving out void trials: those that are not valid.
func newestSteps(count int) string {
	return fmt.Sprintf("topk(%d, %s and on (%s, step) %s unless on (%[3]s) %[5]s)",
		count, ofSteps("timestamp_seconds"), trialLabels, lastInRange("step_converged", ofProtocol),
		lastInRange("trial_void", ofProtocol))
}

// ofNewestSteps gives a figure of the steps of newestSteps. If they lack it, no older step's takes its place.
func ofNewestSteps(count int, name string) string {
	return fmt.Sprintf("%s and on (%s, step) %s", ofSteps(name), trialLabels, newestSteps(count))
}

// voidUntil gives, for each protocol, the latest time zero among the steps of void trials that have the series called
// having. Void steps must be recognised by time: the last_step_ and current_step_ series have no trial label, and the
// leader that exported them may never have learned that the trial was void.
func voidUntil(having string) string {
	return fmt.Sprintf("max by (run, protocol, sweep) (%s and on (%s, step) %s and on (%[2]s) %[4]s)",
		lastInRange("step_timestamp_seconds", ofProtocol), trialLabels, lastInRange(having, ofProtocol),
		lastInRange("trial_void", ofProtocol))
}

// unlessVoid drops series that belong to a void trial. The prefix, last_step_ or current_step_, says which step they
// describe.
func unlessVoid(expr, prefix, having string) string {
	return fmt.Sprintf("(%s unless on (%s) (%s <= on (run, protocol, sweep) group_left %s))",
		expr, leaderLabels, lastInRange(prefix+"timestamp_seconds", ofProtocol), voidUntil(having))
}

// ofCurrentStep gives a series of the step that began last, from the leader that ran it.
func ofCurrentStep(name, more string) string {
	return fmt.Sprintf("%s and on (%s) topk(1, %s)",
		lastInRange("current_step_"+name, ofProtocol+more), leaderLabels,
		lastInRange("current_step_timestamp_seconds", ofProtocol))
}

// ofNewestRun gives a series of the run that started last, from the leader that had it last.
func ofNewestRun(name, selector string) string {
	const chosen = ofLab + `, run=~"$run"`
	return fmt.Sprintf("(%s and on (instance, run) topk(1, %s and on (run) topk(1, %s)))",
		lastInRange(name, selector), lastInRange("lab_updated_timestamp_seconds", chosen),
		lastInRange("lab_start_timestamp_seconds", chosen))
}

// labelJoin adds a label that is made of others.
func labelJoin(expr, label string, parts ...string) string {
	for _, part := range append([]string{label, " "}, parts...) {
		expr += fmt.Sprintf(", %q", part)
	}
	return "label_join(" + expr + ")"
}
