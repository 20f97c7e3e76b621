package place

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/capacity"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

func ring(size int, placement study.Placement) *study.Plan {
	plan := &study.Plan{Study: study.Default()}
	plan.Study.Placement = placement
	for n := range topology.NodeID(size) {
		plan.Lab.Nodes = append(plan.Lab.Nodes, topology.Node{Name: fmt.Sprint("r", n)})
		plan.Lab.Links = append(plan.Lab.Links, topology.Link{A: n, B: (n + 1) % topology.NodeID(size)})
	}
	return plan
}

// host has open files for 1,000 TRP routers.
func host(number, cores int, mebibytes int64, labels ...string) Candidate {
	h := bus.Host{
		Host:     results.Host{Name: fmt.Sprint("h", number), Cores: cores},
		Limits:   capacity.Limits{Cores: float64(cores)},
		Labels:   labels,
		Underlay: netip.MustParseAddrPort(fmt.Sprintf("192.0.2.%d:7424", number)),
	}
	h.Limits.Bound(capacity.Memory, capacity.Available, mebibytes<<20, 0)
	files := capacity.Typical(protocol.TRP, 1000).Load(capacity.Part{Routers: 1000}).Takes[capacity.Files]
	h.Limits.Bound(capacity.Files, capacity.OpenFiles, files+256, 0)
	return Candidate{Host: h}
}

func TestRoutersFollowCoresUntilMemoryRunsOut(t *testing.T) {
	busy := host(2, 2, 9999)
	busy.Used.Routers = 200
	hundred := capacity.Typical(protocol.TRP, 400).Load(capacity.Part{Routers: 100, Ends: 200}).
		Takes[capacity.Memory] >> 20
	for name, c := range map[string]struct {
		hosts       []Candidate
		least, most int
	}{
		"three times the cores": {[]Candidate{host(1, 6, 9999), host(2, 2, 9999)}, 290, 310},
		"and little memory":     {[]Candidate{host(1, 6, 256+hundred), host(2, 2, 9999)}, 90, 102},
		"beside a busy host":    {[]Candidate{host(1, 2, 9999), busy}, 290, 310},
	} {
		plan := ring(400, study.Placement{})
		layout := Must(new(Placer).Choose(plan, c.hosts, false))(t).Layout
		routers, _ := layout.Counts(&plan.Lab)
		if routers[0] < c.least || routers[0] > c.most || len(layout.Crossing(&plan.Lab)) != 2 {
			t.Errorf("%s: got %v routers and %d links between hosts", name, routers, len(layout.Crossing(&plan.Lab)))
		}
	}
}

func TestPinsAndLabels(t *testing.T) {
	hosts := []Candidate{host(1, 2, 9999, "east"), host(2, 2, 9999, "east"), host(3, 2, 9999, "west"), host(4, 2, 9999)}
	plan := ring(40, study.Placement{Hosts: 2, Pin: map[string]string{"r0": "west", "r2": "east"}})
	plan.Lab.Nodes[1].Host = "h2"
	layout := Must(new(Placer).Choose(plan, hosts, false))(t).Layout
	got := fmt.Sprint(len(layout.Members), layout.Members[layout.HostIndex(0)].Name,
		layout.Members[layout.HostIndex(1)].Name, layout.Members[layout.HostIndex(2)].Name)
	if got != "2h3h2h2" {
		t.Errorf("got %s", got)
	}
	layout = Must(new(Placer).Choose(ring(40, study.Placement{On: []string{"east"}}), hosts, false))(t).Layout
	if len(layout.Members) != 2 || !layout.Has("h1") || !layout.Has("h2") {
		t.Errorf("got %v", layout.Members)
	}
}

func TestRefusals(t *testing.T) {
	loopback := host(3, 2, 9999)
	loopback.Host.Underlay = netip.MustParseAddrPort("127.0.0.1:7424")
	hosts := []Candidate{host(1, 2, 756, "east"), host(2, 2, 756), loopback}
	for want, plan := range map[string]*study.Plan{
		"ulimit -n leaves":             ring(2001, study.Placement{}),
		"MemAvailable leaves 1000 MiB": ring(1900, study.Placement{}),
		`did you mean "east"`:          ring(9, study.Placement{Pin: map[string]string{"r0": "eest"}}),
		`label "wset"`:                 ring(9, study.Placement{On: []string{"east", "wset"}}),
		"give its agent --under":       ring(9, study.Placement{Hosts: 3}),
		"only one host": ring(9,
			study.Placement{Hosts: 1, Pin: map[string]string{"r0": "h1", "r1": "h2"}}),
	} {
		_, err := new(Placer).Choose(plan, hosts, false)
		WantError(t, err, want)
	}
	got := Must(new(Placer).Choose(ring(9, study.Placement{Hosts: 3}), hosts, true))(t)
	if len(got.Layout.Members) != 2 ||
		!slices.Contains(got.Notices, "the study asks for 3 hosts, and this trial has only 2") {
		t.Errorf("after the loss of a host: got %v", got.Layout.Members)
	}
}

func TestAPlacerRemembersOnlyWhatItWouldChooseAgain(t *testing.T) {
	plan := ring(400, study.Placement{})
	pinned := ring(400, study.Placement{Pin: map[string]string{"r0": "h2", "r200": "h2"}})
	pinned.Lab = plan.Lab
	var placer Placer
	for i, c := range []struct {
		plan       *study.Plan
		hosts      []Candidate
		remembered bool
	}{
		{plan, []Candidate{host(1, 2, 9999), host(2, 2, 9999)}, false},
		{plan, []Candidate{host(1, 2, 700), host(2, 2, 720)}, true},
		{plan, []Candidate{host(1, 2, 400), host(2, 2, 9999)}, false},
		{plan, []Candidate{host(1, 6, 9999), host(2, 2, 9999)}, false},
		{pinned, []Candidate{host(1, 6, 9999), host(2, 2, 9999)}, false},
		{sized(400, 500), []Candidate{host(1, 6, 9999), host(2, 2, 9999)}, false},
		{plan, []Candidate{host(1, 6, 9999), host(2, 2, 9999)}, false},
	} {
		last := placer.assignment
		got, want := Must(placer.Choose(c.plan, c.hosts, false))(t), Must(new(Placer).Choose(c.plan, c.hosts, false))(t)
		remembered := last != nil && &last[0] == &placer.assignment[0]
		if remembered != c.remembered || !slices.Equal(got.Layout.HostOf, want.Layout.HostOf) {
			t.Errorf("case %d: remembered is %v, and the homes are %v and not %v",
				i, remembered, got.Layout.HostOf, want.Layout.HostOf)
		}
	}
}
