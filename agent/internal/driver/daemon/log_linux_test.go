package daemon

import (
	"regexp"
	"slices"
	"testing"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/internal/bus"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

func TestACollisionLosesNoNeighbour(t *testing.T) {
	var kinds []bus.EventKind
	format := &LogFormat{
		Time:      "15:04:05",
		Lost:      regexp.MustCompile(`link(?P<link>\d): closed`),
		Collision: regexp.MustCompile(`link(?P<link>\d): collision`),
		Noise:     regexp.MustCompile(`^$`),
	}
	r := &router{
		Driver: &Driver{traits: Traits{Log: format}},
		folder: Folder{t.TempDir(), driver.RealClock},
		ports:  map[topology.LinkID]port{0: {}},
		node: driver.Node{
			Graph: &topology.Graph{Nodes: make([]topology.Node, 2), Links: []topology.Link{{A: 0, B: 1}}},
		},
		emit: func(e bus.Event) { kinds = append(kinds, e.Kind) },
	}
	const log = "10:00:00 link0: collision\n10:00:00 link0: reset\n10:00:00 link0: closed\n10:00:09 link0: closed\n"
	Must(0, r.folder.Write(LogFile, log))(t)
	r.readLog()
	if !slices.Equal(kinds, []bus.EventKind{bus.Noted, bus.Noted, bus.Noted, bus.Lost}) {
		t.Errorf("got %v", kinds)
	}
}
