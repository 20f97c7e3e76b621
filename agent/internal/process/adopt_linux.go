package process

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"path/filepath"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/agent/internal/procs"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/topology"
)

// saveState records what the next agent needs to adopt the lab as it is now. The caller holds routers.mu.
func (n *network) saveState() error {
	if n.keeper.process == nil {
		return nil
	}
	return saveRecord(filepath.Join(n.nodes.Dir, stateFile), savedState{
		Keeper:   n.keeper.process.PID(),
		Line:     n.shaper.Line.PID(),
		Faults:   n.routers.state.Standing,
		Programs: n.routers.pids(),
		Routes:   n.routers.savedRoutes,
	})
}

// adopt takes over a lab that an earlier agent left running, and disturbs none of its routers.
func (n *network) adopt(ctx context.Context) error {
	saved, err := readRecord[savedState](filepath.Join(n.nodes.Dir, stateFile))
	if err != nil {
		return err
	}

	// Find the namespaces, the sandboxes and the links.
	if err := n.keeper.adopt(saved.Keeper); err != nil {
		return err
	}
	n.addresses.adopt()
	if err := cmp.Or(n.sandboxes.Adopt(ctx), n.fabric.FindEnds(ctx)); err != nil {
		return err
	}
	if err := n.fabric.FindVXLANEnds(); err != nil {
		return err
	}
	if saved.Line != 0 {
		err = n.shaper.AdoptLine(saved.Line)
	}
	if err := errors.Join(err, saved.Faults.Check(&n.nodes.Deployment.Graph), n.prober.Open()); err != nil {
		return err
	}

	// Take over the routers, under the faults that stand, and measure them again.
	n.routers.adoptState(saved)
	return n.nodes.Each(ctx, labnode.Workers(), func(node *labnode.Node) error {
		n.routers.adopt(n.routers.byID[node.ID], saved.Programs[node.ID])
		return n.instrument(node)
	})
}

// pids returns the process ids of each router's programs, except those that the agent has killed.
func (s *routerSet) pids() map[topology.NodeID][]int {
	pids := map[topology.NodeID][]int{}
	for _, node := range s.nodes.Local {
		for _, p := range s.byID[node.ID].programs {
			if !p.killed.Load() {
				pids[node.ID] = append(pids[node.ID], p.PID())
			}
		}
	}
	return pids
}

func (s *routerSet) adoptState(saved savedState) {
	deployed := s.state
	s.state = deployed.Under(saved.Faults)
	s.specs, _ = driver.UpdateNodes(s.specs, deployed, s.state)
	maps.Copy(s.savedRoutes, saved.Routes)
}

// adopt takes over a router's processes. One that has ended is reported as crashed, and stays in the lab.
func (s *routerSet) adopt(r *router, pids []int) {
	r.interrupted = true
	if !r.IsStation() {
		r.spec = s.specs[r.ID]
	}
	for _, pid := range pids {
		if process, err := procs.AdoptIn(pid, r.Namespace.Inode); err == nil {
			s.supervise(r, process)
		}
	}

	r.control = endedRouter{}
	needsPrograms := !r.IsUnmanaged() && !s.drivers.isPlainStation(r.Node)
	shouldRun := needsPrograms && s.state.Router(r.ID) == fault.RouterUp
	if len(r.programs) < len(pids) || shouldRun && len(pids) == 0 {
		s.reportCrash(r, "ended before this agent began")
		return
	}
	// A dead router may have a process that waits at the gate. That is replaced when the router is restored.
	if needsPrograms && (len(pids) == 0 || isKilled(s.state, r.ID)) {
		return
	}
	err := r.Namespace.Do(func() error {
		control, err := s.drivers.of(r.Node).Adopt(s.env(r))
		if err == nil {
			r.control = control
		}
		return err
	})
	if err != nil {
		s.reportCrash(r, "cannot be adopted: "+err.Error())
	}
}
