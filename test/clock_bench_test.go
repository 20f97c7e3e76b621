package test

import (
	"fmt"
	"math"
	"slices"
	"sync"
	"testing"
)

var everyDaemon = []string{"ospf", "bgp", "rip", "ospf-frr", "bgp-frr", "isis"}

// In the last two faults, the news of the cut must cross a link that drops frames. The silence is shorter than any hold
// time, so under BGP only TCP's retransmission ends it.
const agreementStudy = `
links: {delay: 10ms}
trials: 6
probes: {flows: 4, pairs: 50}
steps:
  - {fault: link-down, link: [c, i]}
  - {fault: restore}
  - {fault: link-silent, link: [c, i]}
  - {fault: restore}
  - fault: together
    label: short silence
    of: [{fault: link-silent, link: [a, d], for: 600ms}, {fault: link-down, link: [i, i1]}]
  - {fault: restore}
  - fault: together
    label: lossy link
    of: [{fault: link-loss, link: [a, d], loss: 30%, for: 1500ms}, {fault: link-down, link: [i, i1]}]
`

// A clockStep has the figures that two clocks are compared by.
type clockStep struct {
	Fault, Detail string
	Saturated     bool
	Detection     *float64 `json:"detection_s"`
	Convergence   *float64 `json:"convergence_s"`
	Outage        *float64 `json:"outage_s"`
	ControlBytes  *float64 `json:"control_bytes"`
	Wall          float64  `json:"wall_s"`
}

type clockTrials []struct{ Steps []clockStep }

// values returns one figure of one step, in order of size, from the trials in which the step was not saturated.
func (trials clockTrials) values(step int, figure func(clockStep) *float64) (values []float64) {
	for _, trial := range trials {
		if s := trial.Steps[step]; !s.Saturated && figure(s) != nil {
			values = append(values, *figure(s))
		}
	}
	slices.Sort(values)
	return values
}

// timedRun runs a study for as long as it takes.
func (u *user) timedRun(args ...string) (trials clockTrials, seconds float64) {
	u.Helper()
	run := u.start(append([]string{"run", "--json"}, args...)...)
	seconds = timed(func() { <-run.ended })
	return decode[struct{ Trials clockTrials }](u, run.expect(0).stdout.String()).Trials, seconds
}

// BenchmarkClocksAgree gives the differences between the two clocks in docs/clock.md. With six trials, a median's 95%
// interval is their range.
func BenchmarkClocksAgree(b *testing.B) {
	need(b, "bird", "/usr/lib/frr/zebra")
	for _, lab := range []string{"testbed-21", "testbed-45"} {
		b.Run(lab, func(b *testing.B) {
			// Labs on the real clock mostly wait, so they run side by side.
			onRealClock := make([]clockTrials, len(everyDaemon))
			var running sync.WaitGroup
			for i, protocol := range everyDaemon {
				u := newUser(b)
				study := u.study(lab, agreementStudy)
				running.Go(func() { onRealClock[i], _ = u.timedRun(study, "--protocol", protocol) })
			}
			running.Wait()
			for i, protocol := range everyDaemon {
				u := newUser(b)
				virtual, _ := u.timedRun(u.study(lab, agreementStudy), "--protocol", protocol, "--clock", "virtual")
				compareClocks(b, protocol, onRealClock[i], virtual)
			}
		})
	}
}

func compareClocks(b *testing.B, protocol string, onRealClock, virtual clockTrials) {
	for i, s := range virtual[0].Steps {
		for _, figure := range []struct {
			name string
			of   func(clockStep) *float64
		}{
			{"convergence", func(s clockStep) *float64 { return s.Convergence }},
			{"detection", func(s clockStep) *float64 { return s.Detection }},
			{"outage", func(s clockStep) *float64 { return s.Outage }},
			{"bytes", func(s clockStep) *float64 { return s.ControlBytes }},
		} {
			r, v := onRealClock.values(i, figure.of), virtual.values(i, figure.of)
			if len(r) == 0 || len(v) == 0 {
				continue
			}
			line := fmt.Sprintf("%-8s %d %-11s %-11s real %s  virtual %s",
				protocol, i, s.Fault, figure.name, medianAndRange(r), medianAndRange(v))
			overlap := r[0] <= v[len(v)-1] && v[0] <= r[len(r)-1]
			if !overlap && math.Abs(median(r)-median(v)) >= 0.005 {
				line += "  DIFFER"
			}
			fmt.Println(line)
		}
	}
}

func medianAndRange(sorted []float64) string {
	return fmt.Sprintf("%.4f (%.4f to %.4f, n %d)", median(sorted), sorted[0], sorted[len(sorted)-1], len(sorted))
}
