package state

import (
	"fmt"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/results"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

func TestBlocksOfVXLANIDsNeverMeet(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s, labs := New(), []bus.ID{"a", "b", "c", "d"}
		for _, id := range labs {
			if err := s.Apply(Change{Begin: &Begin{Run: Run{ID: id, Lab: string(id)}}}); err != nil {
				t.Fatal(err)
			}
		}
		blocks := map[bus.ID][2]bus.VNI{}
		for range 40 {
			// Blocks this large wrap around often, and one always fits beside four others.
			id := rapid.SampledFrom(labs).Draw(t, "lab")
			count := bus.VNI(rapid.IntRange(1, int(bus.MaxVNI/10)).Draw(t, "count"))
			first, ok := s.FreeVNIs(count, bus.VNI(rapid.Uint32().Draw(t, "start")))
			if !ok || first < 1 || first+count-1 > bus.MaxVNI {
				t.Fatalf("got %d, %v for %d ids beside %v", first, ok, count, blocks)
			}
			for _, other := range blocks {
				if max(first, other[0]) < min(first+count, other[1]) {
					t.Fatalf("%d ids from %d meet %v", count, first, other)
				}
			}
			err := s.Apply(Change{
				Place: &Place{Run: id, Placement: Placement{Layout: bus.Layout{FirstVNI: first}, VNIs: count}},
			})
			if err != nil {
				t.Fatal(err)
			}
			blocks[id] = [2]bus.VNI{first, first + count}
		}
	})
}

func TestTheNextLeaderKnowsOfAHalfRebuiltLab(t *testing.T) {
	s, cut := New(), fault.Standing{Links: map[topology.LinkID]fault.LinkState{0: fault.Cut}}
	describe := func(changes ...Change) string {
		for _, change := range changes {
			Must(0, s.Apply(change))(t)
		}
		return fmt.Sprint(s.Labs["x"].Rebuilding, s.Labs["x"].Rebuilds, s.Labs["x"].Faults.Count())
	}
	place := Change{Place: &Place{Run: "r"}}
	got := describe(Change{Begin: &Begin{Run: Run{ID: "r", Lab: "x"}}}, place,
		Change{Record: &Record{Run: "r", UpAt: time.Now()}}, Change{Faults: &Faults{Run: "r", Standing: cut}})
	got += ", " + describe(place) + ", " + describe(Change{Rebuilt: "r"})
	if got != "false 0 1, true 0 1, false 1 1" {
		t.Errorf("got %s", got)
	}
}

func TestResultsNameBothSidesOfAnUpgrade(t *testing.T) {
	run := Run{Header: results.File{Versions: map[string]string{"coordinator": "1"}}}
	for _, version := range []string{"1", "2", "2"} {
		run.record(Record{
			Version: version,
			Hosts:   []results.Host{{Name: "h", Versions: map[string]string{"routerd": version}}},
		})
	}
	got := run.Header
	if got.Versions["coordinator"] != "1, 2" || len(got.Hosts) != 2 || got.Hosts[1].Versions["routerd"] != "2" {
		t.Errorf("got %v and %v", got.Versions, got.Hosts)
	}
}
