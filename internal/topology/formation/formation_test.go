package formation_test

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/tierlab/tierlab/internal/support/source"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/format"
	"github.com/tierlab/tierlab/internal/topology/formation"
	"github.com/tierlab/tierlab/internal/topology/graphtest"
	"github.com/tierlab/tierlab/internal/topology/tiers"
)

// clouds lists the routers of each cloud, by the cloud's name.
func clouds(g *topology.Graph) map[string][]topology.NodeID {
	members := map[string][]topology.NodeID{}
	for n, name := range formation.Form(g) {
		if name == "" {
			name = g.Nodes[n].Name
		}
		members[name] = append(members[name], topology.NodeID(n))
	}
	return members
}

func TestForm(t *testing.T) {
	// A capital is a backbone router, and a digit after it names a city.
	for links, want := range map[string]string{
		"A-B A-d B-e d-e d-f f-g f-x e-y": "A,B d,f e g x y",
		"A-d d-f f-g g-h h-e e-A":         "A d,f,g h,e",
		"A-d d-x d-x":                     "A d x",
		"A1-B1 B1-C2 C2-D2 D2-E1":         "A1,B1 C2,D2 E1",
		"A>d A>e d=f e>f f>x":             "A d e,f x",
		"A>d f>d f>g g>h":                 "A d f g h",
	} {
		g := graphtest.Sketch(links)
		for n := range g.Nodes {
			if node := &g.Nodes[n]; node.Name[0] <= 'Z' {
				node.Tier1, node.City = uint32(n+1), node.Name[1:]
			}
		}
		var got []string
		formed := clouds(g)
		for _, name := range slices.Sorted(maps.Keys(formed)) {
			var names []string
			for _, n := range formed[name] {
				names = append(names, g.Nodes[n].Name)
			}
			got = append(got, strings.Join(names, ","))
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s: got %v, want %s", links, got, want)
		}
	}
}

func TestCloudsAreConnectedAndKeepToTheirTier(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		lab, err := tiers.Build(graphtest.Connected(t, rapid.Bool().Draw(t, "related")), tiers.Options{})
		if err != nil {
			t.Fatal(err)
		}
		g := lab.Graph
		for name, members := range clouds(g) {
			inCore := func(n topology.NodeID) bool { return g.Nodes[n].Tier1 != 0 }
			mixed := slices.ContainsFunc(members, func(n topology.NodeID) bool {
				return inCore(n) != inCore(members[0])
			})
			if mixed || !graphtest.Joined(g, members, -1) {
				t.Fatalf("the cloud %s has the routers %v", name, members)
			}
		}
	})
}

// The thesis finds 17 distribution clouds in Seattle (5.1.2), and 6, 93 and 294 routers of the three kinds (appendix
// C).
func TestSeattle(t *testing.T) {
	att := Must(format.Read(Must(source.Read(Real(t, "rocketfuel/7018.cch")))(t), ""))(t).Graph
	g := Must(tiers.Build(att, tiers.Options{Pop: "Seattle"}))(t).Graph
	tier := g.Adjacency(nil).Tiers(g.Core())
	var routers, count [3]int
	for _, members := range clouds(g) {
		kind := 2
		for _, n := range members {
			kind = min(kind, tier[n]-1)
		}
		routers[kind] += len(members)
		count[kind]++
	}
	if routers != [3]int{6, 93, 294} || count != [3]int{1, 17, 294} {
		t.Errorf("backbone, distribution and access have %v routers in %v clouds", routers, count)
	}
}
