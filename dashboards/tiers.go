package main

import (
	"fmt"

	"github.com/grafana/grafana-foundation-sdk/go/units"
)

func tiers() dashboardSpec {
	lastStep := func(name string) string { return lastInRange("last_step_"+name, ofProtocol) }

	// Each protocol's last step in the newest run, from the leader that measured it. Only that leader has the
	// step's figures by tier.
	newest := fmt.Sprintf("topk by (protocol) (1, %s and on (%s) %s and on (run) %s)",
		lastStep("timestamp_seconds"), leaderLabels, lastStep("tier_routers"), ofNewestRun("lab_routers", ofLab))
	newest = unlessVoid(newest, "last_step_", "step_converged")
	converged := fmt.Sprintf("(%s and on (%s) %s == 1)", newest, leaderLabels, lastStep("converged"))

	perTier := func(name, steps string) string {
		return fmt.Sprintf("max by (protocol, sweep, tier) (%s and on (%s) %s)",
			lastStep("tier_"+name), leaderLabels, steps)
	}
	// A tier has some figures only in some steps. An earlier step's must not show in their place.
	perTierIfAny := func(name, count, steps string) string {
		return fmt.Sprintf("(%s and %s > 0)", perTier(name, steps), perTier(count, steps))
	}
	// An ungated start, as of containers, has no time zero, so its changes were not measured.
	gated := func(steps string) string {
		return fmt.Sprintf("(%s unless on (%s) %s == 1)", steps, leaderLabels, lastStep("ungated"))
	}
	bars := func(title, description, unit, expr string) panelBuilder {
		description += " It is of each protocol's last finished step, unless that trial is not valid."
		byTier := fmt.Sprintf(`label_replace(%s, "row", "tier $1", "tier", "(.*)")`, expr)
		return newPanel(8, title, description).
			in(unit).bars(labelJoin(byTier, "series", "protocol", "sweep"), sortBy("row"))
	}
	size := func(title, description, name string) panelBuilder {
		return newPanel(4, title, description).
			in(units.NoUnit).tile("max(" + ofNewestRun(name, ofLab) + ")")
	}
	const legend = "{{lab}} {{protocol}} tier {{tier}} ({{runtime}})"

	return dashboardSpec{
		name:        "tiers",
		title:       "topology and tiers",
		timeRange:   "1h",
		choosesRun:  true,
		description: "Where in the hierarchy routers change, and how large their tables are.",
		panels: []panelBuilder{
			newPanel(12, "Lab", "The newest of the chosen labs, which the tiles and bars describe.").
				caption("{{lab}} ({{run}})", ofNewestRun("lab_routers", ofLab)),
			runtimeTile(func(name string) string { return ofNewestRun(name, ofLab) }, 4),
			size("Routers", "The routers in the lab.", "lab_routers"),
			size("Links", "The links in the lab.", "lab_links"),

			bars("Routers by tier", "Tiers are those of the healthy lab. Tier 8+ holds all below it too.", units.Short,
				perTier("routers", newest)),
			bars("Largest table", "The most forwarding entries in any of a tier's routers.", units.Short,
				perTierIfAny("largest_table_entries", "tables", converged)),
			bars("Mean table", "The mean of the forwarding entries in a tier's live routers.", units.Short,
				perTierIfAny("table_entries", "tables", converged)+" / "+perTier("tables", converged)),
			bars("Routers changed", "The share of a tier's routers that changed.", units.PercentUnit,
				perTier("changed_routers", gated(converged))+" / ("+perTier("routers", converged)+" > 0)"),
			bars("Changes", "The changes to tables, addresses and directories that a tier's routers reported.",
				units.Short, perTier("changes", gated(newest))),
			bars("Convergence by tier",
				"From the fault to a tier's last change. A tier that did not change has no bar.", units.Seconds,
				perTierIfAny("convergence_seconds", "changed_routers", gated(converged))),

			newPanel(12, "Changes so far",
				"All the changes in each tier, as they arrive. A new leader counts from zero.").
				in(units.Short).graph(rangeQuery(legend, overTime("router_changes_total", "tier"))),
			newPanel(12, "Largest table over time", "The most forwarding entries in each tier, after each step.").
				in(units.Short).graph(rangeQuery(legend, overTime("last_step_tier_largest_table_entries", "tier"))),
		},
	}
}
