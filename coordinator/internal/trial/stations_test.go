package trial

import (
	"slices"
	"testing"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/outage"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study/load"
	"github.com/tierlab/tierlab/internal/study/schedule"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

// lastStep is that of a study of a chain a–b–c–d, with a mobile station at a and three others at each router.
func lastStep(t *testing.T, steps string) *step {
	plan := Must(load.Plan(Write(t, "s.yml",
		"topology: "+Write(t, "net.txt", "a b\nb c\nc d\n")+
			"\nstations: [{name: m, at: a, kind: mobile}, {count: 3}]\nsteps: "+steps)))(t)
	actions := Must(schedule.Trial(plan, 1))(t)
	action := actions[len(actions)-1]
	return &step{Trial: &Trial{Plan: plan}, scope: Must(newScope(plan, action))(t), action: action}
}

func TestStationsAreJoinedWhereTheyAreNow(t *testing.T) {
	s := lastStep(t, "[{fault: node-kill, node: b}, {fault: move, station: m, node: d}]")
	before, after := stationPairs(&s.Plan.Lab, s.before).Count(), stationPairs(&s.Plan.Lab, s.after).Count()
	if before != 4*3+6*5 || after != 3*2+7*6 {
		t.Errorf("got %d pairs before the move and %d after", before, after)
	}
}

func TestAMovingStationHasOneDirectionWithEachPeer(t *testing.T) {
	s := lastStep(t, "[{fault: move, station: m, node: d}]")
	m, toward := s.Plan.Lab.StationID(0), 0
	flows, moving := s.stationFlows()
	for i, flow := range flows {
		has := slices.Contains(flow[:], m)
		if has != (i < moving) || has && slices.Contains(flows, topology.Pair{flow[1], flow[0]}) {
			t.Errorf("flow %d of %v, of which %d move", i, flows, moving)
		}
		if flow[1] == m {
			toward++
		}
	}
	if len(flows) != 32 || moving != 12 || toward != 9 {
		t.Errorf("got %d flows, %d of the station's, and %d toward it", len(flows), moving, toward)
	}
}

func TestAHandOverThatAPeerNeverCompletesHasNoLength(t *testing.T) {
	s := lastStep(t, "[{fault: move, station: m, node: d}]")
	s.flowsMoving = 2
	quick := outage.Flow{UpBefore: true, UpAfter: true, Outage: time.Second, Lost: 1}
	slow := outage.Flow{UpBefore: true, UpAfter: true, Outage: 3 * time.Second, Lost: 1}
	var whole, broken results.Step
	s.fillStationFlows(&whole, []outage.Flow{quick, quick, slow}, true)
	if *whole.Stations.Handover != 1 || *whole.Stations.Outage != 3 || *whole.Outage != 3 {
		t.Errorf("got %+v", whole.Stations)
	}
	s.fillStationFlows(&broken, []outage.Flow{quick, {UpBefore: true}}, true)
	if broken.Stations.Handover != nil || broken.Stations.Flows.Unrecovered != 1 {
		t.Errorf("got %+v", broken.Stations)
	}
}

func TestALostEchoRanksAsTheSlowest(t *testing.T) {
	const lost = bus.NoEcho
	if got := medianTrip([]time.Duration{lost, time.Second, 2 * time.Second}); got == nil || *got != 2 {
		t.Errorf("with one of three lost, got %v", got)
	}
	for _, trips := range [][]time.Duration{{lost}, {time.Second, lost}, {lost, time.Second, lost}} {
		if got := medianTrip(trips); got != nil {
			t.Errorf("%v has the median %v", trips, *got)
		}
	}
}

func TestAMoveThatNoFlowSawHasNoOutage(t *testing.T) {
	s := lastStep(t, "[{fault: node-kill, node: a}, {fault: move, station: m, node: d}]")
	_, s.flowsMoving = s.stationFlows()
	if s.flowsMoving != 0 {
		t.Fatalf("%d flows lead behind a dead router", s.flowsMoving)
	}
	for _, bystanders := range [][]outage.Flow{nil, {{UpBefore: true, UpAfter: true}}} {
		out := results.Step{Outage: results.Measured(0)}
		s.fillStationFlows(&out, bystanders, true)
		if out.Outage != nil || out.Value(results.StationOutage) != nil || out.Value(results.Handover) != nil {
			t.Errorf("with %d other flows, got %+v", len(bystanders), out)
		}
	}
}

func TestDropsBetweenStationsMarkTheStepOnce(t *testing.T) {
	s := lastStep(t, "[{fault: move, station: m, node: d}]")
	s.stats.Overruns = 5
	var out results.Step
	s.noteDrops(&out, bus.RouterStats{Overruns: 5}, "at first")
	if out.Saturated {
		t.Errorf("with no new drops, got %q", out.Saturation)
	}
	s.noteDrops(&out, bus.RouterStats{Overruns: 7}, "then")
	s.noteDrops(&out, bus.RouterStats{Overruns: 10}, "at last")
	want := []string{"2 frames were dropped for lack of room then", "3 frames were dropped for lack of room at last"}
	if !out.Saturated || !slices.Equal(out.Saturation, want) {
		t.Errorf("got %q", out.Saturation)
	}
}
