package live

import (
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/tierlab/tierlab/coordinator/internal/updates"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

func newStep(label string) *updates.Step {
	return &updates.Step{Lab: "lab", Run: "run", Plan: &study.Plan{}, Label: label}
}

func TestWatching(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h, cursor, view, missing := NewStepHistory(), "", api.LabView{Lab: api.Lab{Run: "run"}}, error(nil)
		readView := func() (api.LabView, error) { return view, missing }
		expect := func(want string, items ...updates.Update) {
			t.Helper()
			for _, update := range items {
				h.Apply(update)
			}
			began := time.Now()
			live := Must(h.Watch(t.Context(), "lab", cursor, readView, nil))(t)
			got := fmt.Sprint(time.Since(began), map[bool]string{true: " gone"}[live.View == nil])
			for _, s := range live.Steps {
				got += " " + s.Label + map[bool]string{true: "."}[s.Result != nil] + s.Error
			}
			if live.Settling != nil {
				got += fmt.Sprint(" ", live.Settling.Nodes, live.Settling.At)
			}
			cursor = live.Cursor
			if got != want {
				t.Errorf("got %q, want %q", got, want)
			}
		}
		expect("0s")
		view.Lab.Faults++
		expect("5s")
		cut, restore := newStep("cut"), newStep("restore")
		expect("200ms cut [] []", updates.Began{Step: cut})
		expect("200ms cut [2 1] [2 3]", updates.Changes{
			Step: cut,
			Changes: []updates.Change{
				{Node: 1, At: 3 * time.Second},
				{Node: 2, At: 2 * time.Second},
				{Node: 1, At: time.Second},
			},
		})
		expect("200ms cut. [1] [4]",
			updates.Ended{Step: cut, Result: results.Step{}, Changed: lastChanges{1: 4 * time.Second}})
		expect("5s")
		cursor = "nonsense"
		expect("0s cut. [1] [4]")
		expect("200ms", updates.Deposed{})
		missing = errors.New("no lab")
		expect("200ms gone restorelost [] []", updates.Began{Step: restore},
			updates.Abandoned{Step: restore, Reason: errors.New("lost")}, updates.LabGone{Run: "run"})
		if _, err := h.Watch(t.Context(), "lab", cursor, readView, nil); !errors.Is(err, missing) {
			t.Errorf("a lab that is known to have gone gave %v", err)
		}
	})
}

func TestAnUngatedStartHasNoSettling(t *testing.T) {
	h, start := NewStepHistory(), newStep("start")
	start.Ungated = true
	for _, update := range []updates.Update{updates.Began{Step: start}, updates.Ended{Step: start}} {
		h.Apply(update)
		live := Must(h.Watch(t.Context(), "lab", "",
			func() (api.LabView, error) { return api.LabView{Lab: api.Lab{Run: "run"}}, nil }, nil))(t)
		if !live.Steps[0].Ungated || live.Settling != nil {
			t.Errorf("after %T: got %+v", update, live)
		}
		_, err := h.Settling("lab", live.Steps[0].ID)
		WantError(t, err, "no gate could hold")
	}
}

func TestTheHistoryIsBounded(t *testing.T) {
	for routers, want := range map[int]int{10: keptSteps, 100_000: 6} {
		h, changed := NewStepHistory(), lastChanges{}
		for n := range topology.NodeID(routers) {
			changed[n] = time.Second
		}
		for i := range 300 {
			s := newStep(fmt.Sprint(i))
			h.Apply(updates.Began{Step: s})
			h.Apply(updates.Ended{Step: s, Changed: changed})
		}
		if steps, _ := h.since("run", position{}); len(steps) != want || steps[want-1].Label != "299" {
			t.Errorf("with %d routers it keeps %d steps, want the last %d", routers, len(steps), want)
		}
		h.Apply(updates.LabGone{Run: "run"})
		for range keptGone {
			h.Apply(updates.LabGone{Run: "other"})
		}
		if len(h.steps) != 0 {
			t.Error("it keeps a lab that has long gone")
		}
	}
}

func TestLayoutOfASnapshot(t *testing.T) {
	nodes := []topology.Node{{Name: "core", Tier1: 1}, {Name: "old", Label: "Old", City: "Oslo"}, {Name: "new"}}
	g := topology.Merge([]string{"1", "2"}, []*topology.Graph{
		{Nodes: nodes[:2], Links: []topology.Link{{A: 0, B: 1}}},
		{Nodes: []topology.Node{nodes[0], nodes[2]}, Links: []topology.Link{{A: 0, B: 1}, {A: 1, B: 0}}},
	})
	want := api.Map{
		Names:  []string{"core", "old", "new"},
		Labels: map[topology.NodeID]string{1: "Old, Oslo"},
		Rows:   []api.Row{{Tier: 1, Routers: []topology.NodeID{0}}, {Tier: 2, Routers: []topology.NodeID{2}}},
		Links:  []topology.Pair{{0, 1}, {0, 2}, {2, 0}},
		Absent: []topology.LinkID{0},
		Ports:  map[topology.LinkID][2]string{1: {"eth2", "eth1"}, 2: {"eth2", "eth3"}},
	}
	if diff := cmp.Diff(want, Layout(g.At(1))); diff != "" {
		t.Error(diff)
	}
}
