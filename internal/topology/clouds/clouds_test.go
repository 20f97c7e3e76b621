package clouds_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/clouds"
	"github.com/tierlab/tierlab/internal/topology/tiers"
)

// graph reads links such as "a1-b1", "a1>b1" for a provider and "a1=b1" for peers. It shows each router to describe.
func graph(links string, describe func(*topology.Node)) *topology.Graph {
	g := &topology.Graph{}
	id := func(name string) topology.NodeID {
		at := slices.IndexFunc(g.Nodes, func(n topology.Node) bool { return n.Name == name })
		if at < 0 {
			at, g.Nodes = len(g.Nodes), append(g.Nodes, topology.Node{Name: name})
			describe(&g.Nodes[at])
		}
		return topology.NodeID(at)
	}
	for link := range strings.FieldsSeq(links) {
		at := strings.IndexAny(link, "->=")
		relation := map[byte]topology.Relation{'>': topology.Provider, '=': topology.Peer}[link[at]]
		g.Links = append(g.Links, topology.Link{A: id(link[:at]), B: id(link[at+1:]), Relation: relation})
	}
	return g
}

// Each of these groups routers by their names' first letter.
func labelled(n *topology.Node) { n.Cloud = n.Name[:1] }
func inCity(n *topology.Node)   { n.City = n.Name[:1] }
func inDomain(n *topology.Node) {
	n.Domain = topology.Domain{Name: n.Name[:1], Stub: n.Name[0] != 't'}
}

func numbered(numbers map[string]uint32) func(*topology.Node) {
	return func(n *topology.Node) { n.Cloud, n.Inner = n.Name[:1], numbers[n.Name] }
}

// summary lists each cloud's routers, with a star on a cloud of tier 1.
func summary(l *clouds.Layout) string {
	var all []string
	for id, c := range l.Clouds {
		text := l.Outer.Nodes[id].Name + strings.Repeat("*", int(min(l.Outer.Nodes[id].Tier1, 1))) + ":"
		for _, n := range c.Members {
			text += " " + l.Lab.Nodes[n].Name
		}
		all = append(all, text)
	}
	return strings.Join(all, "; ")
}

func TestRules(t *testing.T) {
	for _, c := range []struct {
		graph        *topology.Graph
		rule, became clouds.Rule
		want, notice string
	}{
		{graph("a1-a2 a2-b1 b1-b2 b1-c1", labelled), clouds.Auto, clouds.Labels, "a*: a1 a2; b*: b1 b2; c: c1", ""},
		{
			graph("a1-a2 a1-a3 a1-a4 a1-t1 t1-t2 t2-b1", inDomain), clouds.Auto, clouds.Domains,
			"a: a1 a2 a3 a4; t*: t1 t2; b: b1", "",
		},
		{
			graph("a1-a2 b1-b2 a2=b1 a1>c1 b2>c2 c1-c2", inDomain), clouds.Domains, clouds.Domains,
			"a*: a1 a2; b*: b1 b2; c: c1 c2", "",
		},
		{
			graph("a3-b1 a1-a2 a2-b1", inCity), clouds.Cities, clouds.Cities, "a (2)*: a3; b*: b1; a*: a1 a2",
			`such as "a", are not connected`,
		},
		{graph("a1-a2 a2-a3", labelled), clouds.Labels, clouds.Labels, "a*: a1 a2 a3", ""},
		{graph("a1-a2 a1-a3 a1-a4", inCity), clouds.Auto, clouds.Formed, "a1*: a1 a2; a3: a3; a4: a4", ""},
	} {
		lab, err := tiers.Build(c.graph, tiers.Options{Clouds: c.rule})
		if err != nil {
			t.Fatalf("%s: %v", c.want, err)
		}
		notices := strings.Join(lab.Notices, "\n")
		got := summary(clouds.Of(lab.Graph))
		if got != c.want || lab.Clouds != c.became || !strings.Contains(notices, c.notice) ||
			c.notice == "" && notices != "" {
			t.Errorf("got %s by %s with %q, want %s by %s", got, lab.Clouds, notices, c.want, c.became)
		}
	}
}

func TestRefusals(t *testing.T) {
	var chain []string
	for i := range 63 {
		chain = append(chain, fmt.Sprintf("a%d-a%d b1-a%d", i, i+1, i))
	}
	for _, c := range []struct {
		graph *topology.Graph
		rule  clouds.Rule
		want  string
	}{
		{
			graph("a1-a2 a2-b1 b1-a3", labelled),
			clouds.Auto,
			`cloud "a" is not connected: its own links leave it in 2 parts, with no path from a1 to a3`,
		},
		{
			graph("a1-a2 a2-b1", numbered(map[string]uint32{"a1": 4, "a2": 4})),
			clouds.Auto,
			`cloud "a": a1 and a2 have the same inner_tier1`,
		},
		{
			graph("a1-a2 a2-a3 a3-b1", numbered(map[string]uint32{"a1": 1, "a3": 2})),
			clouds.Auto,
			"inner tier 1 join a1 to a3",
		},
		{graph(strings.Join(chain, " "), numbered(map[string]uint32{"a0": 1})), clouds.Auto, "64 tiers deep inside"},
		{graph("a1-b1", inCity), clouds.Labels, "no node has the label tierlab.cloud"},
		{graph("a1-b1", labelled), clouds.Cities, "the rule for clouds is cities, but the file gives none"},
		{graph("a1-b1", labelled), "city", `"city" is no rule for clouds`},
	} {
		_, err := tiers.Build(c.graph, tiers.Options{Clouds: c.rule})
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestLinksBetweenTwoCloudsShareARole(t *testing.T) {
	for links, want := range map[string]topology.Role{
		"a1>b1 a2>b2": topology.Down, "a1=b1 b2>a2": topology.Up, "a1>b1 a2=b2": topology.Down,
		"a1=b1 b2=a2": topology.Across, "a1>b1 b2>a2": topology.Any, "a1=b1 a2-b2": topology.Any,
	} {
		g := graph("a1>a2 b1-b2 "+links, labelled)
		places := clouds.Of(g).Places(g.Ports())
		for _, place := range places[:2] {
			if !slices.Equal(place.Ports, []clouds.Port{{Digit: 1}, {Outer: true, Role: want, Digit: 1}}) {
				t.Errorf("%s: got the ports %+v, want the role %v", links, place.Ports, want)
			}
		}
	}
}

func TestRootsAndNumbers(t *testing.T) {
	g := graph("t1-t2 a1-a2 a2-a3 a3-a4 a2-b1 t1-b1 t2-a3 a4-c1", labelled)
	g.Nodes[0].Tier1, g.Nodes[1].Tier1 = 5, 3
	layout, roots := clouds.Of(g), map[string]uint32{}
	for n, place := range layout.Places(g.Ports()) {
		if place.Root != 0 {
			roots[g.Nodes[n].Name] = place.Root
		}
	}
	if got, want := fmt.Sprint(roots), "map[a2:2 a3:1 b1:1 c1:1 t1:1]"; got != want {
		t.Errorf("the roots are %s, want %s", got, want)
	}
	for want, renumbered := range map[uint32]map[topology.NodeID]uint32{3: nil, 9: {0: 9}, 8: {0: 9, 1: 8}} {
		if got := layout.Numbers(renumbered); !slices.Equal(got, []uint32{want, 0, 0, 0}) {
			t.Errorf("with %v the numbers are %v", renumbered, got)
		}
	}
}
