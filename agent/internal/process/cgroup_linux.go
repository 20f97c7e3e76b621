package process

import (
	"fmt"
	"log/slog"

	"github.com/tierlab/tierlab/agent/internal/cgroup"
)

// openCgroup gives the lab's routers a cgroup, where the host allows that. A lab runs without one too.
func (n *network) openCgroup() {
	// A container has a cgroup already.
	if n.containers != nil {
		return
	}
	parent, err := cgroup.Own()
	if err == nil {
		n.cgroup, err = parent.Make(fmt.Sprintf("%s-%s", n.owner, n.slice.Deployment))
	}
	if err != nil && n.crowded() {
		slog.Warn("this lab's routers may starve their agent; see tierlab doctor", "error", err)
	}
}

// RemoveEmptyCgroups removes those that the labs of a killed agent, or of its local hosts, have left.
func (r Runtime) RemoveEmptyCgroups() {
	if parent, err := cgroup.Own(); err == nil {
		parent.RemoveEmpty(string(r.Owner))
	}
}
