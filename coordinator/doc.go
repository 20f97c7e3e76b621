// Package coordinator keeps a cluster's state in raft, runs its studies, and serves its API.
//
// It is exported only for cmd/. Outside programs must not import it, and it may change in any release.
// A package named below without a path is under coordinator/internal.
//
// # The parts
//
// Run starts a raft member, a NATS server and the HTTP API. A coordinator either serves one machine on loopback
// (coordinator.go), or is one of a cluster's replicas and uses TLS (replica.go).
//
//	client ─ HTTP ─► httpapi ─► cluster ─► trial ─ bus ─► agents
//	                               │         │
//	                         store (raft)  updates ─► metrics, live
//
// These run in every coordinator:
//
//   - store is the raft member, and state is what it replicates: hosts, labs, standing faults, runs and their results.
//   - broker is the embedded NATS server. It carries internal/bus, which is the only link to the agents.
//   - httpapi checks each request, and serves it or forwards it to the leader. web holds the live page's files.
//   - archive keeps the trials' event logs, which are too large for raft. backup writes them and the state to one file.
//   - leadership opens a cluster.Cluster when this coordinator becomes the leader, and closes it when that ends.
//
// These work only in the leader:
//
//   - cluster admits studies, runs them, and repairs and removes labs. It commits each change before it tells an agent.
//   - liveness decides from heartbeats which hosts are live, and place chooses among those.
//   - trial is the step runner. converge, outage and clock do its calculations, and validity names its failures.
//   - membership admits and removes coordinators, hosts and users. login signs browsers in.
//   - updates carries a step's progress to metrics (for Prometheus) and live (for the page), so they cannot delay it.
//
// internal/doc.go defines study, trial, step and the other words used here. The package updates has nothing to do with
// routing updates, which the detector knows only as the time of the last one.
//
// # One step, from the command to its figures
//
// Suppose that the user types "tierlab run study.yml", and that the study has a step which cuts a random link.
//
// The study is submitted:
//
//  1. The command (internal/cli/run.go) reads the study and its topology with internal/study/load. The result is a
//     study.Plan, which holds everything: the coordinator never reads the user's files.
//  2. The client (internal/api) posts the plan to /v1/runs, and httpapi hands it to the leader's Cluster.Submit.
//  3. Submit checks that the plan is valid and fits the hosts, commits the run to raft, and starts it.
//  4. For each trial, cluster has place choose the hosts, and commits that placement (cluster/attempt.go).
//
// The fault is scheduled:
//
//  5. Trial.Run asks internal/study/schedule for the trial's actions. That draws the link from the study's seed, and
//     returns the set of faults that should stand after each step. Run then deploys the lab, and measures its start as
//     the first step.
//  6. For the cut, the step runner starts flows of probes, some of them across the link (trial/flows.go). It commits
//     the new set of faults to raft, measures the hosts' clocks, and chooses an instant a little ahead
//     (trial/apply.go).
//
// The fault is applied:
//
//  7. The command bus.Apply carries the faults and the instant to each host. The agent cuts the link at that instant,
//     and replies with when it really did. The first host to act sets the step's time zero. See agent/doc.go.
//
// The fault is measured:
//
//  8. The routers' events come back over the bus, each with the time at which it happened. The step runner feeds them
//     to a converge.Detector (trial/step.go). The lab has converged once it has been quiet for long enough, and two
//     reachability tests agree. The convergence time ends at the last change, so the wait adds nothing to it.
//  9. The runner collects the hosts' counts of control traffic and the flows' logs (trial/collect.go). Package outage
//     turns each log into an outage and a count of lost packets.
//  10. trial/figures.go turns all that into a results.Step, and is where a new figure is worked out.
//     trial/saturation.go marks the step if the hosts' load may have set its figures.
//
// The figures are reported:
//
//  11. The step is published as an update at once, for metrics and live.
//  12. When the trial ends, cluster stores its event log, commits its result to raft, and removes its lab.
//  13. The client fetches the results file. internal/results defines it and works out the statistics over trials, and
//     internal/report makes the report from it.
//
// A fault by hand ("tierlab fault", or a click on the page) enters at Cluster.Fault. That gets its actions from
// schedule.Manual, and then follows 6 to 11.
//
// # When something fails
//
//   - A router crashes: its trial is recorded as invalid, and the study goes on.
//   - A host is lost: liveness cancels the commands to it. The trial is recorded as invalid, and runs again on the
//     hosts that remain. A lab that is up waits for the host, and is deployed again only if the host has lost its
//     routers or is removed (cluster/repair.go).
//   - The leader is lost: the measurements of its trial were only in its memory, so the next leader runs that trial
//     again. Commands carry the raft term, so agents ignore the old leader.
package coordinator
