package test

import (
	"fmt"
	"math"
	"os/exec"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// A faultStep is a step with the figures of the later kinds of fault.
type faultStep struct {
	step
	Lasted   *float64 `json:"lasted_s"`
	Recovery *float64 `json:"recovery_s"`
	Lab      struct{ Nodes, Links int }
	Routers  []struct {
		Node   string
		Tables []struct {
			Name    string
			Entries []struct{ Node string }
		}
	}
	Changes struct {
		ByDistance []struct {
			Last *float64 `json:"last_s"`
		} `json:"by_distance"`
	}
}

type faultTrial struct {
	Shaper, Reason string
	Valid          bool
	Steps          []faultStep
}

func (u *user) faultTrials(args ...string) []faultTrial {
	u.Helper()
	return decode[struct{ Trials []faultTrial }](u, u.do(append([]string{"run", "--json"}, args...)...)).Trials
}

// byHand applies a fault, given as on the command line, and returns its first step.
func (u *user) byHand(lab, line string) faultStep {
	u.Helper()
	return decode[[]faultStep](u, u.do(append([]string{"fault", "--json", lab}, strings.Fields(line)...)...))[0]
}

// chainStudy writes a study of routers in a row, from r0 in tier 1 on.
func (u *user) chainStudy(routers int, rest string) string {
	var links string
	for i := 1; i < routers; i++ {
		links += fmt.Sprintf("r%d r%d\n", i-1, i)
	}
	u.write("chain.txt", links)
	return u.write("chain.yml", "topology: {file: chain.txt, core: r0}\n"+rest)
}

// withinBounds tries a timing a few times, since a busy machine can spoil any one. It is not for exact counts.
func withinBounds(t testing.TB, what string, least, most float64, measure func() float64) {
	t.Helper()
	var errors []float64
	for range 5 {
		errors = append(errors, measure())
		if errors[len(errors)-1] >= least && errors[len(errors)-1] <= most {
			return
		}
	}
	t.Errorf("%s: got %v, want from %v to %v", what, errors, least, most)
}

func TestConvergenceFollowsHopsAndOutageTheBlackHole(t *testing.T) {
	need(t)
	u := newUser(t)
	study := u.chainStudy(6, "timers: {hello: 100ms, missed: 6}\nlinks: {delay: 10ms}\nprobes: {flows: 2, pairs: 4}")
	u.do("up", study, "--local-hosts", "2")
	idle := u.byHand("chain", "restore")
	equal(t, "an idle lab's changes and losses",
		[]any{*idle.Convergence, idle.RoutersChanged, idle.ControlBytes, *idle.PacketsLost}, []any{0, 0, 0, 0})
	withinBounds(t, "the outage of a 300 ms black hole", 0.28, 0.32, func() float64 {
		return *u.byHand("chain", "link-silent r2 r3 --for 300ms").Outage
	})
	withinBounds(t, "the worst error of a router's change, beside hops × delay", 0, 0.008, func() (worst float64) {
		rings := u.byHand("chain", "link-down r0 r1").Changes.ByDistance
		equal(t, "distances from the cut", len(rings), 5)
		for hops, ring := range rings {
			// Nothing can make news come early, but the hosts' clocks.
			between(t, fmt.Sprint("the change at ", hops, " hops"), ring.Last, float64(hops)*0.01-0.001, math.Inf(1))
			worst = max(worst, *ring.Last-float64(hops)*0.01)
		}
		u.byHand("chain", "restore")
		return worst
	})
}

func TestASimulationHasNoError(t *testing.T) {
	t.Parallel()
	for _, trial := range newUser(t).faultTrials(Shipped("calibration.study.yml"), "--runtime", "sim") {
		s := trial.Steps
		equal(t, "figures", []any{
			trial.Shaper, *s[1].Convergence, *s[1].PacketsLost, *s[2].Outage, *s[2].Lasted, *s[2].PacketsLost,
			*s[3].Convergence,
		},
			[]any{"simulator", 0, 0, 0.5, 0.5, 4 * 50, 0.14})
	}
}

var pingTime = regexp.MustCompile(`time=([\d.]+) ms`)

// roundTrips pings, and returns the time of each reply in milliseconds, in order of size.
func (u *user) roundTrips(from, to string, count int, interval string) (times []float64) {
	u.try("exec", "chain", from, "--", "ping", "-c", "1", "-w", "2", to) // the first packet waits for a look-up
	ping := u.try("exec", "chain", from, "--", "ping", "-n", "-c", strconv.Itoa(count), "-i", interval, "-l", "20",
		"-W", "1", to)
	for _, match := range pingTime.FindAllStringSubmatch(ping.stdout.String(), -1) {
		times = append(times, Must(strconv.ParseFloat(match[1], 64))(u))
	}
	slices.Sort(times)
	if len(times) == 0 {
		u.Fatalf("no ping came back:\n%s%s", ping.stdout.String(), ping.said())
	}
	return times
}

// frameRate returns the megabits a second of Ethernet frames in which iperf3's datagrams arrive, when it offers a rate
// of them.
func (u *user) frameRate(from, to string, offered float64, seconds int) float64 {
	const payload = 1200
	server := u.start("exec", "chain", to, "--", "iperf3", "--server", "--one-off", "--json", "--interval", "0.5")
	eventually(u, "iperf3 to listen", func() bool {
		return strings.Contains(u.do("exec", "chain", to, "--", "ss", "-Hltn"), ":5201")
	})
	capture := u.start(append([]string{"exec", "chain", to, "--"},
		tcpdump("-i", "eth1", "-s", "64", "-c", "1", "greater", "1200")...)...)
	capture.await("listening on")
	u.do("exec", "chain", from, "--", "iperf3", "--client", to, "--udp", "--length", strconv.Itoa(payload), "--bitrate",
		fmt.Sprint(offered, "M"), "--time", strconv.Itoa(seconds))
	report := decode[struct {
		Intervals []struct {
			Sum struct {
				Rate float64 `json:"bits_per_second"`
			}
		}
	}](u, server.expect(0).stdout.String())
	var rates []float64
	for _, interval := range report.Intervals[1 : 2*seconds] {
		rates = append(rates, interval.Sum.Rate)
	}
	slices.Sort(rates)
	return rates[len(rates)/2] / 1e6 * float64(readPcap(u, capture.expect(0).stdout.Bytes())[0].size) / payload
}

// Each link has one property, and all but one cross between hosts. Many hellos may go missing, so that loss cuts
// nothing.
const propertiesOfLinks = `
timers: {hello: 50ms, missed: 16}
probes: {flows: 0, pairs: 4}
placement: {pin: {r0: local-1, r1: local-2, r2: local-2, r3: local-1, r4: local-2}}
links:
  - {link: [r0, r1], delay: 15ms}
  - {link: [r1, r2], delay: 1ms, jitter: 4ms}
  - {link: [r2, r3], rate: 5mbit}
  - {link: [r3, r4], loss: 10%}
`

func TestLinkPropertiesAgreeWithPingAndIperf(t *testing.T) {
	need(t, "ping", "iperf3", "ss", "tcpdump")
	u := newUser(t)
	u.do("up", u.chainStudy(5, propertiesOfLinks), "--local-hosts", "2")
	withinBounds(t, "the least round trip over 15 ms", 30, 31.5, func() float64 {
		return u.roundTrips("r0", "r1", 30, "0.01")[0]
	})
	withinBounds(t, "the median round trip over 1 to 5 ms", 5, 8, func() float64 {
		times := u.roundTrips("r1", "r2", 120, "0.01")
		between(t, "the least of them", &times[0], 2, math.Inf(1))
		return times[len(times)/2]
	})
	withinBounds(t, "a rate of 5 Mbit/s", 4.85, 5.15, func() float64 { return u.frameRate("r2", "r3", 6, 2) })
	// Of 1,000 pings, 810 come back, give or take 12.
	withinBounds(t, "pings that come back over 10% loss", 770, 850, func() float64 {
		return float64(len(u.roundTrips("r3", "r4", 1000, "0.001")))
	})
}

func TestShapedLinksCountTheSameBytes(t *testing.T) {
	need(t)
	u := newUser(t)
	study := u.chainStudy(3, "timers: {hello: 200ms}\nprobes: {flows: 0}\nsteps: [{fault: link-down, link: [r0, r1]}]")
	updates := func(flags ...string) int {
		s := u.steps(append([]string{study}, flags...)...)[1]
		between(t, "detection of a carrier cut", s.Detection, 0, 0.5)
		return s.ControlBytes - s.HelloBytes
	}
	simulated := updates("--runtime", "sim")
	equal(t, "bytes of updates, beside a simulation's", updates("--delay", "5ms", "--local-hosts", "3"), simulated)
	if simulated == 0 {
		t.Error("the cut caused no updates")
	}
}

func (u *user) delayLine() int {
	u.Helper()
	pids := u.processes(" delay-line ")
	if len(pids) != 1 {
		u.Fatalf("the delay lines are %v", pids)
	}
	return pids[0]
}

func wantSaturation(t testing.TB, s faultStep, reason string) {
	t.Helper()
	if !s.Saturated || !strings.Contains(strings.Join(s.Saturation, "; "), reason) {
		t.Errorf("saturated is %v, for %q; want %q", s.Saturated, s.Saturation, reason)
	}
}

func TestADelayLineThatFallsShortSaysSo(t *testing.T) {
	need(t)
	u := newUser(t)
	// The flows offer three times the rate.
	run := u.start("run", "--json", u.chainStudy(2, `
timers: {hello: 200ms, missed: 20}
shaper: delay-line
links: {delay: 5ms, rate: 200kbit}
probes: {flows: 2, rate: 1000}
steps: [{fault: restore}, {fault: restore}]`))
	run.await("restore: converged")
	Must(0, syscall.Kill(u.delayLine(), syscall.SIGKILL))(t)
	trial := decode[struct{ Trials []faultTrial }](t, run.expect(1).stdout.String()).Trials[0]
	equal(t, "shaper, valid, reason", []any{trial.Shaper, trial.Valid, trial.Reason},
		[]any{"delay-line", false, "the delay line was ended by SIGKILL"})
	wantSaturation(t, trial.Steps[1], "the delay line had no room")
	u.expectNothingLeft()

	u.do("up", u.chainStudy(3,
		"timers: {hello: 200ms, missed: 255}\nshaper: delay-line\nlinks: {delay: 5ms}\nprobes: {flows: 0}"))
	Must(0, syscall.Kill(u.delayLine(), syscall.SIGSTOP))(t)
	fault := u.start("fault", "--json", "chain", "link-down", "r0", "r1")
	eventually(t, "the cut", func() bool { return strings.Contains(u.do("logs", "chain", "r1"), "the carrier went") })
	time.Sleep(30 * time.Millisecond) // the lateness itself
	Must(0, syscall.Kill(u.delayLine(), syscall.SIGCONT))(t)
	wantSaturation(t, decode[[]faultStep](t, fault.expect(0).stdout.String())[0], "the delay line was up to")
}

func TestAnOverloadedHostSetsSaturated(t *testing.T) {
	need(t, "timeout")
	u := newUser(t)
	u.do("up", u.chainStudy(3, "timers: {hello: 100ms, missed: 8}\nprobes: {flows: 2}"))
	for range 3 * runtime.NumCPU() {
		burner := launch(t, exec.Command("timeout", "20", "sh", "-c", "while :; do :; done"))
		t.Cleanup(func() { _ = syscall.Kill(-burner.cmd.Process.Pid, syscall.SIGKILL) })
	}
	wantSaturation(t, u.byHand("chain", "link-flap r1 r2 --count 2"), "processors were")
}

// BenchmarkCalibration gives the figures of docs/calibration.md.
func BenchmarkCalibration(b *testing.B) {
	need(b, "ping", "iperf3", "ss", "tcpdump")
	spread := func(what string, values []float64) {
		slices.Sort(values)
		fmt.Printf("%-44s n %4d  least %8.3f  median %8.3f  most %8.3f\n",
			what, len(values), values[0], values[len(values)/2], values[len(values)-1])
	}
	for _, hosts := range []string{"1", "2"} {
		b.Run("chain on "+hosts, func(b *testing.B) {
			args := []string{Shipped("calibration.study.yml")}
			if hosts != "1" {
				args = append(args, "--local-hosts", hosts)
			}
			var idle, outage, convergence, saturated []float64
			for _, trial := range newUser(b).faultTrials(args...) {
				s := trial.Steps
				idle = append(idle, float64(s[1].RoutersChanged)+*s[1].PacketsLost)
				outage = append(outage, 1000**s[2].Outage)
				convergence = append(convergence, 1000**s[3].Convergence)
				saturated = append(saturated, float64(len(s[2].Saturation)+len(s[3].Saturation)))
			}
			spread("idle: changes and losses", idle)
			spread("a black hole of 500 ms: outage", outage)
			spread("7 hops of 20 ms: convergence", convergence)
			spread("reasons for saturation", saturated)
		})
	}
	b.Run("links", func(b *testing.B) {
		u := newUser(b)
		u.do("up", u.chainStudy(5, propertiesOfLinks), "--local-hosts", "2")
		spread("delay 15 ms: round trip", u.roundTrips("r0", "r1", 500, "0.01"))
		spread("delay 1 ms, jitter 4 ms: round trip", u.roundTrips("r1", "r2", 500, "0.01"))
		spread("rate 5 Mbit/s", []float64{u.frameRate("r2", "r3", 6, 5)})
		spread("loss 10%: per cent each way",
			[]float64{100 - 100*math.Sqrt(float64(len(u.roundTrips("r3", "r4", 10000, "0.001")))/10000)})
	})
	for _, rate := range []float64{50, 200} {
		b.Run(fmt.Sprint("rate ", rate), func(b *testing.B) {
			u := newUser(b)
			u.do("up", u.chainStudy(2, fmt.Sprintf("links: {rate: %vmbit}", rate)))
			spread(fmt.Sprint("rate ", rate, " Mbit/s"), []float64{u.frameRate("r0", "r1", 1.1*rate, 5)})
		})
	}
}
