package results_test

import (
	"encoding/json"
	"testing"

	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/results/resultsfile"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func openFormat1(t *testing.T, name string) *results.File {
	// Read works the statistics out afresh, and may do so otherwise one day.
	var stored results.File
	Must(0, json.Unmarshal(Fixture(t, name), &stored))(t)
	WantWhole(t, Fixture(t, name), stored)
	return Must(resultsfile.Read(FixturePath(name)))(t)
}

func TestFormat1Opens(t *testing.T) {
	f := openFormat1(t, "results.json")
	m, trial := f.Lab.Map, f.Trials[0]
	Want(t, "process 7 fixture [trp-mpls ospf] as-rel host-1", f.Runtime, f.Seed, f.Study.Name, f.Study.Protocols,
		f.Input.Format, f.Hosts[0].Name)
	Want(t, "[2 1 1] as3 as4 3", f.Lab.Tiers, m.Names[m.Links[3][0]], m.Names[m.Links[3][1]], m.Tiers[3])
	Want(t, "trp-mpls 4 delay-line 0.152832", trial.Protocol, trial.Sweep.Value, trial.Shaper, *trial.Deploy)
	s := trial.Steps[1]
	Want(t, "link-down [as1 as3] 0.000646 1.003529 1.0001 0.003429 0.010163", s.Fault, s.Target, *s.Detection,
		*s.Convergence, *s.Lasted, *s.Recovery, *s.Outage)
	Want(t, "2 4 2820 332 1589 3 9 true", *s.PacketsLost, *s.RoutersChanged, *s.ControlBytes, *s.HelloBytes,
		*s.LookupBytes, *s.TableMax, *s.DirectoryMax, s.Expect.Met)
	Want(t, "0.005006 0.002482 0.009995 [2.1:1 2.2:1]", *s.Stations.FirstPacket, *s.Stations.WarmPacket,
		*trial.Steps[2].Stations.Handover, s.Routers[0].Addresses)
	Want(t, "ospf cannot follow a station that moves", f.Trials[1].Steps[2].Skipped)
}

func TestFormat1OfASimulationOpens(t *testing.T) {
	f := openFormat1(t, "simulated.json")
	row := f.Summary.Rows[1]
	Want(t, "true 7 true 2 0", f.Simulated, len(f.Trials), f.Trials[0].Superseded, f.Trials[1].Attempt,
		*f.Trials[1].Steps[0].BeyondHopLimit)
	Want(t, "link-silent each 6 4.0969315", row.Label, row.Trials, *row.Figures[results.Convergence].Median)
}
