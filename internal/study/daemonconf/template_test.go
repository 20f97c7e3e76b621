package daemonconf

import (
	"testing"
	"time"

	"github.com/tierlab/tierlab/internal/study"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

func TestATemplateGetsEachEndOfALink(t *testing.T) {
	lab := &topology.Graph{
		Nodes: []topology.Node{{Name: "a", Tier1: 1}, {Name: "b"}},
		Links: []topology.Link{{A: 0, B: 1, Relation: topology.Provider}},
	}
	speaker := study.Speaker{
		Hello:      250 * time.Millisecond,
		DaemonSpec: study.DaemonSpec{Dead: study.Duration(time.Second)},
	}
	a := Facts(speaker, lab, 0, lab.Ports()[0])
	b := Facts(speaker, lab, 1, lab.Ports()[1])

	const text = "{{.Number}} {{.Core}} {{.Hello}}/{{.Dead}} {{range .Ports}}{{.Relation}}{{end}}"
	Want(t, "[1 true 0.25/1 customer]", Must(a.Render("config", text))(t))
	Want(t, "[2 false 0.25/1 provider]", Must(b.Render("config", text))(t))
	near, far := a.Ports[0], b.Ports[0]
	if near.Peer != far.Address || far.Peer != near.Address || near.PeerLoopback != b.Loopback ||
		near.PeerASN != b.ASN {
		t.Errorf("the ends disagree: %+v and %+v", a, b)
	}
}

func TestATemplateCannotFillMemory(t *testing.T) {
	_, err := RouterFacts{}.Render("config", "{{range 100000000}}0123456789{{end}}")
	WantError(t, err, "more than the limit of 4 MiB")
}
