package validate

import (
	"slices"

	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/internal/check"
)

// Reactive routing looks up loopbacks and not the addresses of links, so each must stay in its half of topology.Prefix.
const (
	maxReactiveRouters = 1<<16 - 1
	maxReactiveLinks   = 1<<15 - 1
)

// checkReactive checks the settings of reactive routing against the lab, even if this run leaves the protocol out.
func checkReactive(p *study.Plan) error {
	s := &p.Study
	index := slices.IndexFunc(s.Protocols, protocol.Name.HasEdge)
	configured := s.Reactive.Roots != nil || s.Reactive.Locators != nil || s.Reactive.TTL != 0 ||
		s.Reactive.Timeout != 0
	switch {
	case index < 0 && !configured:
		return nil
	case index < 0:
	case s.Profile == study.Published:
		return check.Errorf("profile", "the TRP papers give no timers for reactive, whose core is BIRD; use matched")
	case s.Speaker(s.Protocols[index]).Daemon != protocol.BIRD:
		return check.Errorf("daemons.reactive.daemon", "the core of reactive runs under bird")
	case len(p.Lab.Nodes) > maxReactiveRouters || len(p.Lab.Links) > maxReactiveLinks:
		return check.Errorf("topology", "reactive has addresses for %d routers and %d links; take a sample",
			maxReactiveRouters, maxReactiveLinks)
	}
	_, err := s.Reactive.In(&p.Lab)
	return err
}
