// Package agent runs the routers of one host, as the coordinator commands over NATS.
//
// It is exported only for cmd/. Outside programs must not import it, and it may change in any release.
// The packages named below are under agent/internal, except for bus, which the agent shares with the coordinator.
//
// # From the bus to a lab
//
// Run joins the bus, and hands over to package service. That sends the host's heartbeats, and passes each command
// to the lab that it names (service/commands.go lists them all):
//
//	coordinator ─ bus ─► service ─► lab.Lab ─► lab.Network ─► driver.Router ─► a router's process
//
// A deploy command describes the whole lab, and says which of its nodes are on this host. The service looks up the
// study's runtime, which builds a lab.Network. A lab.Lab wraps that, and holds what is the same under every runtime:
// the stages of a change, the meter, the probes' plans and the journal of events.
//
// New routers wait at the "gate": they run and are configured, but send nothing. The first change opens the gate on
// all hosts at one instant, so a lab's start is timed like any other step.
//
// # Runtimes
//
// The table in runtimes_linux.go is the only place that tells one runtime from another. macOS has its own, of one row.
//
//   - Package process runs real routers, each in a network namespace. Package sandbox provides the namespaces,
//     either bare or as containerlab's containers. Packages fabric, shaping and lan make the links between routers,
//     their delays and rates, and the stations' LANs. They reach Linux through package kernel.
//   - Package simulated runs routerd's state machine on a virtual clock, inside the agent. It alone works on macOS.
//
// Real labs outlive their agent. Package procs marks every process, and package process keeps records from which the
// next agent adopts the lab.
//
// # The virtual clock
//
// With clock: virtual, package process still starts the routers and applies their faults, but package virtual keeps
// their time and carries their frames. Package turns runs one router's programs at one instant, and package linkmodel
// says when a frame arrives. Outside daemons read the clock through the C library in agent/preload, and routerd and
// edged through internal/clockpage. A driver reaches its router only by way of a driver.Clock. Such a lab ends with its
// agent.
//
// # Drivers
//
// A driver.Driver knows one protocol: how to configure and start a router, question it, and recognise its frames.
// The runtime knows no protocol, and drivers_linux.go chooses the driver.
//
//   - driver/trp runs routerd, which reports its own events over a control socket.
//   - driver/daemon runs any daemon that programs the kernel's FIB, with driver/bird, driver/frr or driver/custom for
//     its configuration. It learns of route changes from netlink (driver/fib), and of lost neighbours from the log.
//     It also watches "unmanaged" nodes, which are containers that start and configure themselves.
//   - driver/reactive runs BIRD and edged together.
//
// # Where a fault is applied
//
// The coordinator decides what fails, with internal/study/schedule, and when. It sends the whole set of faults that
// should stand, and the instant at which they should. lab.Lab.Change passes each stage of that to the network's Apply,
// which compares it with the present state.
//
// For real routers, process/faults_linux.go turns the difference into signals and netlink requests. It does the slow
// work first, such as starting a process for a router that is to return. Apply then sleeps until the instant, makes the
// requests, and reports when it really acted. For simulated routers the counterpart is simulated/faults.go. No router
// is ever told of a fault.
//
// # Where figures are measured
//
// The agent collects the raw data, and the coordinator works out the figures.
//
//   - Convergence and detection times come from events, which are stamped by the router or the kernel as they happen.
//   - Control traffic is seen by a packet socket in each namespace (package tap), classified by the driver, and added
//     up by package meter.
//   - Reachability and outage come from UDP probes. Package probe decides what to send and what arrivals mean, and
//     package prober or the simulator carries the packets.
//   - Whether the figures can be trusted shows in the host's load and drops (package host), the delay line's lateness
//     (package delayline), and losses on the paths between hosts (package underlay).
//
// # How events go back
//
// A driver emits an event for each change of routes, lost neighbour or line worth logging, and the runtime emits one
// for each crash. They reach the lab's journal through lab.Observer. The journal publishes them on the bus in numbered
// batches, and keeps each batch until the coordinator says that it has arrived. If the coordinator sees a gap in the
// numbers, it asks for the missing batches again.
package agent
