package bird

import (
	"fmt"
	"strings"
	"testing"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/driver/daemon"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
)

// make test-hosts runs real daemons of a few versions. This covers the versions in between, at which something changes.
func TestAConfigurationHasOnlyWhatItsVersionTakes(t *testing.T) {
	deployment := &bus.Deployment{Protocol: protocol.RIP, Settings: study.Default().Settings}
	deployment.Graph.Nodes = []topology.Node{{Name: "a", Tier1: 1}, {Name: "b"}}
	deployment.Graph.Links = []topology.Link{{A: 0, B: 1}}
	for version, want := range map[string][2]bool{
		"2.0.7":  {false, false},
		"2.0.8":  {true, false},
		"2.0.9":  {true, true},
		"2.0.10": {true, true},
	} {
		p := Program{LabConfig: &daemon.LabConfig{Speaker: deployment.Settings.Speaker(protocol.RIP)}, Version: version}
		config := p.config(driver.Nodes(deployment)[0], false)
		got := [2]bool{strings.Contains(config, "debug { events }"), strings.Contains(config, "netlink rx buffer")}
		if got != want {
			t.Errorf("BIRD %s logs events, and sizes its buffer: got %v, want %v", version, got, want)
		}
	}
}

func TestPathsAreReadFromBothVersions(t *testing.T) {
	for _, label := range []string{"BGP.as_path:", "bgp_path:"} {
		lines := []string{
			"Table master4:",
			"198.18.0.3/32 unicast [lab_link0 10:00:00.000] * (100) [AS4200000003i]",
			"\tvia 198.19.255.255 on eth1",
			"\t" + label + " 4200000002 4200000003",
			"\tbgp_local_pref: 100",
		}
		if got, want := fmt.Sprint(parsePaths(lines)), "map[198.18.0.3/32:[4200000002 4200000003]]"; got != want {
			t.Errorf("after %s: got %s, want %s", label, got, want)
		}
	}
}
