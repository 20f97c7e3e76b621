package trial

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
	. "github.com/tierlab/tierlab/internal/testfile"
)

func TestAGapOrACrashVoidsTheTrial(t *testing.T) {
	for want, second := range map[string]bus.Batch{
		"batch 3 followed batch 1": {Number: 3},
		"router a fell over":       {Number: 2, Events: []bus.Event{{Kind: bus.Crashed, Text: "router a fell over"}}},
	} {
		ctx, void := context.WithCancelCause(t.Context())
		f := newFeed(void)
		f.add(bus.Batch{Number: 1, Events: make([]bus.Event, 2)})
		f.add(bus.Batch{Number: 1, Events: make([]bus.Event, 2)})
		if events := Must(f.take(ctx, 1))(t); len(events) != 2 {
			t.Errorf("a repeated batch left %d events, want 2", len(events))
		}
		f.add(second)
		_, err := f.take(ctx, second.Number)
		WantError(t, err, want)
	}
}

func TestAtPhase(t *testing.T) {
	for earliest, want := range map[bus.Instant]bus.Instant{2010: 2035, 2035: 2035, 2036: 2135} {
		if got := atPhase(10, earliest, 100, 0.25); got != want {
			t.Errorf("from %d: got %d, want %d", earliest, got, want)
		}
	}
}

func TestSaturation(t *testing.T) {
	const ms = time.Millisecond
	for i, c := range []struct {
		load load
		want string
	}{
		{load{convergence: 2 * ms, lag: ms, applying: ms, busy: 0.6, jitter: 50 * ms}, ""},
		{load{convergence: 2 * ms, stall: 50 * ms}, "sent up to 50ms late"},
		{load{convergence: 3500 * ms, lag: 40 * ms, outage: 3500 * ms, jitter: 80 * ms}, ""},
		{load{convergence: 50 * ms, lag: 40 * ms}, "waited 40ms"},
		{load{busy: 0.97}, "97% busy"},
		{load{outage: 60 * ms, jitter: 50 * ms}, "delayed by up to 50ms"},
		{load{overruns: 3}, "3 frames were dropped"},
	} {
		if got := strings.Join(c.load.reasons(), ";"); !strings.Contains(got, c.want) || (got == "") != (c.want == "") {
			t.Errorf("case %d: got %q, want %q", i, got, c.want)
		}
	}
}

func TestFlowsThatNeverRecoverAreCountedApart(t *testing.T) {
	s := &step{Trial: &Trial{Plan: &study.Plan{Study: study.Default()}}, flowsCrossing: 2}
	dead, bystander := bus.FlowResult{UpBefore: true}, bus.FlowResult{UpBefore: true, UpAfter: true}
	var some, none results.Step
	s.fillFlows(&some, []bus.FlowResult{dead, {UpBefore: true, UpAfter: true, Outage: time.Second, Lost: 100}, bystander}, true)
	if *some.Outage != 1 || *some.PacketsLost != 100 || some.Flows.Unrecovered != 1 {
		t.Errorf("got outage %v, %d lost and %+v", *some.Outage, *some.PacketsLost, some.Flows)
	}
	var healed results.Step
	if s.fillFlows(&healed, []bus.FlowResult{{UpAfter: true}, {UpAfter: true}, bystander}, true); healed.Outage != nil || healed.Flows.DownBefore != 2 {
		t.Errorf("the end of a partition has an outage: %+v", healed)
	}
	if s.fillFlows(&none, []bus.FlowResult{dead, dead, bystander}, true); none.Outage != nil || none.PacketsLost != nil || none.Flows.Unrecovered != 2 {
		t.Errorf("a fault that nothing survived has figures: %+v", none)
	}
}

func TestADelayInAnIdleLabIsNoOutage(t *testing.T) {
	s := &step{Trial: &Trial{Plan: &study.Plan{Study: study.Default()}}}
	for changed, want := range map[bool]results.Seconds{false: 0, true: 0.02} {
		var out results.Step
		if s.fillFlows(&out, []bus.FlowResult{{UpBefore: true, UpAfter: true, Outage: 20 * time.Millisecond}}, changed); *out.Outage != want {
			t.Errorf("with changed %v: got %v, want %v", changed, *out.Outage, want)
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
