package main

import (
	"fmt"

	"github.com/grafana/grafana-foundation-sdk/go/barchart"
	"github.com/grafana/grafana-foundation-sdk/go/units"
)

func comparison() dashboardSpec {
	median := func(name string) string {
		return fmt.Sprintf("max by (protocol, sweep, step, fault) (%s)", ofNewestRun("median_"+name, ofProtocol))
	}
	bound := func(end string) string {
		return fmt.Sprintf("max by (protocol, sweep, step, fault) (%s)",
			ofNewestRun("median_convergence_bound_seconds", ofProtocol+`, bound="`+end+`"`))
	}
	bars := func(title, description, unit, name string) *barchart.PanelBuilder {
		description += " Each bar is the median of the valid trials. One that timeouts left unknown has no bar."
		finite := median(name) + " < +Inf > -Inf"
		labelled := labelJoin(labelJoin(finite, "row", "step", "fault", "sweep"), "series", "protocol")
		return newPanel(12, title, description).
			in(unit).bars(labelled, sortBy("row"), toNumbers("step"), sortBy("step"))
	}
	// A step that timed out is in no bucket. It must count in the denominator, all, or its protocol would look better.
	cdf := func(title, description, name, all string) panelBuilder {
		const faults = ofProtocol + `, fault!~"start|restore"`
		share := fmt.Sprintf(
			"sum by (protocol, sweep, le) (%s) / on (protocol, sweep) group_left sum by (protocol, sweep) (%s)",
			ofNewestRun(name+"_bucket", faults+`, le!="+Inf"`), ofNewestRun(all, faults))
		return newPanel(8, title, description+" Starts and restores are left out.").
			in(units.PercentUnit).curves("le", labelJoin(share, "series", "protocol", "sweep"))
	}
	count := func(title, description, name, selector string) panelBuilder {
		return newPanel(3, title, description).
			in(units.Short).tile("sum(" + ofNewestRun(name, selector) + ")").NoValue("none")
	}

	medians := newPanel(24, "Medians",
		"The summary of results.json. Low and high are the 95% interval of convergence, from 6 trials on. "+
			"Timeouts make a median infinite.").
		table(
			[]string{"step", "fault", "sweep", "protocol"},
			column{"trials", units.Short, median("trials")},
			column{"timed out", units.Short, median("timed_out_trials")},
			column{"saturated", units.Short, median("saturated_trials")},
			column{"convergence", units.Seconds, median("convergence_seconds")},
			column{"low", units.Seconds, bound("low")},
			column{"high", units.Seconds, bound("high")},
			column{"detection", units.Seconds, median("detection_seconds")},
			column{"outage", units.Seconds, median("outage_seconds")},
			column{"delivered", units.PercentUnit, median("delivered_ratio")},
			column{"control", units.BytesIEC, median("control_bytes")},
		)

	return dashboardSpec{
		name:        "comparison",
		title:       "protocol comparison",
		timeRange:   "6h",
		choosesRun:  true,
		description: "The statistics of one study: the newest of those chosen.",
		panels: []panelBuilder{
			newPanel(6, "Study", "The lab and the run that are shown. Runs are never pooled.").
				caption("{{lab}} ({{run}})", ofNewestRun("lab_routers", ofLab)),
			runtimeTile(func(name string) string { return ofNewestRun(name, ofLab) }, 3),
			count("Valid trials", "The trials that the statistics are made of.", "trials_total",
				ofProtocol+`, valid="true"`),
			count("Void trials", "Trials that are not valid. They have no part in any figure here.", "trials_total",
				ofProtocol+`, valid="false"`),
			count("Timed-out steps", "Steps of valid trials that did not converge.", "steps_total",
				ofProtocol+`, converged="false"`),
			count("Saturated steps", "Steps whose figures a host's load may have set. They are in the statistics.",
				"saturated_steps_total", ofProtocol),
			count("Series left out", "Above 0, the study has too many sweep points or steps for these panels, "+
				"and only its report is whole.", "lab_omitted_series", ofLab),

			bars("Convergence", "From the fault to the last change.", units.Seconds, "convergence_seconds").
				ScaleDistribution(logScale()),
			bars("Detection", "From the fault to the first loss of a neighbour.", units.Seconds, "detection_seconds").
				ScaleDistribution(logScale()),
			bars("Outage", "The longest gap in the flows of probes.", units.Seconds, "outage_seconds"),
			bars("Probes lost", "The losses of the flows that recovered.", units.Short, "lost_packets"),
			bars("Control traffic", "Ethernet bytes of the protocol's messages.", units.BytesIEC, "control_bytes").
				ScaleDistribution(logScale()),
			bars("Largest table", "The most forwarding entries in any router.", units.Short, "largest_table_entries"),

			cdf("Faults converged", "The share of all faults that had converged by a time. "+
				"Timeouts keep it below 100%.", "convergence_seconds", "steps_total"),
			cdf("Faults detected", "The share of the measured detections that came by a time.", "detection_seconds",
				"detection_seconds_count"),
			cdf("Outages over", "The share of the measured outages that were no longer than a time.",
				"outage_seconds", "outage_seconds_count"),

			sorted(medians, "step", false),
		},
	}
}
