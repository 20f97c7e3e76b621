package test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

type churn struct{ Flat, Nested struct{ Max int } }

type nestedStats struct {
	Nesting struct {
		Rule       string
		Clouds     int
		CloudChurn []churn `json:"cloud_churn"`
	}
	Routers []struct {
		Name, Cloud string
		Nested      []string
	}
}

var innerHalf = regexp.MustCompile(`\{.*\}`)

// innerHalves returns each router's inner addresses after the step.
func (s step) innerHalves() (all [][]string) {
	for _, r := range s.Routers {
		var halves []string
		for _, address := range r.Addresses {
			halves = append(halves, innerHalf.FindString(address))
		}
		all = append(all, slices.Compact(slices.Sorted(slices.Values(halves))))
	}
	return all
}

// readdressed counts the routers whose primary address differs between two steps.
func readdressed(before, after step) (count int) {
	for i, r := range after.Routers {
		if r.Addresses[0] != before.Routers[i].Addresses[0] {
			count++
		}
	}
	return count
}

// expectAddresses holds topo stats to the routers. One that is neither a head nor a border knows only its inner halves.
func (stats nestedStats) expectAddresses(t testing.TB, s step) {
	t.Helper()
	equal(t, "routers", len(s.Routers), len(stats.Routers))
	for i, r := range s.Routers {
		want := stats.Routers[i].Nested
		if r.Addresses[0][0] == '{' {
			outer, _, _ := strings.Cut(want[0], "{")
			want = slices.DeleteFunc(slices.Clone(want), func(a string) bool {
				return !strings.HasPrefix(a, outer+"{")
			})
			for j := range want {
				want[j] = innerHalf.FindString(want[j])
			}
		}
		equal(t, "the addresses of "+r.Node, r.Addresses, want)
	}
}

func TestANestedCloudMovesUnderItsOwnTraffic(t *testing.T) {
	need(t, "ping")
	t.Parallel()
	u := newUser(t)
	// With so many missed hellos allowed, a busy machine loses no neighbour.
	u.do("up", u.study("transit-stub", "timers: {hello: 100ms, missed: 40}\nprobes: {flows: 4, pairs: all}\n"+
		"record_tables: true"), "--name", "lab", "--protocol", "trp-nested")
	fault := func(words ...string) step {
		s := decode[[]step](t, u.do(slices.Concat([]string{"fault", "lab", "--json"}, words)...))[0]
		equal(t, fmt.Sprint("pairs after ", words), s.Pairs, pairs{870, 870, 870, 870})
		return s
	}
	before := fault("restore")
	decode[nestedStats](t,
		u.do("topo", "stats", Shipped("transit-stub.clab.yml"), "--per-router", "--json")).expectAddresses(t, before)
	equal(t, "from one stub to another", u.trace("lab", "b5", "c6"), "b5-b3-b1-n2-n3-c3-c4-c6 1.1:3")
	u.try("exec", "lab", "b5", "--", "ping", "-c", "1", "-s", "5000", "d6").expect(0, "1 received")

	ping := u.start("exec", "lab", "a5", "--", "sh", "-c", "exec ping -O -i 0.005 -w 240 a2 >&2")
	ping.await("icmp_seq=1 ttl")
	renumbered := fault("renumber", "n1", "--to", "9")
	rehomed := fault("link-down", "n1", "a1")
	equal(t, "the head of a", []string{before.addresses("a1"), renumbered.addresses("a1"), rehomed.addresses("a1")},
		[]string{"2.1:1{1.1} 2.4:1{1.1}", "2.9:1{1.1} 2.4:1{1.1}", "2.4:1{1.1}"})
	for _, s := range []step{renumbered, rehomed} {
		equal(t, "the inner addresses after "+s.Fault, s.innerHalves(), before.innerHalves())
	}
	equal(t, "a5 has heard of neither", strings.Contains(u.do("logs", "lab", "a5"), "2.9:"), false)

	// Every request up to one that was sent after the faults has its answer.
	last := strings.Count(ping.said(), "\n") + 1
	ping.await(fmt.Sprintf("icmp_seq=%d ttl", last))
	for sequence, said := 1, ping.said(); sequence < last; sequence++ {
		if !strings.Contains(said, fmt.Sprintf("icmp_seq=%d ttl", sequence)) {
			t.Fatalf("ping %d of %d inside the cloud was lost", sequence, last)
		}
	}
}

func TestNestingChangesFewerRouters(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	file := decode[resultsFile](t, u.do("run", Shipped("nesting.study.yml"), "--runtime", "sim", "--json"))
	changed := map[string][]int{}
	for _, trial := range file.Trials {
		changed[trial.Protocol] = []int{trial.Steps[2].RoutersChanged, trial.Steps[4].RoutersChanged}
	}
	equal(t, "routers changed by the re-homing and the renumbering", changed,
		map[string][]int{"trp": {12, 24}, "trp-nested": {8, 11}})
}

func TestTopoStatsForetellsChurn(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	stats := decode[nestedStats](t, u.do("topo", "stats", Shipped("transit-stub.clab.yml"), "--json"))
	study := u.study("transit-stub", `runtime: sim
record_tables: true
steps: [{fault: together, of: [{fault: renumber, node: n1, to: 11}, {fault: renumber, node: n2, to: 12},
  {fault: renumber, node: n3, to: 13}]}]`)
	flat, nested, north := u.steps(study), u.steps(study, "--protocol", "trp-nested"), stats.Nesting.CloudChurn[0]
	equal(t, "routers readdressed", []int{north.Flat.Max, north.Nested.Max},
		[]int{readdressed(flat[0], flat[1]), readdressed(nested[0], nested[1])})
}

func TestEverySourceOfClouds(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.do("topo", "generate", "transit-stub", "--domains", "2", "--stubs", "1", "--stub-size", "5",
		"--transit-stub-links", "3", "--stub-stub-links", "2", "-o", "ts.alt")
	u.write("small.as-rel.txt", "1|2|0\n1|3|-1\n2|3|-1\n2|4|-1\n3|5|-1\n3|4|0\n")
	u.do("topo", "generate", "from-as", "small.as-rel.txt", "--routers", "5", "-o", "ases.graphml")
	u.do("topo", "convert", "ts.alt", "--clouds", "domains", "-o", "labelled.dot")
	for _, c := range []struct{ file, asked, rule string }{
		{"ts.alt", "auto", "domains"}, {"ases.graphml", "auto", "domains"}, {"labelled.dot", "auto", "labels"},
		{Shipped("regional.clab.yml"), "cities", "cities"}, {Shipped("testbed-45.clab.yml"), "auto", "formed"},
	} {
		stats := decode[nestedStats](t, u.do("topo", "stats", c.file, "--clouds", c.asked, "--per-router", "--json"))
		equal(t, "the rule for "+c.file, stats.Nesting.Rule, c.rule)
		steps := u.steps(u.write("study.yml", fmt.Sprintf(`topology: {file: %q, clouds: %s}
protocols: [trp-nested]
runtime: sim
record_tables: true
probes: {flows: 4, pairs: all}
steps: [{fault: link-down, link: random}, {fault: restore}]`, c.file, c.asked)))
		for _, s := range []step{steps[0], steps[2]} {
			stats.expectAddresses(t, s)
			equal(t, "pairs delivered in "+c.file, s.Pairs.Delivered, len(s.Routers)*(len(s.Routers)-1))
		}
	}
}

func TestSlipsInClouds(t *testing.T) {
	t.Parallel()
	u, lab := newUser(t), Shipped("transit-stub.clab.yml")
	u.try("topo", "address", lab, "2.4:1{3.1:1:1}").expect(0, "a5", "2.1:1{3.1:1:1}")
	u.try("topo", "address", lab, "2.1:1{3.1:1}").expect(2,
		"its inner half is of tier 3, which needs as many digits, not 2")
	u.try("topo", "address", lab, "2.1:1{1.7}").expect(2, `no router of cloud "a" has the inner address 1.7`)
	u.try("topo", "address", lab, "2.7:1{1.1}").expect(2, "no cloud has the address 2.7:1")
	apart := u.write("apart.dot", "graph { a [cloud=x]; b; c [cloud=x]; a -- b; b -- c }")
	u.try("topo", "stats", apart).expect(2, `cloud "x" is not connected`, "from a to c")
	u.try("run", apart, "--protocol", "trp-nested", "--runtime", "sim").expect(2, `cloud "x" is not connected`)
	u.try("topo", "stats", u.write("zero.dot", "graph { a [cloud=x, inner_tier1=0]; a -- b }")).expect(2, "inner_tier1",
		"a number from 1 up")
	u.try("run", lab, "--clouds", "citys").expect(2, "--clouds", `did you mean "cities"`)
	u.try("run", Shipped("replay.study.yml"), "--protocol", "trp-nested").expect(2,
		"a replay of snapshots cannot have clouds")
}

func TestNestedCloudsSurviveEveryFault(t *testing.T) {
	need(t)
	onlyInSoak(t)
	u := newUser(t)
	steps := u.steps(u.study("transit-stub", `protocols: [trp-nested]
timers: {hello: 200ms}
probes: {flows: 8, pairs: all}
steps:
  - {fault: node-kill, node: a1, expect: {delivered: 1}}
  - {fault: restore, expect: {delivered: 1}}
  - {fault: link-silent, link: [n2, s1], expect: {delivered: 1}}
  - {fault: node-restart, node: n1, expect: {delivered: 1}}
  - {fault: link-oneway, link: [a1, a2], expect: {delivered: 1}}
  - {fault: node-pause, node: n1, expect: {delivered: 1}}
  - {fault: restore, expect: {delivered: 1}}
  - {fault: link-flap, link: [n1, a1], count: 3, expect: {delivered: 1}}
  - {fault: renumber, node: s2, to: 40, expect: {delivered: 1}}
`), "--local-hosts", "2")
	equal(t, "steps, and flows across the silent link", []any{len(steps), steps[3].Flows.Crossing > 0}, []any{10, true})
}
