package main

import (
	"fmt"

	"github.com/grafana/grafana-foundation-sdk/go/prometheus"
	"github.com/grafana/grafana-foundation-sdk/go/units"
)

func cluster() dashboardSpec {
	count := func(title, description, expr string) panelBuilder {
		return newPanel(4, title, description).in(units.NoUnit).tile(expr).NoValue("none")
	}
	graph := func(title, description, unit, legend, expr string) panelBuilder {
		return newPanel(8, title, description).in(unit).graph(rangeQuery(legend, expr))
	}
	byHost := func(title, description, unit, expr string) panelBuilder {
		return graph(title, description, unit, "{{host}}", "max by (host) ("+expr+")")
	}
	byCoordinator := func(title, description, unit, expr string) panelBuilder {
		return graph(title, description, unit, "{{coordinator}}", expr)
	}
	lab := func(title, name string) column {
		const query = "sum by (lab, run, runtime, state) (max without (instance, coordinator) (tierlab_%s{%s}) " +
			"* on (run) group_left (state) topk by (run) (1, tierlab_lab_state{%[2]s}))"
		return column{title, units.NoUnit, fmt.Sprintf(query, name, ofLab)}
	}

	const processors = "rate(tierlab_host_cpu_seconds_total%s[$__rate_interval])"
	busy := fmt.Sprintf(processors, `{mode="busy"}`) +
		" / ignoring (mode) sum without (mode) (" + fmt.Sprintf(processors, "") + ")"
	clockErrors := []*prometheus.DataqueryBuilder{
		rangeQuery("{{host}}", "max by (host) (tierlab_host_clock_error_seconds)"),
		rangeQuery(labLegend, overTime("last_step_clock_error_seconds")),
	}
	labs := newPanel(16, "Labs now", "Labs that exist, and those that have just ended.").table(
		[]string{"lab", "run", "runtime", "state"},
		lab("routers", "lab_routers"),
		lab("standing faults", "lab_standing_faults"),
		lab("trials recorded", "trials_total"),
		lab("trials planned", "lab_planned_trials"),
	)

	return dashboardSpec{
		name:        "cluster",
		title:       "cluster health",
		timeRange:   "1h",
		description: "The coordinators, the bus and the hosts. A local cluster runs only while it has labs.",
		panels: []panelBuilder{
			newPanel(4, "Leader", "The coordinator that runs the studies now.").
				caption("{{coordinator}}",
					"tierlab_leader == 1 and on (instance) topk(1, tierlab_raft_term * tierlab_leader)"),
			count("Coordinators", "Those that answer Prometheus. A cluster needs more than half of its own.",
				"count(tierlab_leader)"),
			count("Hosts", "Hosts whose heartbeats arrive.", "max(tierlab_hosts)"),
			count("Hosts lost", "Hosts that the cluster knows, and does not hear.",
				"sum(1 - max by (host) (tierlab_host_up))"),
			count("Labs", "Labs that are up, queued or running a study.", "max(tierlab_labs)"),
			count("Routers", "Routers in all labs, simulated ones included.", "max(tierlab_routers)"),

			byHost("Processors busy", "From 90% on, a step is marked as saturated.", units.PercentUnit, busy),
			byHost("Memory available", "What programs on each host could still have.", units.BytesIEC,
				"tierlab_host_memory_available_bytes"),
			byHost("Routers by host", "The router processes placed on each host.", units.Short, "tierlab_host_routers"),

			byHost("NATS lag", "A question from the leader to each host and back, every 5 s.", units.Seconds,
				"tierlab_host_bus_round_trip_seconds"),
			byCoordinator("NATS traffic", "What each coordinator receives: events, replies and heartbeats.",
				units.BytesPerSecondIEC, "rate(tierlab_bus_received_bytes_total[$__rate_interval])"),
			newPanel(8, "Clock error",
				"Bounds on the error of each host's offset, and of the times of a step that spans hosts. "+
					"A lab on one host has none.").
				in(units.Seconds).graph(clockErrors...),

			byCoordinator("Raft term", "It rises with each election, and a new leader voids the trials under way.",
				units.NoUnit, "tierlab_raft_term"),
			byCoordinator("Raft entries behind",
				"How far each coordinator is behind the foremost. They are not scraped at one instant, "+
					"so a few mean nothing.", units.Short,
				"max by (job) (tierlab_raft_applied_index) - on (job) group_right tierlab_raft_applied_index"),
			byCoordinator("Coordinator memory", "Resident memory. A local cluster's includes its agent's.",
				units.BytesIEC, "process_resident_memory_bytes and on (job, instance) tierlab_leader"),

			sorted(labs, "lab", false),
			graph("Saturated steps", "1 while a protocol's last step may have had its figures set by a host's load.",
				units.BoolYesNo, labLegend, overTime("last_step_saturated")),
		},
	}
}
