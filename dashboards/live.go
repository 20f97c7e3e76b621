package main

import (
	"fmt"

	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
	"github.com/grafana/grafana-foundation-sdk/go/units"
)

// tableSteps bounds the table of steps.
const tableSteps = 200

func live() dashboardSpec {
	last := func(title, description, unit, name string) panelBuilder {
		return newPanel(4, title, description+" It is of the last finished step.").
			in(unit).tile(ofNewestSteps(1, name))
	}
	history := func(title, description, unit, name string) *timeseries.PanelBuilder {
		return newPanel(8, title, description+" The line holds each protocol's last finished step.").
			in(unit).graph(rangeQuery(labLegend, overTime("last_step_"+name)))
	}
	each := func(title, unit, name string) column { return column{title, unit, ofNewestSteps(tableSteps, name)} }

	// A step that timed out, was abandoned or was ungated has no curve, and must not show an earlier step's.
	settled := fmt.Sprintf("%s unless on () (%s) == 1 unless on () (%s) == 1",
		ofCurrentStep("settled_ratio", ""),
		ofCurrentStep("state", `, state=~"timed-out|abandoned"`),
		ofCurrentStep("ungated", ""))
	settled = unlessVoid(settled, "current_step_", "step_timestamp_seconds")
	const standingFaults = "sum by (lab, run) (max by (lab, run, fault) (tierlab_lab_standing_faults{" + ofLab + "}))"

	stepsDescription := fmt.Sprintf("The last %d steps, with the figures of results.json. "+
		"A dash stands for one that was not measured.", tableSteps)
	steps := newPanel(24, "Steps", stepsDescription).table(
		[]string{"lab", "runtime", "protocol", "sweep", "trial", "step", "label"},
		column{"time zero", units.DatetimeISO, "1000 * " + newestSteps(tableSteps)},
		each("converged", units.BoolYesNo, "converged"),
		each("saturated", units.BoolYesNo, "saturated"),
		each("convergence", units.Seconds, "convergence_seconds"),
		each("detection", units.Seconds, "detection_seconds"),
		each("outage", units.Seconds, "outage_seconds"),
		each("probes lost", units.Short, "lost_packets"),
		each("delivered", units.PercentUnit, "delivered_ratio"),
		each("control", units.BytesIEC, "control_bytes"),
	)

	return dashboardSpec{
		name:        "live",
		title:       "live convergence",
		timeRange:   "15m",
		description: "Each step of a study, or fault by hand, as it happens.",
		panels: []panelBuilder{
			newPanel(12, "Last finished step",
				"The step that the tiles describe. Steps of trials that are not valid are left out.").
				caption("{{lab}}: {{protocol}} {{sweep}} trial {{trial}}, {{label}}", newestSteps(1)),
			newPanel(4, "Outcome", "Whether that step converged before its timeout.").
				statusTile(ofNewestSteps(1, "converged"), bad("timed out"), good("converged")),
			newPanel(4, "Host load",
				"A saturated step's figures may have been set by a host's processors, and not by the protocol.").
				statusTile(ofNewestSteps(1, "saturated"), good("not saturated"), bad("saturated")),
			runtimeTile(func(name string) string {
				return fmt.Sprintf("%s and on (run) %s", lastInRange(name, ofLab), newestSteps(1))
			}, 4),

			last("Convergence", "From the fault to the last change in any router, by the routers' own time stamps.",
				units.Seconds, "convergence_seconds"),
			last("Detection", "From the fault until the first router declared its neighbour lost.", units.Seconds,
				"detection_seconds"),
			last("Outage", "The longest gap in the flows of probes.", units.Seconds, "outage_seconds"),
			last("Probes lost", "The losses of the flows that recovered.", units.Short, "lost_packets"),
			last("Pairs delivered", "The share of the tested pairs of routers whose packets arrived.",
				units.PercentUnit, "delivered_ratio"),
			last("Control traffic", "Ethernet bytes of the protocol's messages.", units.BytesIEC, "control_bytes"),

			newPanel(16, "Routers settled",
				"The share of the lab's routers that made no further change, against the time since the fault. "+
					"It is of the step that began last, and can still fall while that runs.").
				in(units.PercentUnit).curves("within", labelJoin(settled, "series", "lab", "protocol", "runtime")),
			newPanel(8, "Routers changed so far",
				"The routers that have changed in the step under way, as their events arrive.").
				in(units.Short).graph(rangeQuery(labLegend, overTime("current_step_changed_routers"))),

			history("Convergence over time", "From each fault to the last change.",
				units.Seconds, "convergence_seconds").
				ScaleDistribution(logScale()),
			history("Outage over time", "The longest gap in the flows of probes.", units.Seconds, "outage_seconds"),
			newPanel(8, "Standing faults", "The faults that have not been restored.").
				in(units.Short).graph(rangeQuery("{{lab}}", standingFaults)),
			history("Pairs delivered over time", "The share of the tested pairs whose packets arrived.",
				units.PercentUnit, "delivered_ratio"),
			history("Probes lost over time", "The losses of the flows that recovered.", units.Short, "lost_packets"),
			history("Control traffic over time", "Ethernet bytes of the protocol's messages.",
				units.BytesIEC, "control_bytes"),

			sorted(steps, "time zero", true),
		},
	}
}

// runtimeTile takes the function that selects the run's series of a metric.
func runtimeTile(ofRun func(name string) string, width uint32) panelBuilder {
	// Older coordinators export only the first of the two.
	kind := fmt.Sprintf("2 * (max(%s) == 1) or max(%s) or max(%[1]s)",
		ofRun("lab_simulated"), ofRun("lab_virtual_clock"))
	return newPanel(width, "Routers are", "On the virtual clock, and in a simulation, times are lab time.").
		statusTile(kind, good("real"), good("real, virtual clock"), bad("simulated"))
}
