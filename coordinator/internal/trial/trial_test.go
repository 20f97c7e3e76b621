package trial

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/outage"
	"github.com/tierlab/tierlab/coordinator/internal/validity"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

func TestAGapIsRefilledOrVoidsTheTrial(t *testing.T) {
	one := func(number uint64) bus.Batch {
		return bus.Batch{Number: number, Events: []bus.Event{{At: bus.Instant(number)}}}
	}
	ctx, abort := context.WithCancelCause(t.Context())
	f := newEventStream(abort, func(context.Context, uint64) ([]bus.Batch, error) {
		return []bus.Batch{one(2), one(3), one(4)}, nil
	})
	for _, number := range []uint64{1, 1, 3} {
		f.add(one(number))
	}
	var got []bus.Instant
	for _, event := range Must(f.take(ctx, 4))(t) {
		got = append(got, event.At)
	}
	if fmt.Sprint(got) != "[1 2 3 4]" {
		t.Errorf("got the events %v", got)
	}
	f.add(one(6))
	_, err := f.take(ctx, 6)
	WantError(t, err, "batch 5 of 6")
	f.add(bus.Batch{Number: 5, Events: []bus.Event{{Kind: bus.Crashed, Text: "router a fell over"}}})
	_, err = f.take(ctx, 6)
	WantError(t, err, "router a fell over")
	if fmt.Sprint(validity.Classify(err)) != "true false" {
		t.Error("a crash would be hidden by running the trial again")
	}
}

func TestChangesByDistance(t *testing.T) {
	chain := topology.Graph{
		Nodes: make([]topology.Node, 4),
		Links: []topology.Link{{A: 0, B: 1}, {A: 1, B: 2}, {A: 2, B: 3}},
	}
	got := summariseChanges(map[topology.NodeID]time.Duration{0: 3 * time.Second, 1: time.Second, 2: 2 * time.Second},
		chain.Adjacency(nil), []topology.NodeID{1})
	text := fmt.Sprint(got.Settled)
	for _, ring := range got.ByDistance {
		text += fmt.Sprint(" ", ring.Hops, ":", ring.Changed, "/", ring.Routers)
	}
	if text != "[1 2 3] 0:1/1 1:2/2 2:0/1" || *got.ByDistance[1].Last != 3 || got.ByDistance[2].Last != nil {
		t.Errorf("got %s", text)
	}
}

func TestAtPhase(t *testing.T) {
	const us = 1000
	for earliest, want := range map[bus.Instant]bus.Instant{2010: 2035, 2035: 2035, 2036: 2135} {
		if got := atPhase(10*us, earliest*us, 100*us, 0.25) / us; got != want {
			t.Errorf("from %d: got %d, want %d", earliest, got, want)
		}
	}
}

func TestSaturation(t *testing.T) {
	const ms = time.Millisecond
	for i, c := range []struct {
		evidence saturationEvidence
		want     string
	}{
		{saturationEvidence{convergence: 2 * ms, lag: ms, applying: ms, busy: 0.6, jitter: 50 * ms}, ""},
		{saturationEvidence{convergence: 2 * ms, stall: 50 * ms}, "sent up to 50ms late"},
		{saturationEvidence{convergence: 3500 * ms, lag: 40 * ms, outage: 3500 * ms, jitter: 80 * ms}, ""},
		{saturationEvidence{convergence: 50 * ms, lag: 40 * ms}, "waited 40ms"},
		{saturationEvidence{busy: 0.97}, "97% busy"},
		{saturationEvidence{outage: 60 * ms, jitter: 50 * ms}, "delayed by up to 50ms"},
		{saturationEvidence{overruns: 3}, "3 frames were dropped"},
	} {
		got := strings.Join(c.evidence.reasons(), ";")
		if !strings.Contains(got, c.want) || (got == "") != (c.want == "") {
			t.Errorf("case %d: got %q, want %q", i, got, c.want)
		}
	}
}

func TestFlowsThatNeverRecoverAreCountedApart(t *testing.T) {
	s := &step{Trial: &Trial{Plan: &study.Plan{Study: study.Default()}}}
	dead, bystander := outage.Flow{UpBefore: true}, outage.Flow{UpBefore: true, UpAfter: true}
	some := s.sumFlows([]outage.Flow{dead, {UpBefore: true, UpAfter: true, Outage: time.Second, Lost: 100}, bystander},
		2, true)
	if *some.outage != 1 || *some.lost != 100 || some.count.Unrecovered != 1 {
		t.Errorf("got outage %v, %d lost and %+v", *some.outage, *some.lost, some.count)
	}
	healed := s.sumFlows([]outage.Flow{{UpAfter: true}, {UpAfter: true}, bystander}, 2, true)
	if healed.outage != nil || healed.count.DownBefore != 2 {
		t.Errorf("the end of a partition has an outage: %+v", healed)
	}
	none := s.sumFlows([]outage.Flow{dead, dead, bystander}, 2, true)
	if none.outage != nil || none.lost != nil || none.count.Unrecovered != 2 {
		t.Errorf("a fault that nothing survived has figures: %+v", none)
	}
}

func TestADelayInAnIdleLabIsNoOutage(t *testing.T) {
	s := &step{Trial: &Trial{Plan: &study.Plan{Study: study.Default()}}}
	for changed, want := range map[bool]results.Seconds{false: 0, true: 0.02} {
		got := s.sumFlows([]outage.Flow{{UpBefore: true, UpAfter: true, Outage: 20 * time.Millisecond}}, 0, changed)
		if *got.outage != want {
			t.Errorf("with changed %v: got %v, want %v", changed, *got.outage, want)
		}
	}
}

func TestExpectIsAShareOfTheAllowedPairs(t *testing.T) {
	allowed, delivered := []bool{true, true, false, false}, []bool{true, false, true, false}
	for share, want := range map[float64]bool{0.5: true, 0.51: false} {
		pairs, expectation := countPairs(12, allowed, delivered, &study.Expect{Delivered: share})
		if *pairs != (results.Pairs{Connected: 12, Tested: 4, Allowed: 2, Delivered: 2}) || expectation.Met != want {
			t.Errorf("expecting %v: got %+v and %+v", share, pairs, expectation)
		}
	}
}
