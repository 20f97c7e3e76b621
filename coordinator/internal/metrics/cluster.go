package metrics

import (
	"github.com/tierlab/tierlab/coordinator/internal/liveness"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/support/version"
)

var (
	buildInfo     = gauge("build_info", "The coordinator's version.", "version")
	isLeader      = gauge("leader", "1 if this coordinator leads.")
	hasLeader     = gauge("has_leader", "1 if this coordinator knows a leader.")
	raftTerm      = gauge("raft_term", "The raft term.")
	raftApplied   = gauge("raft_applied_index", "The last raft entry that this coordinator has applied.")
	busConnected  = gauge("bus_connected", "1 if this coordinator is connected to NATS.")
	busReconnects = counter("bus_reconnects_total", "Times that this coordinator connected to NATS again.")
	busReceived   = counter("bus_received_bytes_total", "Payload that this coordinator received from NATS.")

	allLabs    = gauge("labs", "Labs that are up, queued or running a study.")
	allRouters = gauge("routers", "Routers in all labs.")
	liveHosts  = gauge("hosts", "Hosts with a live agent.")

	hostUp         = gauge("host_up", "1 if the host's heartbeats arrive.", "host")
	hostDrained    = gauge("host_drained", "1 if the host gets no new labs.", "host")
	hostRouters    = gauge("host_routers", "Router processes placed on the host.", "host")
	hostProcessors = counter("host_cpu_seconds_total", "Time that the host's processors were busy, and idle.", "host",
		"mode")
	hostMemory     = gauge("host_memory_bytes", "The host's memory.", "host")
	hostAvailable  = gauge("host_memory_available_bytes", "The host's memory that programs could still have.", "host")
	hostClockError = gauge("host_clock_error_seconds", "Bound on the error of the host's measured clock offset.",
		"host")
	hostRoundTrip = gauge("host_bus_round_trip_seconds",
		"Time that the last question to the host took over NATS, there and back.", "host")
)

// writeCoordinator writes the series that every coordinator has.
func writeCoordinator(out *sampleSet, s Sources, leads bool) {
	out.add(buildInfo, 1, version.Version)
	out.flag(isLeader, leads)
	out.flag(hasLeader, s.Store.Leader() != "")
	out.add(raftTerm, float64(s.Store.LatestTerm()))
	out.add(raftApplied, float64(s.Store.Applied()))
	traffic := s.Conn.Stats()
	out.flag(busConnected, s.Conn.IsConnected())
	out.add(busReconnects, float64(traffic.Reconnects))
	out.add(busReceived, float64(traffic.InBytes))
}

// writeCluster writes what only the leader knows.
func writeCluster(out *sampleSet, labs []api.Lab, hosts []api.HostStatus, stats map[bus.HostName]liveness.HostStats) {
	routers := 0
	for _, lab := range labs {
		routers += lab.Nodes
	}
	out.count(allLabs, len(labs))
	out.count(allRouters, routers)
	out.count(liveHosts, len(stats))
	for _, h := range hosts {
		out.flag(hostUp, h.Live, h.Name)
		out.flag(hostDrained, h.Drained, h.Name)
		out.count(hostRouters, h.Routers, h.Name)
		out.measured(hostClockError, results.Float(h.ClockError), h.Name)
		v := stats[bus.HostName(h.Name)]
		if v.RoundTrip > 0 {
			out.add(hostRoundTrip, v.RoundTrip.Seconds(), h.Name)
		}
		if load := v.Load; load != nil {
			out.add(hostProcessors, load.Busy, h.Name, "busy")
			out.add(hostProcessors, load.Idle, h.Name, "idle")
			out.add(hostMemory, float64(h.MemoryBytes), h.Name)
			out.add(hostAvailable, float64(load.AvailableBytes), h.Name)
		}
	}
}
