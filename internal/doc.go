// Package internal holds no code. The packages below it are what tierlab's parts share, and the command line.
//
// The parts are the command line (cli), the coordinator, an agent on each host, and two programs that agents start:
// routerd, which is TRP's router, and edged, which is the edge of reactive routing. Each has a doc.go.
//
// # Words
//
//	study      what a user asks for: a topology, protocols and steps. With its files read, it is a plan
//	run        one execution of a study
//	trial      one protocol's pass through the steps, on a fresh lab
//	lab        the routers and links that are deployed. A host is a machine with an agent; a station is an end host
//	step       one fault, measured until the lab converges. With its targets chosen, it is an action
//	standing   the faults that are in force. A stage is those of one instant; a flap has many
//	flow       a stream of UDP probes between two routers, which times an outage
//	event      something that a router reports, such as a change of route. The fault "events" replays a file of faults
//	figure     a measured number
//
// # Packages
//
// The tables. Each is the one place that knows its names, and all other code asks it for a property:
//
//	fault      the kinds of fault, and the faults that stand in a lab
//	protocol   the built-in routing protocols: what runs each, and what it can do
//	runtimes   what routers can run as: processes, containers or a simulation
//	results    results.json, its statistics, and the table of figures
//
// What a study is made of:
//
//	topology   the graph; its files (format), its core (tiers) and its generators
//	study      a study and its plan; reading it (load), checking it (validate), and scheduling its faults (schedule)
//	capacity   what a lab takes of a host
//	analysis   what can be worked out from a graph with no router running, such as which pairs should be reachable
//
// How the parts talk to each other:
//
//	api           HTTP, between the command line and the coordinator
//	bus           NATS, between the coordinator and the agents
//	edgecontrol   between an agent and edged; routerd has routerd/control
//	clockpage     between an agent and its routers, on the virtual clock
//	settings      what the command line gives a coordinator or an agent that it starts
//	trust         certificates, and joining a cluster
//
// What users meet:
//
//	cli      the tierlab command
//	report   tables, CSV files, charts and the HTML report
//	clab     the containerlab program, its files, and the routers' image
//
// Under support are small helpers that know nothing of labs.
//
// A fault is scheduled in study/schedule, applied in agent/internal/process/faults_linux.go, and timed and measured in
// coordinator/internal/trial. coordinator/doc.go follows one step all the way, and docs/extending.md says how to add a
// figure, a fault, a protocol or a format.
package internal
