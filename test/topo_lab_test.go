package test

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// startLab runs only the start of a study of a file, and expects every pair to be delivered.
func startLab(t *testing.T, path string, flags ...string) {
	u := newUser(t)
	study := u.write("study.yml",
		fmt.Sprintf("topology: %q\nsteps: []\nprobes: {pairs: all}\ntimers: {hello: 200ms}\n", path))
	u.do(append([]string{"run", study, "--protocol", "trp", "--out", "out"}, flags...)...)
	file := u.results("out")
	start, all := file.Trials[0].Steps[0], file.Lab.Nodes*(file.Lab.Nodes-1)
	equal(t, "pairs", start.Pairs, pairs{all, all, all, all})
	equal(t, "the largest table, against topo stats", start.TableMax, u.stats(append(flags, path)...).TableMax)
}

func TestEachKindOfFileRunsAsALab(t *testing.T) {
	need(t)
	for _, line := range []string{
		"brite/brite-bottomup.brite", "caida-as-rel/as-caida20071105.txt --sample 40",
		"caida-aslinks/skitter_as_links.20000102 --sample 40",
		"containerlab/hellt/ixp.clab.yml", "gt-itm/ts100-0.gb", "gt-itm/ts600-0.alt --sample 40",
		"inet/inet.txt --sample 40",
		"rocketfuel/7018.cch --sample 40", "rocketfuel/7018.cch --pop Tampa",
		"rocketfuel/1239/weights.intra --sample 40",
		"topology-zoo/Ntt.gml", "topology-zoo/Kdl.graphml --sample 40",
	} {
		words := strings.Fields(line)
		t.Run(line, func(t *testing.T) { startLab(t, Real(t, words[0]), words[1:]...) })
	}
	for _, name := range []string{"square.csv", "square.dot"} {
		t.Run(name, func(t *testing.T) {
			startLab(t, filepath.Join(Root(), "internal/topology/format/testdata", name))
		})
	}
}

// topo stats and topo route --trp share no code with the router, so each judges the other.
func TestTopoPredictsWhatRealRoutersDo(t *testing.T) {
	need(t)
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 2))
	// Each has parallel links and a core that is no clique. The second has peers and cycles of providers.
	for _, relations := range [][]string{{"none"}, {"provider", "provider", "customer", "peer"}} {
		const size, links, traces = 30, 60, 40
		u := newUser(t)
		text := "# source target relation\n"
		for n := 1; n <= links; n++ {
			if n < 6 {
				text += fmt.Sprintf("n%d n%d %s\n", n-1, n%5, relations[len(relations)-1])
				continue
			}
			far := cmp.Or((n-1)%size, size-1)
			text += fmt.Sprintf("n%d n%d %s\n", random.IntN(far), far, relations[random.IntN(len(relations))])
		}
		file := []string{u.write("net.txt", text), "--core", "n0,n1,n2,n3,n4"}
		u.do(append([]string{"up", "--name", "lab", "--hello", "200ms"}, file...)...)
		routers := decode[struct {
			Routers []struct {
				Name      string
				Addresses []string
				Table     int
			}
		}](t, u.do(append([]string{"topo", "stats", "--per-router", "--json"}, file...)...)).Routers
		equal(t, "routers", len(routers), size)
		for _, r := range routers {
			shown := decode[struct {
				Addresses []string
				Tables    []struct {
					Name    string
					Entries []struct{ Node string }
				}
			}](t, u.do("show", "lab", r.Name, "--json"))
			known := map[string]bool{}
			for _, table := range shown.Tables {
				for _, e := range table.Entries {
					known[e.Node] = known[e.Node] || table.Name != "directory"
				}
			}
			maps.DeleteFunc(known, func(_ string, routed bool) bool { return !routed })
			equal(t, r.Name, []any{r.Addresses, r.Table}, []any{shown.Addresses, len(known)})
		}
		for range traces {
			ends := random.Perm(size)
			pair := []string{routers[ends[0]].Name, routers[ends[1]].Name, "--json"}
			want := decode[topoRoute](t, u.do(slices.Concat([]string{"trace", "lab"}, pair)...)).Path
			equal(t, "path",
				decode[topoRoute](t, u.do(slices.Concat([]string{"topo", "route", "--trp"}, file, pair)...)).Path, want)
		}
		u.do("down", "lab")
	}
}
