package test

import (
	"fmt"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestDaemonsUnderDelayDampingAndReloads(t *testing.T) {
	needLargeLabs(t)
	needDaemons(t)
	t.Parallel()
	const chain = "a b\nb c\nc d\nd e\n"
	var delayed, spread []started
	for _, protocol := range outsideProtocols[:6] {
		delayed = append(delayed, startStudy(t, protocol, chain, "links: {delay: 50ms}\nprobes: {flows: 0}\n"+
			"steps: [{fault: link-down, link: [a, b]}]", "--protocol", protocol))
		spread = append(spread, startStudy(t, protocol, square, "steps: [{fault: link-down, link: [a, b]}]\n"+
			"placement: {pin: {a: local-1, b: local-2}}", "--protocol", protocol, "--local-hosts", "2"))
	}
	const flap = "protocols: bgp-frr\nprobes: {flows: 0}\nsteps: [{fault: link-flap, link: [a, b], for: 2s, every: " +
		"8s, count: 3}]\n"
	plain := startStudy(t, "plain", chain, flap)
	damped := startStudy(t, "damped", chain,
		flap+"daemons: {bgp-frr: {damping: {half_life: 1m, reuse: 1500, suppress: 1800, max_suppress: 1m}}}")
	reloaded := startStudy(t, "reload", "",
		fmt.Sprintf("topology: {snapshots: %q}\nprotocols: mine\nprobes: {flows: 0}\nsteps: [{fault: snapshot, date: "+
			"each}]\n", Shipped("growth"))+strings.ReplaceAll(`daemons:
	mine:
		command: [bird, -f, -c, "{{.Config}}", -s, control]
		reload: [sh, -c, "kill -HUP $(cat pid)"]
		hold: 8s
		config: |
			router id {{.Loopback}};
			protocol device { scan time 1; }
			protocol kernel { ipv4 { export all; }; }
			protocol ospf { area 0 { stubnet {{.Loopback}}/32;
				{{range .Ports}}interface "{{.Interface}}" { type ptp; hello 1; dead 4; }; {{end}}}; }
`, "\t", "  "))

	// The news has three links to go, from b to e.
	for _, run := range delayed {
		cut := run.finish()[1]
		between(t, run.name+": convergence over three links of 50 ms", cut.Convergence, 0.15, 10)
		equal(t, run.name+": pairs", cut.Pairs, pairs{12, 12, 12, 12})
	}
	for _, run := range spread {
		equal(t, run.name+": pairs over local hosts", run.finish()[1].Pairs.Delivered, 20)
	}
	var got []int
	for _, s := range reloaded.finish() {
		got = append(got, s.Pairs.Delivered)
	}
	equal(t, "pairs of a replay under a daemon of one's own", got, []int{132, 156, 156})
	// The last flap ends after 18 s. Three penalties of 1,000 then take most of a half-life to fall to 1,500.
	between(t, "convergence after flaps", plain.finish()[1].Convergence, 18, 28)
	<-damped.job.ended // it takes longer than patience, and each step has its timeout
	held := damped.finish()[1]
	between(t, "convergence after flaps that are damped", held.Convergence, 45, 160)
	equal(t, "pairs once the damping has ended", held.Pairs.Delivered, 20)
}
