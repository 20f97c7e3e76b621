package validate

import (
	"slices"
	"time"

	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/internal/check"
	"github.com/tierlab/tierlab/internal/topology"
)

// checkContainers makes sure that the runtime and the protocols suit the lab's containers.
func checkContainers(p *study.Plan) error {
	s := &p.Study
	unmanaged := p.Lab.CountUnmanaged()
	all := unmanaged == len(p.Lab.Nodes)
	switch {
	case !s.Runtime.Containers() && p.Lab.HasContainers():
		return check.Errorf("runtime", "the lab has containers, and only the containerlab runtime runs them")
	case unmanaged == 0 && s.Containers != study.ContainerTimers{}:
		key := "containers.hold"
		if s.Containers.Hold == 0 {
			key = "containers.dead"
		}
		return check.Errorf(key, "this is for nodes that run as written, which are those with an image of their own "+
			"under --runtime containerlab; the lab has none")
	case unmanaged > 0 && (s.Containers.Hold == 0 || s.Containers.Dead == 0):
		return check.Errorf("containers", "nodes that run as written need a hold and a dead time")
	case unmanaged > 0 && s.Timeout <= s.Containers.Hold:
		return check.Errorf("timeout",
			"no step could end within %v, since each waits for %v of quiet; lengthen it, or shorten --hold",
			time.Duration(s.Timeout), time.Duration(s.Containers.Hold))
	case all && (len(s.Protocols) != 1 || !s.Protocols[0].Unmanaged()):
		return check.Errorf("protocols",
			"every node has an image of its own and runs as written, so the lab takes no protocol; "+
				"to run one on its graph, use --runtime process")
	case !all && slices.ContainsFunc(s.Protocols, protocol.Name.Unmanaged):
		return check.Errorf("protocols",
			"%s is for a lab in which every node has an image; this one has routers that need a protocol",
			protocol.Unmanaged)
	case !all && slices.ContainsFunc(p.Lab.Nodes, func(n topology.Node) bool { return n.Unmanaged() && n.Tier1 != 0 }):
		return check.Errorf("topology.core", "a node that runs as written cannot be in tier 1")
	}
	return nil
}
