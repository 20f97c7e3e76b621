// Package export makes labs of TRP routers that containerlab deploys with no tierlab running.
package export

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/clab"
	"github.com/tierlab/tierlab/internal/clab/image"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/format"
	"github.com/tierlab/tierlab/internal/topology/tiers"
)

// MaxNodes is far more containers than one host runs.
const MaxNodes = 10_000

var comment = []string{
	"Each node is a TRP router. To make their image: tierlab image | docker import - " + image.Name,
	"A router's command gives its address, and each port's interface, role and digit.",
}

// Lab returns a graph as a lab for one host. Its routers get the core, addresses and ports that a study gives them.
func Lab(g *topology.Graph, title string) (lab *clab.Topology, notices []string, err error) {
	return build(g, title, MaxNodes)
}

func build(g *topology.Graph, title string, most int) (*clab.Topology, []string, error) {
	if len(g.Nodes) > most {
		return nil, nil, fmt.Errorf("the graph has more than %d nodes; take a sample", most)
	}
	built, err := tiers.Build(g, tiers.Options{})
	if err != nil {
		return nil, nil, err
	}
	notices := slices.DeleteFunc(built.Notices, func(notice string) bool {
		return strings.HasPrefix(notice, tiers.KeptLargest)
	})
	if apart := len(g.Nodes) - len(built.Graph.Nodes); apart > 0 {
		notices = append(notices,
			fmt.Sprintf("%d router(s) have no path to the largest connected part, which has the core", apart))
	}
	if slices.ContainsFunc(g.Links, func(l topology.Link) bool { return l.Delay != 0 }) {
		notices = append(notices, "the file records the links' delays, and containerlab does not apply them")
	}
	// Routers that a study would leave out are numbered last, so that they change no other router's address.
	commands := map[string]string{}
	for _, part := range []*topology.Graph{built.Graph, g} {
		for n, ports := range part.Ports() {
			if node := part.Nodes[n]; commands[node.Name] == "" {
				commands[node.Name] = command(topology.NodeID(len(commands)), node.Tier1, ports)
			}
		}
	}
	lab := format.ForContainerlab(g, title)
	lab.Comment, lab.Defaults = comment, image.Needs()
	for i := range lab.Nodes {
		lab.Nodes[i].Cmd = commands[lab.Nodes[i].Name]
	}
	return lab, notices, nil
}

var roles = map[topology.Role]string{
	topology.Any:    "any",
	topology.Up:     "up",
	topology.Down:   "down",
	topology.Across: "peer",
}

func command(id topology.NodeID, tier1 uint32, ports []topology.Port) string {
	words := []string{image.Alone}
	if tier1 != 0 {
		words = append(words, fmt.Sprint("-tier1 ", tier1))
	}
	words = append(words, netip.PrefixFrom(topology.Loopback(id), topology.Prefix.Bits()).String())
	for _, p := range ports {
		words = append(words, fmt.Sprintf("%s:%s:%d", p.Interface, roles[p.Role], p.Digit))
	}
	return strings.Join(words, " ")
}
