package load_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/load"
	"github.com/tierlab/tierlab/internal/study/schedule"
	"github.com/tierlab/tierlab/internal/study/studytest"
	"github.com/tierlab/tierlab/internal/study/validate"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

// From one to the next, 5 leaves and 6 comes, 3 enters the core, and 2 and 4 change places.
var months = []string{
	"dated/as-rel.19980201.txt", "# inferred clique: 1 3\n1|3|0\n1|4|-1\n4|2|-1\n3|6|-1\n1|2|-1\n",
	"dated/zz.1998-01-01.txt", "# inferred clique: 1 2\n1|2|0\n1|3|-1\n2|4|-1\n3|5|-1\n",
	"dated/README", "about these files",
}

// facts lists a graph's links and core by name, in order.
func facts(g *topology.Graph) (all []string) {
	for id, l := range g.Links {
		ends := g.Ends(topology.LinkID(id))
		if l.Relation == topology.Peer {
			slices.Sort(ends)
		}
		all = append(all, fmt.Sprint(ends, l.Relation))
	}
	for _, n := range g.Nodes {
		all = append(all, fmt.Sprint(n.Name, n.Tier1 != 0))
	}
	return slices.Sorted(slices.Values(all))
}

func TestEachSnapshotIsTheLabOfItsFile(t *testing.T) {
	var plan study.Plan
	Must(0, json.Unmarshal(Must(json.Marshal(Must(studytest.Load(t, "topology: dated", months...))(t)))(t), &plan))(t)
	Must(0, validate.Plan(&plan))(t)
	for i, text := range []string{months[3], months[1]} {
		fresh := Must(load.Plan(Write(t, "one.txt", text)))(t)
		if got, want := facts(plan.Lab.At(i).Present()), facts(&fresh.Lab); !slices.Equal(got, want) {
			t.Errorf("snapshot %d is %v, want %v", i, got, want)
		}
		for _, g := range []*topology.Graph{&plan.Lab, plan.Lab.At(1)} {
			if nodes, links := g.SizeAt(i); nodes != len(fresh.Lab.Nodes) || links != len(fresh.Lab.Links) {
				t.Errorf("snapshot %d is counted as %d routers and %d links", i, nodes, links)
			}
		}
	}
	a := Must(schedule.Trial(&plan, 1))(t)[1]
	got := fmt.Sprint(a.Target, " ", a.Detail)
	want := "[1998-02-01] (+1 −1 routers, +2 −1 links, 3 relationships, 2 in or out of the core)"
	if got != want {
		t.Errorf("got %s", got)
	}
	// as2 keeps its interfaces and digits, as its customer becomes its provider. as3 takes a number that nobody had.
	before, after := plan.Lab.Ports()[1], plan.Lab.At(1).Ports()[1]
	if before[1].Role != topology.Down || after[1].Role != topology.Up || before[1].Digit != after[1].Digit ||
		before[1].Interface != after[1].Interface {
		t.Errorf("the ports of as2 were %v, and are %v", before, after)
	}
	if core := plan.Lab.Snapshots[1].Core; fmt.Sprint(core) != "map[0:1 2:3]" {
		t.Errorf("the core is %v", core)
	}
}

func TestReplaysThatAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		"topology: dated\nsteps: [{fault: node-kill, node: as6}]":                    "as6 is not in the snapshot",
		"topology: dated\nsteps: [{fault: node-kill, node: as5}, {fault: snapshot}]": "faults still stand",
		"topology: dated\nsteps: [{fault: snapshot}, {fault: snapshot}]":             "at its last snapshot",
		"topology: {snapshots: dated, start: 1998-03-01}": "there are 1998-01-01, " +
			"1998-02-01",
		"topology: [dated/zz.1998-01-01.txt]": "at least two files",
		"topology: [dated, gone.txt]":         "gone.txt does not exist",
	} {
		_, err := studytest.Load(t, text, months...)
		WantError(t, err, want)
	}
	_, err := studytest.Load(t, "topology: dated", append(months, "dated/19980101.as-rel.txt", months[3])...)
	WantError(t, err, "have the same date")
}

func TestASampleFollowsItsRouters(t *testing.T) {
	files := []string{Real(t, "caida-as-rel/19980101.as-rel.txt"), Real(t, "caida-as-rel/19980301.as-rel.txt")}
	plan := Must(studytest.Load(t, fmt.Sprintf("topology: {snapshots: [%q, %q], sample: 300}", files[0], files[1])))(t)
	whole, later := Must(load.Plan(files[1]))(t), plan.Lab.At(1)
	if first := plan.Lab.Present(); len(first.Nodes) != 300 {
		t.Fatalf("the sample has %d routers", len(first.Nodes))
	}
	kept, tiers := make([]bool, len(whole.Lab.Nodes)), later.Adjacency(nil).Tiers(later.Core())
	for i, n := range later.Nodes {
		id, err := whole.Lab.Find(n.Name)
		if i < 300 && n.Absent != (err != nil) || !n.Absent && tiers[i] == 0 {
			t.Errorf("%s: absent is %v and its tier %d, and the file says %v", n.Name, n.Absent, tiers[i], err)
		}
		if !n.Absent {
			kept[id] = true
		}
	}
	if !slices.Equal(facts(later.Present()), facts(whole.Lab.Keep(kept))) {
		t.Error("the later sample does not have the file's links among its routers")
	}
	if len(later.Nodes) > 330 || !strings.Contains(fmt.Sprint(plan.Input.Notices), "join the sample") {
		t.Errorf("the sample grew to %d, with the notices %v", len(later.Nodes), plan.Input.Notices)
	}
}
