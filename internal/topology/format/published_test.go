package format

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/tierlab/tierlab/internal/support/source"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

// published holds the nodes, the links with parallel ones but no self-loops, and the components of
// each file. Other programs made the counts.
var published = map[string][3]int{
	"brite/brite-as.brite":                          {1000, 2000, 1},
	"brite/brite-bottomup.brite":                    {100, 200, 1},
	"caida-as-rel/19980101.as-rel.txt":              {3233, 5773, 1},
	"caida-as-rel/19980201.as-rel.txt":              {3348, 6093, 1},
	"caida-as-rel/19980301.as-rel.txt":              {3465, 6285, 1},
	"caida-as-rel/20100101.as-rel.txt.bz2":          {33486, 94797, 1},
	"caida-as-rel/20100201.as-rel.txt.bz2":          {33778, 93998, 1},
	"caida-as-rel/20240801.as-rel2.txt.bz2":         {77242, 571873, 1},
	"caida-as-rel/as-caida20071105.txt":             {26475, 53381, 1},
	"caida-as-rel/as-rel-2010.txt":                  {33559, 75787, 1},
	"caida-as-rel/as-rel.20080818.a0.01000.txt":     {25881, 52407, 1},
	"caida-aslinks/skitter_as_links.20000102":       {3246, 7184, 1},
	"containerlab/hellt/ixp.clab.yml":               {5, 4, 1},
	"containerlab/herakles-now/bgp-lab.clab.yml":    {7, 7, 1},
	"containerlab/sflow-rt/clos5.yml":               {15, 16, 2},
	"containerlab/srl-labs/01-linux-nodes.clab.yml": {3, 3, 2}, // its other three links have one end
	"containerlab/srl-labs/frr01.clab.yml":          {6, 6, 1},
	"containerlab/srl-labs/st.clab.yml":             {13, 9, 6},
	"containerlab/thangphan205/pcio.clab.yml":       {13, 12, 1},
	"gt-itm/ts100-0.alt":                            {100, 187, 1},
	"gt-itm/ts100-0.gb":                             {100, 187, 1},
	"gt-itm/ts600-0.alt":                            {600, 1228, 1},
	"gt-itm/ts600-0.gb":                             {600, 1228, 1},
	"inet/inet.txt":                                 {3500, 6146, 1},
	"rocketfuel/1239/latencies.intra":               {315, 972, 1},
	"rocketfuel/1239/weights.intra":                 {315, 972, 1},
	"rocketfuel/1755.cch":                           {300, 548, 1},
	"rocketfuel/1755.r0.cch":                        {172, 381, 1},
	"rocketfuel/7018.cch":                           {11800, 14293, 24},
	"rocketfuel/7018.r0.cch":                        {656, 2078, 26},
	"topology-zoo/Abilene.gml":                      {11, 14, 1},
	"topology-zoo/Abilene.graphml":                  {11, 14, 1},
	"topology-zoo/Cogentco.gml":                     {197, 245, 1},
	"topology-zoo/Cogentco.graphml":                 {197, 245, 1},
	"topology-zoo/DialtelecomCz.gml":                {193, 151, 56},
	"topology-zoo/DialtelecomCz.graphml":            {193, 151, 56},
	"topology-zoo/Geant2012.gml":                    {40, 61, 1},
	"topology-zoo/Geant2012.graphml":                {40, 61, 1},
	"topology-zoo/Kdl.gml":                          {754, 899, 1},
	"topology-zoo/Kdl.graphml":                      {754, 899, 1},
	"topology-zoo/Ntt.gml":                          {47, 216, 16},
	"topology-zoo/Ntt.graphml":                      {47, 216, 16},
}

func readPublished(t *testing.T, name string) *topology.Graph {
	return Must(Read(Must(source.Read(Real(t, name)))(t), ""))(t).Graph
}

func TestPublishedFiles(t *testing.T) {
	for name, want := range published {
		t.Run(name, func(t *testing.T) {
			g := readPublished(t, name)
			if got := [3]int{len(g.Nodes), len(g.Links), len(g.Adjacency(nil).Components())}; got != want {
				t.Errorf("got %v nodes, links and components, want %v", got, want)
			}
			if g.HasRelations() {
				roles := map[topology.Role]int{}
				for _, e := range g.Adjacency(nil)[Must(g.Find("as7018"))(t)] {
					roles[e.Role]++
				}
				if roles[topology.Down] < 25 || roles[topology.Up] > 1 {
					t.Errorf("AT&T has %d customers and %d providers", roles[topology.Down], roles[topology.Up])
				}
			}
			if len(g.Links) > 3000 {
				return
			}
			for _, to := range []topology.Format{Containerlab, CSV, DOT, EdgeList, GraphML} {
				if diff := cmp.Diff(outline(g), outline(convert(t, g, to))); diff != "" {
					t.Errorf("as %s: %s", to, diff)
				}
			}
		})
	}
}

func TestTwoFormatsOfOneGraphAgree(t *testing.T) {
	for one, other := range map[string]string{
		"gt-itm/ts600-0.gb":    "gt-itm/ts600-0.alt",
		"topology-zoo/Kdl.gml": "topology-zoo/Kdl.graphml",
		"topology-zoo/Ntt.gml": "topology-zoo/Ntt.graphml",
	} {
		a, b := readPublished(t, one), readPublished(t, other)
		if diff := cmp.Diff(a.Nodes, b.Nodes) + cmp.Diff(outline(a), outline(b)); diff != "" {
			t.Errorf("%s: %s", one, diff)
		}
	}
}

func TestPublishedFilesCutShortAreRefused(t *testing.T) {
	for _, name := range []string{
		"brite/brite-as.brite", "caida-as-rel/as-caida20071105.txt", "caida-as-rel/as-rel.20080818.a0.01000.txt",
		"gt-itm/ts600-0.gb", "gt-itm/ts600-0.alt",
		"inet/inet.txt", "rocketfuel/1755.r0.cch", "rocketfuel/1239/weights.intra", "topology-zoo/Kdl.gml",
		"topology-zoo/Kdl.graphml",
	} {
		lines := strings.SplitAfter(strings.TrimSpace(Must(source.Read(Real(t, name)))(t).Text), "\n")
		for _, kept := range []int{len(lines) / 10, len(lines) / 2, len(lines) - 1} {
			_, err := readText(name, strings.Join(lines[:kept], ""))
			WantError(t, err, "cut short")
		}
	}
}
