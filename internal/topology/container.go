package topology

import (
	"io/fs"
	"net/netip"
	"slices"
)

// A Container is what a containerlab file says of a node beyond the graph. Defaults, kinds, groups and variables have
// been resolved, so every text is to be taken literally.
type Container struct {
	// Image is empty for a router that tierlab runs, and for a bridge.
	Image string `json:"image,omitempty"`
	// Bridge marks a node that only joins its links into one segment.
	Bridge bool `json:"bridge,omitempty"`
	// Entrypoint, Cmd and each line of Exec are split into words as a shell would, and no shell runs them.
	Entrypoint string            `json:"entrypoint,omitempty"`
	Cmd        string            `json:"cmd,omitempty"`
	Exec       []string          `json:"exec,omitempty"`
	User       string            `json:"user,omitempty"`
	Hostname   string            `json:"hostname,omitempty"`
	Env        map[string]string `json:"env,omitempty"`
	Labels     map[string]string `json:"labels,omitempty"`
	Sysctls    map[string]string `json:"sysctls,omitempty"`
	Binds      []Bind            `json:"binds,omitempty"`
	// Tmpfs holds the options of each file system in memory, by where it is mounted.
	Tmpfs map[string]string `json:"tmpfs,omitempty"`
	// Privileged is nil where the file leaves it to containerlab.
	Privileged   *bool    `json:"privileged,omitempty"`
	Capabilities []string `json:"capabilities,omitempty"`
	Devices      []string `json:"devices,omitempty"`
	CPU          float64  `json:"cpu,omitempty"`
	CPUSet       string   `json:"cpu_set,omitempty"`
	Memory       string   `json:"memory,omitempty"`
	SharedMemory string   `json:"shm_size,omitempty"`
	// Address is where probes are sent. Without it, the agent looks for one. Unprobed leaves the node out of the pairs.
	Address  netip.Addr `json:"address,omitzero"`
	Unprobed bool       `json:"unprobed,omitempty"`
}

// A Bind mounts a file or a folder in a container.
type Bind struct {
	// Source is a path among the graph's Files, or else an absolute path of the host that runs the node.
	Source   string `json:"source"`
	Target   string `json:"target"`
	ReadOnly bool   `json:"read_only,omitempty"`
}

// A File is one that a container binds, and is sent to the hosts with the lab. Its path is clean, relative and
// slash-separated. It may be a folder.
type File struct {
	Path string      `json:"path"`
	Mode fs.FileMode `json:"mode"`
	Data []byte      `json:"data,omitempty"`
}

// A Wire holds the settings that a containerlab file gives a link. Each pair is for ends A and B.
type Wire struct {
	MTU int       `json:"mtu,omitempty"`
	MAC [2]string `json:"mac,omitzero"`
}

// Unmanaged reports whether the node is a container with the user's own image, or a bridge. Tierlab measures such a
// node, but neither configures it nor runs a protocol on it. Messages and study files say that it runs "as written".
func (n Node) Unmanaged() bool {
	return n.Container != nil && (n.Container.Image != "" || n.Container.Bridge)
}

// IsBridge reports whether the node only joins its links into one segment.
func (n Node) IsBridge() bool { return n.Container != nil && n.Container.Bridge }

// CountUnmanaged returns the number of unmanaged nodes.
func (g *Graph) CountUnmanaged() (count int) {
	for _, n := range g.Nodes {
		if n.Unmanaged() {
			count++
		}
	}
	return count
}

// HasContainers reports whether the graph says anything that only the containerlab runtime can honour.
func (g *Graph) HasContainers() bool {
	return len(g.Files) > 0 || slices.ContainsFunc(g.Nodes, func(n Node) bool { return n.Container != nil }) ||
		slices.ContainsFunc(g.Links, func(l Link) bool { return l.Wire != nil })
}

// HasUnmanaged reports whether any node is unmanaged.
func (g *Graph) HasUnmanaged() bool { return slices.ContainsFunc(g.Nodes, Node.Unmanaged) }

// Ungated reports whether a link joins two unmanaged nodes. Those begin to route as soon as they are wired, so the
// lab's start cannot be held back and timed.
func (g *Graph) Ungated() bool {
	return slices.ContainsFunc(g.Links, func(l Link) bool {
		return g.Nodes[l.A].Unmanaged() && g.Nodes[l.B].Unmanaged()
	})
}
