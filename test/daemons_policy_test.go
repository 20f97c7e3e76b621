package test

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tierlab/tierlab/internal/analysis/policy"
	"github.com/tierlab/tierlab/internal/study/load"
	"github.com/tierlab/tierlab/internal/support/source"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

// These tests hold real daemons to the solver behind topo route. They call it directly, because there
// are too many pairs to run the command for each, and try the command on the pairs that a rule changes.

type asPaths map[[2]string][]string

func solved(t testing.TB, g *topology.Graph, rules string) asPaths {
	m, paths := policy.NewMap(g), asPaths{}
	tables := policy.NewTables(m, Must(m.Parse(&source.File{Text: rules}))(t))
	for from := range topology.NodeID(len(g.Nodes)) {
		for to := range topology.NodeID(len(g.Nodes)) {
			hops, arrived, err := tables.Trace(nil, from, to)
			Must(0, err)(t)
			for _, hop := range hops[1:] {
				pair := [2]string{g.Nodes[from].Name, g.Nodes[to].Name}
				if arrived {
					paths[pair] = append(paths[pair], g.Nodes[hop].Name)
				}
			}
		}
	}
	return paths
}

func (s started) chosenPaths() asPaths {
	s.finish()
	paths := asPaths{}
	type route struct {
		Node string
		Path []string
	}
	for _, r := range decode[struct {
		Trials []struct {
			Steps []struct {
				Routers []struct {
					Node   string
					Tables []struct{ Entries []route }
				}
			}
		}
	}](s, s.job.stdout.String()).Trials[0].Steps[0].Routers {
		for _, e := range r.Tables[0].Entries {
			paths[[2]string{r.Node, e.Node}] = e.Path
		}
	}
	return paths
}

// comparePaths runs the commercial policy, its strict form and one with rules of every form, on a lab whose core lacks
// a link.
func comparePaths(t *testing.T, file string, sample int, together bool, protocols ...string) {
	u := newUser(t)
	u.do("topo", "convert", file, "--sample", fmt.Sprint(sample), "-o", "whole.clab.yml")
	g := &Must(load.Plan(filepath.Join(u.dir, "whole.clab.yml")))(t).Lab
	core := slices.IndexFunc(g.Links, func(l topology.Link) bool {
		return g.Nodes[l.A].Tier1 != 0 && g.Nodes[l.B].Tier1 != 0
	})
	left, right := g.Ends(topology.LinkID(core))[0], g.Ends(topology.LinkID(core))[1]
	g.Links = slices.Delete(g.Links, core, core+1)
	var lab strings.Builder
	var tier1 []string
	for _, l := range g.Links {
		fmt.Fprintf(&lab, "%s|%s|%d\n",
			g.Nodes[l.A].Name[2:], g.Nodes[l.B].Name[2:], map[topology.Relation]int{topology.Provider: -1}[l.Relation])
	}
	for _, n := range g.Core() {
		tier1 = append(tier1, g.Nodes[n].Name)
	}
	flags := []string{u.write("net.txt", lab.String()), "--core", strings.Join(tier1, ",")}
	g = &Must(load.Plan(filepath.Join(u.dir,
		u.write("lab.yml", "topology: {file: net.txt, core: '"+flags[2]+"'}"))))(t).Lab

	usual := u.do(append([]string{"topo", "policy"}, flags...)...)
	strict := u.do(append([]string{"topo", "policy", "--strict"}, flags...)...)
	others := slices.DeleteFunc(slices.Clone(tier1), func(name string) bool { return name == left || name == right })
	near, far, last := others[0], others[1], g.Nodes[len(g.Nodes)-1].Name
	ruled := usual + fmt.Sprintf("\nimport %[1]s %[2]s %[3]s 90\nimport %[3]s via:%[1]s * 70\n"+
		"import %[4]s via:%[2]s %[3]s 60\nexport %[2]s %[5]s * @customer\nexport %[4]s * @self %[1]s\n"+
		"export %[1]s * %[3]s %[4]s\n",
		near, left, far, right, last)
	base, lengthened := solved(t, g, usual), solved(t, g, ruled)
	pair := [2]string{near, far}
	if len(lengthened[pair]) <= len(base[pair]) || len(solved(t, g, strict)) >= len(base) {
		t.Fatalf("the rule lengthens no path, or the strict policy loses no pair")
	}
	traced := decode[struct{ Path []string }](t,
		u.do(append([]string{"topo", "route", flags[0], near, far, "--json", "--rules", u.write("rules", ruled)},
			flags[1:]...)...))
	equal(t, "topo route", traced.Path[1:], lengthened[[2]string{near, far}])

	roles := map[[2]string]topology.Role{}
	for n, edges := range g.Adjacency(nil) {
		for _, e := range edges {
			roles[[2]string{g.Nodes[n].Name, g.Nodes[e.To].Name}] = e.Role
		}
	}
	var checks []func()
	for _, protocol := range protocols {
		for _, c := range [][3]string{
			{"usual", usual, ""},
			{"strict", strict, "policy: strict"},
			{"ruled", ruled, fmt.Sprintf("daemons: {%s: {rules: %q}}", protocol, ruled)},
		} {
			if protocol != protocols[0] && c[0] != "ruled" {
				continue
			}
			run := startStudy(t, protocol+", "+c[0], lab.String(),
				"topology: {file: net.txt, core: '"+flags[2]+
					"'}\nsteps: []\nrecord_tables: true\ntimers: {hello: 30s}\n"+c[2], "--json", "--protocol", protocol)
			checks = append(checks, func() {
				got, want, identical := run.chosenPaths(), solved(t, g, c[1]), 0
				equal(t, run.name+": pairs with a route", len(got), len(want))
				for pair, path := range want {
					mine := got[pair]
					if len(mine) != len(path) ||
						roles[[2]string{pair[0], mine[0]}] != roles[[2]string{pair[0], path[0]}] {
						t.Fatalf("%s: %v goes by %v, want %v", run.name, pair, mine, path)
					} else if slices.Equal(mine, path) {
						identical++
					}
				}
				t.Logf("%s: %d pairs have a route, and %d the very same path", run.name, len(want), identical)
			})
			if !together {
				run.job.wait()
			}
		}
	}
	for _, check := range checks {
		check()
	}
}

func TestBGPChoosesThePathsOfTopoRoute(t *testing.T) {
	needDaemons(t)
	t.Parallel()
	comparePaths(t, Shipped("demo-1000.as-rel.txt"), 20, true, "bgp", "bgp-frr")
}

func TestBGPChoosesThePathsOfTopoRouteAmong250ASes(t *testing.T) {
	needLargeLabs(t)
	needDaemons(t)
	comparePaths(t, Real(t, "caida-as-rel/20100101.as-rel.txt.bz2"), 250, false, "bgp")
}
