package study

import (
	"slices"

	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/study/internal/check"
	"github.com/tierlab/tierlab/internal/topology/clouds"
)

// HasClouds reports whether any of the study's protocols groups routers in clouds.
func (s *Study) HasClouds() bool { return slices.ContainsFunc(s.Protocols, protocol.Name.Clouded) }

// CloudRule returns the rule by which the lab gets its clouds. It is empty if the study has no use for clouds.
func (s *Study) CloudRule() clouds.Rule {
	if s.Topology.Clouds == "" && s.HasClouds() {
		return clouds.Auto
	}
	return s.Topology.Clouds
}

func (s *Study) checkClouds() error {
	switch rule := s.CloudRule(); {
	case rule == "":
		return nil
	case s.Topology.Snapshots != nil:
		return check.Errorf("topology",
			"a replay of snapshots cannot have clouds, and so runs neither trp-nested nor trp-mmt")
	default:
		return check.OneOf("topology.clouds", rule, clouds.Rules...)
	}
}
