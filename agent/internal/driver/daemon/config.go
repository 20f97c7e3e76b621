package daemon

import (
	"fmt"
	"hash/fnv"
	"strings"
	"sync"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/internal/analysis/policy"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
)

// Lines are the lines of a configuration that is being written.
type Lines []string

// Add adds a line.
func (l *Lines) Add(format string, args ...any) { *l = append(*l, fmt.Sprintf(format, args...)) }

// Include adds the lines of a text as they are, behind an indent.
func (l *Lines) Include(indent, text string) {
	for line := range strings.Lines(text) {
		*l = append(*l, indent+strings.TrimRight(line, "\n"))
	}
}

func (l Lines) String() string { return strings.Join(l, "\n") + "\n" }

// Name returns a name for a filter, made of its purpose and a hash of its lines. A reload then leaves alone the
// sessions whose rules have not changed.
func (l Lines) Name(purpose string) string {
	sum := fnv.New64a()
	sum.Write([]byte(l.String()))
	return fmt.Sprintf("%s_%012x", purpose, sum.Sum64()>>16)
}

// CommunityAS is the first half of the BGP community that records which class of neighbour a route came from. That
// community is removed on export.
const CommunityAS = 64512

// A LabConfig is what the configurations of a lab's routers have in common.
type LabConfig struct {
	study.Speaker
	Policy *policy.Policy

	// mu guards the areas, which are worked out once for each snapshot of the graph.
	mu                     sync.Mutex
	areasOf                *topology.Graph
	linkAreas, routerAreas []topology.Area
}

// Published reports whether the routers are set up as in the papers, which also advertise each link's prefix.
func (c *LabConfig) Published() bool { return c.Profile == study.Published }

// Areas returns the OSPF area of a router's loopback, and that of each of its ports.
func (c *LabConfig) Areas(node driver.Node) (loopback topology.Area, ports []topology.Area) {
	ports = make([]topology.Area, len(node.Ports))
	if c.Speaker.Areas != study.CityAreas {
		return 0, ports
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.areasOf != node.Graph {
		c.linkAreas, c.routerAreas = node.Graph.CityAreas()
		c.areasOf = node.Graph
	}
	for i, p := range node.Ports {
		ports[i] = c.linkAreas[p.Link]
	}
	return c.routerAreas[node.ID], ports
}
