package version

import "fmt"

// Protocol is the version of what the parts say to each other: the API, the bus and raft's entries. Builds with the
// same number work together.
const Protocol = 1

// A Build is what one part tells another of itself.
type Build struct {
	Protocol int    `json:"protocol"`
	Version  string `json:"version"`
}

// This returns the running program's Build.
func This() Build { return Build{Protocol: Protocol, Version: Version} }

// A Mismatch is a part that cannot work with a coordinator.
type Mismatch struct {
	// Part is what the other side is, such as "agent".
	Part        string
	Build       Build
	Coordinator Build
}

func (m *Mismatch) Error() string {
	older := "this " + m.Part
	if m.Coordinator.Protocol < m.Build.Protocol {
		older = "the coordinators"
	}
	return fmt.Sprintf("incompatible versions: this %s is tierlab %s (protocol %d) and the cluster runs tierlab %s "+
		"(protocol %d); upgrade %s",
		m.Part, m.Build.Version, m.Build.Protocol, m.Coordinator.Version, m.Coordinator.Protocol, older)
}

// Compare returns a Mismatch, or nil if the part and the coordinator work together.
func Compare(part string, build, coordinator Build) error {
	if build.Protocol == coordinator.Protocol {
		return nil
	}
	return &Mismatch{Part: part, Build: build, Coordinator: coordinator}
}
