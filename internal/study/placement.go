package study

import (
	"maps"
	"slices"

	"github.com/tierlab/tierlab/internal/study/internal/check"
	"github.com/tierlab/tierlab/internal/topology"
)

// MaxHosts is the most hosts that one lab may span.
const MaxHosts = 256

// Placement says which hosts a lab may use. The zero value spreads it over all of them.
type Placement struct {
	// Hosts is how many hosts to use.
	Hosts int `json:"hosts,omitempty"`
	// On keeps the lab to the hosts with one of these names or labels.
	On []string `json:"on,omitempty"`
	// Pin ties routers to the hosts of a name or label, whatever the topology says.
	Pin map[string]string `json:"pin,omitempty"`
}

// Pins returns the name or label of the hosts that each pinned router is tied to.
func (p *Plan) Pins() (map[topology.NodeID]string, error) {
	pins := map[topology.NodeID]string{}
	for n, node := range p.Lab.Nodes {
		if node.Host != "" {
			pins[topology.NodeID(n)] = node.Host
		}
	}
	for _, name := range slices.Sorted(maps.Keys(p.Study.Placement.Pin)) {
		n, err := p.Lab.Find(name)
		if err != nil {
			return nil, check.At("placement.pin."+name, err)
		}
		pins[n] = p.Study.Placement.Pin[name]
	}
	return pins, nil
}
