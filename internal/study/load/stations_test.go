package load_test

import (
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/schedule"
	"github.com/tierlab/tierlab/internal/study/studytest"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func census(plan *study.Plan) string {
	var all []string
	for _, s := range plan.Lab.Stations {
		all = append(all, fmt.Sprint(s.Name, " ", s.Kind, " ", s.Address()))
	}
	return strings.Join(all, ", ")
}

func TestStationsOfAStudy(t *testing.T) {
	for text, want := range map[string]string{
		"1": "a-s1 static 10.0.1.10, b-s1 static 10.0.2.10, c-s1 static 10.0.3.10, " +
			"d-s1 static 10.0.4.10, e-s1 static 10.0.5.10",
		"{count: 2, as: as3, kind: legacy}":  "e-s1 legacy 10.0.5.10, e-s2 legacy 10.0.5.11",
		"[{name: m, tier: 3, kind: mobile}]": "m mobile 10.0.5.10",
		"[{name: x, at: C}, {city: oslo}, {at: c}]": "x static 10.0.3.10, a-s1 static 10.0.1.10, " +
			"c-s1 static 10.0.3.11, c-s2 static 10.0.3.12",
	} {
		plan := Must(studytest.LoadCities(t, "stations: "+text))(t)
		if got := census(plan); got != want {
			t.Errorf("%s gave %s, want %s", text, got, want)
		}
		again := Must(studytest.Load(t, string(Must(json.Marshal(plan.Study))(t)), "net.gml", studytest.Cities))(t)
		if !reflect.DeepEqual(again.Lab, plan.Lab) {
			t.Errorf("the JSON of %s gave %s", text, census(again))
		}
	}
}

func TestStationsOfALabFollowTheirRouter(t *testing.T) {
	const lab = `name: l
topology:
  defaults: {kind: linux}
  nodes:
    alone: {labels: {tierlab.stations: lost}}
    a: {labels: {tierlab.tier1: "1"}}
    b: {labels: {tierlab.stations: " www ,m = Mobile,"}}
  links: [{endpoints: ["a:eth1", "b:eth1"]}]
`
	plan := Must(studytest.Load(t, "topology: l.clab.yml\nstations: {at: b}\nsteps: []", "l.clab.yml", lab))(t)
	if got, want := census(plan), "www static 10.0.2.10, m mobile 10.0.2.11, b-s1 static 10.0.2.12"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	for wrong, want := range map[string]string{
		"m=mobil": `of the kind "mobil"`,
		"A":       "has the name of a router",
		"=mobile": "name is empty",
	} {
		_, err := studytest.Load(t, "topology: l.clab.yml", "l.clab.yml", strings.Replace(lab, "m = Mobile", wrong, 1))
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v, want %q", wrong, err, want)
		}
	}
}

const travellers = "stations: [{name: m, at: c, kind: mobile}, {name: www, at: b}]\n"

func TestBadStations(t *testing.T) {
	move := func(keys string) string { return travellers + "steps: [{fault: move, " + keys + "}]" }
	for text, want := range map[string]string{
		"stations: 0":   "s.yml:2: stations[1]: it must be more than 0",
		"stations: 119": "outside the range from 0 to 118",
		"stations: [{count: 100}, {count: 19}]": "stations[2]: a would have more than the " +
			"limit of 118",
		"stations: [{name: x, at: z}]":    `stations[1].at: the lab has no node "z"`,
		"stations: [{name: x, count: 2}]": "a name is that of one station",
		"stations: [{name: random}]":      "cannot be a name",
		"stations: [{name: x}, {name: X}]": "has the name of a router or of another " +
			"station",
		"stations: [{kind: mobil}]":    `did you mean "mobile"`,
		"stations: [{tier: 9}]":        "no router of tier 9",
		"stations: [{at: a, tier: 1}]": "cannot go with a router's name",
		"stations: {count: 101, kind: mobile}": "505 mobile stations are more than the " +
			"limit of 500",
		"stations: 1\nruntime: sim":                                 "only the process runtime runs them",
		"stations: 1\nprotocols: [x]\ndaemons: {x: {command: [x]}}": "x cannot carry the lab's stations",
		"probes: {transfer: 1MB}":                                   "need two stations",
		travellers + "probes: {transfer: 20Mb}":                     "expected a size in bytes",
		travellers + "probes: {transfer: 11GB}":                     "the limit is 10GB",
		travellers + "probes: {between: [m, www]}":                  "as in [[a, b]]",
		travellers + "probes: {between: [[m, ww]]}":                 `no station "ww"`,
		travellers + "probes: {between: [[m, m]]}":                  "named twice",
		travellers + "steps: [{fault: restore, node: m}]":           "m is behind c already",
		travellers + "steps: [{fault: node-kill, node: m}]":         "m is a station, and this needs a router",
		move("node: a"):                                                 "move needs one station",
		move("station: m"):                                              "move needs a place to go",
		move("station: m, to: 3"):                                       "move takes no number",
		move("station: m, node: [a, b]"):                                "one router at a time",
		move("station: m, node: c"):                                     "m is behind c already",
		move("station: www, node: a"):                                   "www is a static station",
		move("station: m, city: Oslo, tier: 2"):                         "no other router is left",
		"stations: 1\nsteps: [{fault: move, station: random, node: a}]": "no mobile station",
	} {
		if _, err := studytest.LoadCities(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s\ngave %v, want %q", text, err, want)
		}
	}
}

func TestWhereMovesLead(t *testing.T) {
	for steps, want := range map[string]string{
		// Router a has the id 0.
		"{fault: move, station: m, node: a}, {fault: move, station: M, node: d}, {fault: restore}": "" +
			"a | d | c",
		"{fault: move, station: random, node: a}, {fault: move, station: m, node: c}": "a | c",
		"{fault: move, station: m, as: as3}, {fault: link-down, link: [a, b]}, {fault: restore, node: m}": "" +
			"e | e | c",
		"{fault: move, station: m, node: a}, {fault: move, station: m, node: b, for: 1s, count: 2}": "" +
			"a | b a b a",
		"{fault: move, station: m, node: each, tier: 1}":   "a | c | b | c",
		"{fault: move, station: m, city: random, tier: 1}": "b",
		"{fault: together, of: [{fault: move, station: m, node: a}, {fault: move, station: m, node: e, at: 1s}]}": "" +
			"a e",
	} {
		plan := Must(studytest.LoadCities(t, travellers+"steps: ["+steps+"]"))(t)
		var actions []string
		for _, a := range Must(schedule.Trial(plan, 1))(t)[1:] {
			var places []string
			for _, stage := range a.Stages {
				Must(0, stage.Faults.Check(&plan.Lab))(t)
				places = append(places, plan.Lab.Name(stage.Faults.Behind(&plan.Lab, plan.Lab.StationID(0))))
			}
			actions = append(actions, strings.Join(places, " "))
		}
		if got := strings.Join(actions, " | "); got != want {
			t.Errorf("%s gave %s, want %s", steps, got, want)
		}
	}
}

func TestAProtocolThatCannotFollowSkipsTheMove(t *testing.T) {
	plan := Must(studytest.LoadCities(t,
		travellers+"steps: [{fault: move, station: m, node: a}, {fault: restore}, {fault: move, station: m, node: "+
			"b}, {fault: node-kill, node: e}, {fault: restore}]"))(t)
	var got []string
	for _, a := range Must(schedule.Trial(plan, 1))(t)[1:] {
		met, skipped := a.For(protocol.BGP)
		if _, byTRP := a.For(protocol.TRP); byTRP != "" || len(met.Before.Visits)+len(met.Standing.Visits) > 0 {
			t.Errorf("%s is skipped by TRP for %q, and under BGP is %+v", a.Fault, byTRP, met)
		}
		got = append(got, skipped)
	}
	const why = "bgp cannot follow a station that moves"
	if want := []string{why, why, why, "", ""}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
