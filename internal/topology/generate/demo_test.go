package generate

import (
	"flag"
	"fmt"
	"os"
	"testing"

	"github.com/tierlab/tierlab/internal/support/seed"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

var update = flag.Bool("update", false, "rewrite the demo's topology")

func TestDemoIsWhatTheGeneratorMakes(t *testing.T) {
	const path = "../../../labs/demo-1000.as-rel.txt"
	g := Must(PowerLaw(1000, 8, seed.Seed(1).Stream("generate")))(t)
	want := []byte("# A synthetic AS graph in CAIDA's as-rel format: provider|customer|-1 and peer|peer|0.\n" +
		"# It was grown by preferential attachment, with private AS numbers, and describes no real network.\n" +
		"# input clique:")
	for _, n := range g.Clique {
		want = fmt.Appendf(want, " %s", g.Nodes[n].Name[2:])
	}
	for _, l := range g.Links {
		want = fmt.Appendf(want, "\n%s|%s|%d",
			g.Nodes[l.A].Name[2:], g.Nodes[l.B].Name[2:], map[topology.Relation]int{topology.Provider: -1}[l.Relation])
	}
	want = append(want, '\n')
	if *update {
		if err := os.WriteFile(path, want, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if got, err := os.ReadFile(path); err != nil || string(got) != string(want) {
		t.Errorf("%s differs from the generator's graph (%v); run this test with -update", path, err)
	}
}
