package load_test

import (
	"encoding/json"
	"path/filepath"
	"reflect"
	"testing"
	"time"

	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/load"
	"github.com/tierlab/tierlab/internal/study/studytest"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestEveryKey(t *testing.T) {
	plan := Must(studytest.LoadTriangle(t, `
name: all
topology: {file: net.txt, format: edges, sample: 4, core: [a, b]}
runtime: process
clock: virtual
processing: [1 ms, 5ms]
wall_timeout: 10m
protocols: trp
trials: 3
seed: 9
timers: {hello: 250 ms, missed: 3}
policy: strict
trp: {shortcuts: off}
probes: {flows: 4, rate: 50, pairs: all}
timeout: 1m
steps:
  - {fault: link-down, link: [c, b], expect: {delivered: 1.0}}
  - {fault: link-silent, link: random}
  - fault: restore
`))(t)
	want := study.Default()
	want.Name = "all"
	want.Topology = study.Topology{File: "net.txt", Format: "edges", Sample: 4, Core: "a,b"}
	want.Clock, want.WallTimeout = study.VirtualClock, study.Duration(10*time.Minute)
	want.Processing = study.Processing{
		Least: study.Duration(time.Millisecond),
		Most:  study.Duration(5 * time.Millisecond),
	}
	want.Trials = 3
	want.Seed = 9
	want.Timers = study.Timers{Hello: study.Duration(250 * time.Millisecond), Missed: 3}
	want.Policy = study.Strict
	want.TRP.Shortcuts = false
	want.Probes, want.Timeout = study.Probes{Flows: 4, Rate: 50, Pairs: study.AllPairs}, study.Duration(time.Minute)
	want.Steps = []study.Step{
		{Fault: fault.LinkDown, Link: study.Target{Ends: [2]string{"c", "b"}}, Expect: &study.Expect{Delivered: 1}},
		{Fault: fault.LinkSilent, Link: study.Target{Choice: study.Random}},
		{Fault: fault.Restore},
	}
	if !reflect.DeepEqual(plan.Study, want) {
		t.Errorf("got  %+v\nwant %+v", plan.Study, want)
	}
	// The study in a results file runs again as it stands, and crosses the API unchanged.
	text := Must(json.MarshalIndent(want, "", "  "))(t)
	var decoded study.Study
	Must(0, json.Unmarshal(text, &decoded))(t)
	again := Must(studytest.LoadTriangle(t, string(text)))(t)
	if !reflect.DeepEqual(again.Study, want) || !reflect.DeepEqual(decoded, want) {
		t.Errorf("as JSON it came back as %+v and %+v", again.Study, decoded)
	}
}

func TestRefusals(t *testing.T) {
	for text, want := range map[string]string{
		"timer: {hello: 1s}":      `s.yml:2: unknown key "timer" (did you mean "timers"?)`,
		"timers:\n  helo: 1s":     `s.yml:3: unknown key "helo" (did you mean "hello"?)`,
		"timers: {hello: 1}":      "s.yml:2: timers.hello: expected a time with its unit",
		"timers: {missed: 1}":     "s.yml:2: timers.missed: 1 is outside",
		"trials: 2\ntrials: 3":    `s.yml:3: the key "trials" is already given on line 2`,
		"trials: -1":              "s.yml:2: trials: expected a whole number",
		"protocols: [trp, eigrp]": `s.yml:2: protocols: "eigrp" is not one of`,
		"steps:\n\t- fault: restore": "s.yml:3: found character that cannot start any " +
			"token; YAML is indented with spaces",
		"steps:\n- fault: link-dwon": `s.yml:3: steps[1].fault: "link-dwon" is not one of`,
		"steps:\n- fault: link-down": "s.yml:3: steps[1]: link-down needs a link",
		"steps:\n- {fault: link-down, link: [a, tial]}": `s.yml:3: steps[1].link: the lab has no node "tial" ` +
			`(did you mean "tail"?)`,
		"steps:\n- {fault: link-down, link: [a, tail]}": `s.yml:3: steps[1].link: the lab has no link between ` +
			`"a" and "tail"`,
		"steps:\n- {fault: link-down, link: [a, b]}":           `2 links join "a" and "b"; name a port, as in "a:eth1"`,
		"steps:\n- {fault: restore, expect: {delivered: 100}}": "s.yml:3: steps[1].expect.delivered: 100 is outside",
		"steps:\n- {fault: node-kill, link: random}":           "s.yml:3: steps[1].link: node-kill takes no link",
		"steps:\n- {fault: node-pause, node: z}":               `s.yml:3: steps[1].node: the lab has no node "z"`,
		"steps:\n- {fault: renumber, node: a}":                 "renumber needs a number",
		"steps:\n- {fault: renumber, node: tail, to: 9}":       "tail is not in tier 1",
		"steps:\n- {fault: renumber, node: a, to: 2}":          "b has the number 2 already",
		"steps: [{fault: restore, expect: {}}]":                "say what is expected",
		"trials: 30\nseed: 2\nsteps: [{fault: renumber, node: random, to: 7}, {fault: renumber, node: random, " +
			"to: 1}]": "a has the number 1 already",
		"clock: virtaul":                                       `s.yml:2: clock: "virtaul" is not one of`,
		"processing: 1ms":                                      "s.yml:2: processing: on the real clock",
		"runtime: sim\nprocessing: 1ms":                        "s.yml:3: processing: a simulated router's work",
		"runtime: sim\nclock: real":                            "s.yml:3: clock: a simulation has only",
		"clock: virtual\nprocessing: 5":                        "s.yml:3: processing: expected none, measured, a time",
		"clock: virtual\nprocessing: [1ms]":                    "s.yml:3: processing: expected none, measured, a time",
		"clock: virtual\nprocessing: [9ms, 2ms]":               "s.yml:3: processing: give the least time first",
		"clock: virtual\nprocessing: 1m":                       "s.yml:3: processing: 1m0s is outside",
		"clock: virtual\nruntime: containerlab":                "s.yml:2: clock: a container's programs cannot",
		"clock: virtual\nplacement: {hosts: 2}":                "s.yml:3: placement.hosts: a lab on the virtual clock",
		"clock: virtual\nshaper: netem":                        "s.yml:3: shaper: the virtual clock delays",
		"clock: virtual\nstations: 1\nprobes: {transfer: 1MB}": "s.yml:4: probes.transfer: TCP paces",
		"clock: virtual\nprocessing: 1ms\nprotocols: [x]\ndaemons: {x: {command: [x], config: x, hold: 1s}}": "" +
			"s.yml:3: processing: tierlab cannot tell the updates of x",
		"sim: {loss: 5%}":              "s.yml:2: sim: these links exist only in a simulation",
		"runtime: sim\nsim: {loss: 5}": "s.yml:3: sim.loss: 5 is outside",
		"steps:\n- &cut {fault: link-down, link: [a, c]}\n- *cut": "is cut already",
	} {
		_, err := studytest.LoadTriangle(t, "topology: net.txt\n"+text)
		WantError(t, err, want)
	}
	_, err := studytest.LoadTriangle(t, "name: x\ntopology: {file: gone.txt}")
	WantError(t, err, "s.yml:2: topology.file: ")
	_, err = studytest.LoadTriangle(t, "topology: net.txt\ntrials: 2",
		load.Override{Key: "trials", Flag: "--trials", Set: func(s *study.Study) { s.Trials = 0 }})
	WantError(t, err, "--trials: 0 is outside")
}

func TestShippedLabsLoad(t *testing.T) {
	sizes := map[string][2]int{"reference": {13, 18}, "testbed-21": {21, 24}, "testbed-45": {45, 54}}
	for _, path := range Must(filepath.Glob(Shipped("*.*[lt]")))(t) {
		plan := Must(load.Plan(path))(t)
		if want, ok := sizes[plan.Study.Name]; ok && want != [2]int{len(plan.Lab.Nodes), len(plan.Lab.Links)} {
			t.Errorf("%s has %d nodes and %d links, want %v", path, len(plan.Lab.Nodes), len(plan.Lab.Links), want)
		}
		delete(sizes, plan.Study.Name)
	}
	if len(sizes) > 0 {
		t.Errorf("missing labs: %v", sizes)
	}
}
