// Package runtimes is the table of what a lab's routers can run as. The agent has the implementation of each.
package runtimes

// A Name names a runtime, as a study file does.
type Name string

const (
	// Process gives each router a process and a network namespace.
	Process Name = "process"
	// Containerlab has the containerlab program deploy a container for each router.
	Containerlab Name = "containerlab"
	// Sim runs TRP's state machine on a virtual clock, inside the agent.
	Sim Name = "sim"
)

var specs = []Spec{
	{Name: Process, Routers: "real router processes", Stations: true},
	{Name: Containerlab, Routers: "real routers under containerlab", Containers: true},
	{Name: Sim, Routers: "simulated routers", Simulated: true},
}

// A Spec is a row of the table: all that the code outside the agent knows of a runtime.
type Spec struct {
	Name Name
	// Routers describes its routers in a report.
	Routers string
	// Simulated says that it has no real routers or links, and a virtual clock. It runs on one host, needs no root, and
	// has only the protocols that routerd speaks.
	Simulated bool
	// Containers says that each router is in a container, so that a node may have an image of its own.
	Containers bool
	// Stations says that it can run end hosts behind the routers.
	Stations bool
}

// Spec returns the runtime's row. An unknown name, as in the results of a later version, is taken for real routers.
func (n Name) Spec() Spec {
	for _, spec := range specs {
		if spec.Name == n {
			return spec
		}
	}
	return Spec{Name: n, Routers: "real routers under " + string(n)}
}

// Simulated is short for Spec().Simulated.
func (n Name) Simulated() bool { return n.Spec().Simulated }

// Containers is short for Spec().Containers.
func (n Name) Containers() bool { return n.Spec().Containers }

// Names lists the runtimes.
func Names() (names []Name) {
	for _, spec := range specs {
		names = append(names, spec.Name)
	}
	return names
}
