package format

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/graphtest"
)

func convert(t testing.TB, g *topology.Graph, to topology.Format) *topology.Graph {
	t.Helper()
	return Must(readText("f", Must(Encode(g, to, "a title"))(t).String()))(t).Graph
}

// outline lists a graph's names, and its links with their relationships, in an order of its own.
func outline(g *topology.Graph) (parts []string) {
	for _, n := range g.Nodes {
		parts = append(parts, n.Name)
	}
	for i, l := range g.Links {
		ends := g.Ends(topology.LinkID(i))
		if l.Relation != topology.Provider {
			slices.Sort(ends)
		}
		parts = append(parts, fmt.Sprint(ends, l.Relation))
	}
	slices.Sort(parts)
	return parts
}

var awkward = []string{
	"New York", "New_York", "New  York", "new york", "a/b", "../../etc/passwd", `say "hi"`, "it's", `back\slash\`, `\n`,
	"Zürich", "Zurich", "東京", "!!!", "???",
	"$HOME", "${PATH}", "{{ .x }}", "<b>&amp;</b>", "=1+1", "-rf", "a:b", "a#b", "null", "true", "1e3", "007", "graph",
	"source", "target", "topology",
	strings.Repeat("x", 5000) + "1", strings.Repeat("x", 5000) + "2",
}

func awkwardRing(t *testing.T, names []string) *topology.Graph {
	text := "from,to\n"
	quoted := func(i int) string { return `"` + strings.ReplaceAll(names[i%len(names)], `"`, `""`) + `"` }
	for i := range names {
		text += quoted(i) + "," + quoted(i+1) + "\n"
	}
	return Must(readText("f", text))(t).Graph
}

func TestNamesBecomeSafeDistinctAndStable(t *testing.T) {
	safe, given := regexp.MustCompile(`^\w[\w.-]{0,62}$`), map[string]bool{}
	backward := slices.Clone(awkward)
	slices.Reverse(backward)
	g, other := awkwardRing(t, awkward), awkwardRing(t, backward)
	equal := func(n node, original string) bool {
		return n.Label == original && !safe.MatchString(original) || n.Name == original && n.Label == ""
	}
	for i, n := range g.Nodes {
		if !safe.MatchString(n.Name) || given[n.Name] || !equal(n, awkward[i]) || !slices.Contains(other.Nodes, n) {
			t.Errorf("%.20q became %q with the label %.20q", awkward[i], n.Name, n.Label)
		}
		given[n.Name] = true
	}
	if found, err := g.Find("say \"hi\""); len(given) != len(awkward) || err != nil || g.Nodes[found].Name != "say_hi" {
		t.Errorf("got %d names, and node %d (%v) by its label", len(given), found, err)
	}
}

func TestLabelsStayText(t *testing.T) {
	g := awkwardRing(t, awkward)
	for _, to := range []topology.Format{Containerlab, DOT, EdgeList, GraphML} {
		got := convert(t, g, to)
		for _, n := range g.Nodes {
			if !slices.Contains(got.Nodes, n) {
				t.Errorf("%s lost %q with the label %.20q", to, n.Name, n.Label)
			}
		}
	}
}

func TestFullFormatsKeepEveryAttribute(t *testing.T) {
	for name := range samples {
		want := Must(readText(name, sampleText(t, name)))(t).Graph
		for _, to := range []topology.Format{Containerlab, DOT, GraphML} {
			got := convert(t, want, to)
			for i := 0; to == Containerlab && want.Links[0].InterfaceA == "" && i < len(got.Links); i++ {
				got.Links[i].InterfaceA, got.Links[i].InterfaceB = "", ""
			}
			if diff := cmp.Diff(want, got, wholeGraph); diff != "" {
				t.Errorf("%s as %s: %s", name, to, diff)
			}
		}
	}
}

func TestConvertingKeepsTheGraph(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		g := graphtest.Connected(r, rapid.Bool().Draw(r, "related"))
		g.Nodes = append(g.Nodes, node{Name: "alone"})
		for _, to := range []topology.Format{Containerlab, CSV, DOT, EdgeList, GraphML} {
			if diff := cmp.Diff(outline(g), outline(convert(t, g, to))); diff != "" {
				r.Fatalf("%s: %s", to, diff)
			}
		}
	})
}

func TestWhatAFormatCannotHoldIsSaid(t *testing.T) {
	g := graphtest.Sketch("a>b b-c c-b")
	g.Nodes[0].City = "Bern"
	want := []string{
		"private AS numbers", "1 link(s) that have no relationship as peers", "1 parallel link(s)",
		"no place for: city",
	}
	for i, notice := range Must(Encode(g, ASRel, ""))(t).Notices {
		if !strings.Contains(notice, want[i]) {
			t.Errorf("got the notice %q, want %q", notice, want[i])
		}
		want[i] = ""
	}
	got := convert(t, g, ASRel)
	if sketch(got) != "as4200000000>as4200000001 as4200000001=as4200000002" || got.Nodes[2].Label != "c" ||
		strings.Join(want, "") != "" {
		t.Errorf("got %s, %v, and no notice of %q", sketch(got), got.Nodes, want)
	}
}

func TestNarrowFormatsKeepTheirOwnKind(t *testing.T) {
	for name, to := range map[string]topology.Format{"square.as-rel.txt": ASRel, "square.gb": GraphBaseAlt} {
		want := Must(readText(name, sampleText(t, name)))(t).Graph
		diff, notices := cmp.Diff(want, convert(t, want, to), wholeGraph), Must(Encode(want, to, ""))(t).Notices
		if diff != "" || notices != nil {
			t.Errorf("%s: %s %q", name, diff, notices)
		}
	}
}

func TestFormatOfAPath(t *testing.T) {
	for path, want := range map[string]topology.Format{
		"a/x.clab.yml":       Containerlab,
		"2010.as-rel.txt.gz": ASRel,
		"x.txt":              EdgeList,
		"X.CSV":              CSV,
		"x.gv":               DOT,
		"x.graphml":          GraphML,
		"x.gml":              "",
		"x":                  "",
	} {
		if got, err := OfPath(path); got != want || (err != nil) != (want == "") {
			t.Errorf("%s: got %q, %v", path, got, err)
		}
	}
}
