package place

import (
	"testing"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
	. "github.com/tierlab/tierlab/internal/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

func host(name string, cores, gib, routers int, labs ...Size) Candidate {
	return Candidate{bus.Host{Host: results.Host{Name: name, Cores: cores, MemoryBytes: int64(gib) << 30}, MaxRouters: routers}, labs}
}

func TestChoose(t *testing.T) {
	graph := &topology.Graph{Nodes: make([]topology.Node, 1000), Links: make([]topology.Link, 4000)}
	lab := SizeOf(graph, study.Process)
	Must(Choose(SizeOf(graph, study.Sim), []Candidate{host("tiny", 1, 1, 0)}))(t)
	got := Must(Choose(lab, []Candidate{host("cramped", 64, 1, 9000), host("busy", 8, 64, 9000, lab, lab), host("free", 4, 8, 9000)}))(t)
	if got.Name != "free" {
		t.Errorf("chose %s", got.Name)
	}
	for want, candidates := range map[string][]Candidate{
		"no agent": nil, "leave room for 500": {host("h", 1, 64, 1500, lab)}, "MiB of memory": {host("h", 1, 2, 9000)},
	} {
		_, err := Choose(lab, candidates)
		WantError(t, err, want)
	}
}
