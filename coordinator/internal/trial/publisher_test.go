package trial

import (
	"testing"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/clock"
	"github.com/tierlab/tierlab/coordinator/internal/updates"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
)

func TestAnUngatedStartPublishesNoChanges(t *testing.T) {
	plan := &study.Plan{Lab: topology.Graph{Nodes: make([]topology.Node, 1)}}
	change := arrival{events: []bus.Event{{Kind: bus.Changed, At: 5}}}
	for ungated, want := range map[bool][3]int{false: {2, 1, 1}, true: {0, 1, 0}} {
		var changes, ends, changed int
		r := publisher{publish: func(update updates.Update) {
			switch item := update.(type) {
			case updates.Changes:
				changes += len(item.Changes)
			case updates.Ended:
				ends, changed = ends+1, len(item.Changed)
			}
		}}
		r.arrive(change)
		r.begin(updates.Began{Step: &updates.Step{Plan: plan, Ungated: ungated}}, 1, 0, make([]clock.Offset, 1))
		r.arrive(change)
		r.end(updates.Ended{Changed: map[topology.NodeID]time.Duration{0: 4}}, nil)
		if got := [3]int{changes, ends, changed}; got != want {
			t.Errorf("ungated %t: the changes, ends and changed routers are %v, want %v", ungated, got, want)
		}
	}
}
