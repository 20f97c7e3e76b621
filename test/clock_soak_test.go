package test

import (
	"fmt"
	"maps"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// of returns one protocol's figures.
func (f figures) of(protocol string) figures {
	own := maps.Clone(f)
	maps.DeleteFunc(own, func(path, _ string) bool { return !strings.HasPrefix(path, protocol+".") })
	return own
}

// wantSound fails unless each step delivered every allowed pair, took no time to apply, and lost no neighbour by
// mistake.
func (f figures) wantSound(t *testing.T, protocol string, steps int) {
	t.Helper()
	for step := range steps {
		figure := func(name string) string { return f[fmt.Sprint(protocol, ".1.", step, ".", name)] }
		equal(t, fmt.Sprint(protocol, " step ", step, ": delivered, saturated, applied in"),
			[]string{figure("pairs.delivered"), figure("saturated"), figure("apply_s")},
			[]string{figure("pairs.allowed"), "false", "0"})
		t.Log(protocol, figure("fault"), "converged in", figure("convergence_s"), "s; bytes:",
			figure("control_bytes"))
	}
}

func TestThreeProtocolsOnAThousandASesOf2010(t *testing.T) {
	onlyInSoak(t)
	need(t, "bird")
	u := newUser(t)
	study := u.write("study.yml", fmt.Sprintf("topology: {file: %q, sample: 1000}\n%s",
		Real(t, "caida-as-rel/20100101.as-rel.txt.bz2"), cutsOf("random")))
	virtual := u.figures(study, "--clock", "virtual", "--protocol", "trp,bgp,ospf")
	for _, protocol := range []string{"trp", "bgp", "ospf"} {
		virtual.wantSound(t, protocol, 5)
	}
	wantSameFigures(t, "TRP beside the simulator", virtual.of("trp"), u.figures(study, "--runtime", "sim"))
}

func TestTheSnapshotsOf1998OnTheVirtualClock(t *testing.T) {
	onlyInSoak(t)
	need(t, "bird")
	u := newUser(t)
	var files []string
	for _, month := range []string{"01", "02", "03"} {
		files = append(files, Real(t, "caida-as-rel/1998"+month+"01.as-rel.txt"))
	}
	study := u.replayStudy(files, 0, 1000, "steps: [{fault: snapshot, date: each}]")
	virtual := u.figures(study, "--clock", "virtual", "--protocol", "trp,bgp")
	virtual.wantSound(t, "trp", 3)
	virtual.wantSound(t, "bgp", 3)

	// A snapshot's bytes depend a little on the order of all that happens at its instant.
	trp, simulated := virtual.of("trp"), u.figures(study, "--runtime", "sim")
	for _, path := range []string{"trp.1.1.control_bytes", "trp.1.2.control_bytes"} {
		ratio := decode[float64](t, trp[path]) / decode[float64](t, simulated[path])
		between(t, path+", over the simulator's", &ratio, 0.995, 1.005)
		trp[path] = simulated[path]
	}
	wantSameFigures(t, "TRP beside the simulator", trp, simulated)
}

// BenchmarkVirtualClock gives the wall times in docs/clock.md.
func BenchmarkVirtualClock(b *testing.B) {
	need(b, "bird", "/usr/lib/frr/zebra")
	on := func(topology, study string) string { return fmt.Sprintf("topology: %q\n%s", topology, study) }
	const slowHold = "timers: {hello: 60s, missed: 3}\ntimeout: 20m\nprobes: {flows: 0}\n"
	for _, c := range []struct{ name, study string }{
		{"demo", Shipped("demo.study.yml")},
		{"1000 BGP routers start", on(Shipped("demo-1000.as-rel.txt"), "protocols: [bgp]\nsteps: []")},
		{"a silent cut under 180 s", on(Shipped("testbed-45.clab.yml"),
			slowHold+"protocols: [bgp-frr]\nsteps: [{fault: link-silent, link: [c, i]}]")},
		{"every link of Geant", on(Real(b, "topology-zoo/Geant2012.gml"),
			"protocols: [ospf-frr]\nsteps: [{fault: link-down, link: each}]")},
	} {
		b.Run(c.name, func(b *testing.B) {
			u := newUser(b)
			if strings.Contains(c.study, "\n") {
				c.study = u.write("study.yml", c.study)
			}
			trials, seconds := u.timedRun(c.study, "--clock", "virtual")
			steps := trials[0].Steps
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(seconds, "command-s")
			b.ReportMetric(steps[len(steps)-1].Wall, "last-step-s")
			b.ReportMetric(*steps[len(steps)-1].Convergence, "its-convergence-s")
		})
	}
}
