package daemonconf

import (
	"github.com/tierlab/tierlab/internal/analysis/policy"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/internal/check"
	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/topology"
)

// Policy returns BGP's policy in a lab: the study's own rules, else those of the topology's relationships, else none.
func Policy(speaker study.Speaker, transit study.Policy, lab *topology.Graph) (*policy.Policy, error) {
	switch {
	case speaker.Rules != "":
		return ParseRules("rules", lab, &source.File{Name: "the rules", Text: speaker.Rules})
	case lab.HasRelations():
		return policy.ByRelationships(transit == study.Strict), nil
	default:
		return &policy.Policy{}, nil
	}
}

// ParseRules reads the rules that the key at path gives.
func ParseRules(path string, lab *topology.Graph, file *source.File) (*policy.Policy, error) {
	routers, same := policy.Routers(lab)
	if !same {
		return nil, check.Errorf(path,
			"under bgp each router is an AS, and this topology has stubs or domains of several routers, "+
				"which rules would name")
	}
	return routers.Parse(file)
}
