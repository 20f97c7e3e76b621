package place

import (
	"testing"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
	. "github.com/tierlab/tierlab/internal/testfile"
)

func host(name string, cores, gib, routers int, labs ...Size) Candidate {
	return Candidate{bus.Host{Host: results.Host{Name: name, Cores: cores, MemoryBytes: int64(gib) << 30}, MaxRouters: routers}, labs}
}

func TestChoose(t *testing.T) {
	lab := Size{1000, 4000}
	got := Must(Choose(lab, []Candidate{host("cramped", 64, 1, 9000), host("busy", 8, 64, 9000, Size{4000, 0}), host("free", 4, 8, 9000)}))(t)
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
