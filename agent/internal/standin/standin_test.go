package standin

import (
	"bufio"
	"cmp"
	"fmt"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

// A scenario is a graph and a link of it to cut, as a study says them, and the cluster to run it on.
type scenario struct {
	topology, link, hello      string
	coordinators, hosts, pairs int
	// recording is the folder of the simulated run, which is made if it is not there.
	recording string
}

// A replay is a scenario that has run.
type replay struct {
	*installation
	*fleet
	outcome
	before, after status
	took          time.Duration
	pairs         int
}

func (s *installation) replay(c scenario) *replay {
	slog.SetLogLoggerLevel(slog.LevelError) // flaky hosts warn of each batch that they lose
	text := fmt.Sprintf("topology: %q\ntimers: {hello: %s}\nsteps: [{fault: link-down, link: %s}, {fault: restore}]\n",
		c.topology, c.hello, c.link)
	Must(0, os.WriteFile(s.path("real.yml"), fmt.Appendf(nil, "%sprobes: {pairs: %d}\n", text, c.pairs), 0o600))(s)
	Must(0, os.WriteFile(s.path("sim.yml"), []byte(text+"runtime: sim\nprobes: {flows: 0, pairs: 1}\n"), 0o600))(s)
	dir := cmp.Or(c.recording, s.path("simulated"))
	if _, err := os.Stat(filepath.Join(dir, "results.json")); err != nil {
		began := time.Now()
		s.do("simulator", "run", "sim.yml", "--out", dir)
		s.Logf("the simulator took %.0f s", time.Since(began).Seconds())
	}
	recording := readRecording(s, dir)

	s.startCluster(c.coordinators)
	token := Must(identity.ParseToken(s.admin("cluster", "token", "create")))(s)
	r := &replay{installation: s, pairs: c.pairs, fleet: newFleet(s, token, c.hosts, recording)}
	r.before = s.await(c.hosts)
	run, began := s.command("client", "run", "real.yml", "--out", "out", "--credentials", "admin.pem"), time.Now()
	stderr := bufio.NewScanner(Must(run.StderrPipe())(s))
	Must(0, run.Start())(s)
	for stderr.Scan() {
		s.Logf("%5.1f s  %s", time.Since(began).Seconds(), stderr.Text())
	}
	Must(0, run.Wait())(s)
	r.took = time.Since(began)
	r.outcome = readOutcome(s, s.path("out"))
	r.after = s.await(c.hosts)
	return r
}

// rounding is the most that the results' microseconds add to a difference of two times.
const rounding = 2e-6

// judge compares the last attempt's figures with the simulator's, and its log with what the stand-ins made.
func (r *replay) judge() (events int) {
	trial, simulated := r.Trials[len(r.Trials)-1], r.recording.Trials[0]
	if !trial.Valid || trial.Hosts != len(r.agents) || len(trial.Steps) != len(simulated.Steps) {
		r.Fatalf("got %+v", trial)
	}
	for i, got := range trial.Steps {
		want := simulated.Steps[i]
		sameChange := slices.Equal(got.Target, want.Target) && got.Changed == want.Changed
		sameTime := want.Convergence != 0 && math.Abs(got.Convergence-want.Convergence) <= got.ClockError+rounding
		if !got.Converged || !sameChange || !sameTime || got.Pairs.Delivered != r.pairs {
			r.Errorf("got %+v, and the simulator %+v", got, want)
		}
	}
	// A busy machine may leave a flow with no packet at an end of the step, and its losses then do not count.
	cut, dropped := trial.Steps[1], int(r.last.dropped.Load())
	if cut.Flows.Crossing != 2 || cut.Lost != dropped && cut.Flows.DownBefore+cut.Flows.Unrecovered == 0 {
		r.Errorf("%d packets of 2 flows were dropped, and the cut has %+v", dropped, cut)
	}
	for i, a := range r.agents {
		if a.flaky && a.refills.Load() == 0 {
			r.Errorf("host %d lost the bus, and was not asked for its events again", i+1)
		}
	}
	return r.judgeLog()
}

func (r *replay) judgeLog() (events int) {
	trial, logged := r.Trials[len(r.Trials)-1], map[string][]eventDigest{}
	for _, node := range r.last.graph.Nodes {
		logged[node.Name] = make([]eventDigest, len(trial.Steps))
	}
	readEvents(r, r.path("out"), func(l line) {
		if logged[l.Node] == nil {
			r.Fatalf("the log has %+v", l)
		}
		if l.Attempt == trial.Attempt {
			logged[l.Node][l.Step].add(l.Kind, l.Text, l.after())
		}
	})
	for step, digests := range r.last.made {
		count := 0
		for id, made := range digests {
			name := r.last.graph.Nodes[id].Name
			got, bound := logged[name][step], float64(made.count)*(trial.Steps[step].ClockError+rounding)
			count += made.count
			timeError := (got.times - made.times).Abs().Seconds()
			if got.count != made.count || got.checksum != made.checksum || timeError > bound {
				r.Fatalf("in step %d, %s made %+v, and the log has %+v", step, name, made, got)
			}
		}
		events += count
		if count != len(r.recording.steps[step]) {
			r.Errorf("in step %d the stand-ins made %d of the simulator's %d events",
				step, count, len(r.recording.steps[step]))
		}
	}
	return events
}

func TestStandInsLoseNoEvent(t *testing.T) {
	NotInQuick(t, "builds tierlab, whose changes Go's test cache cannot see")
	s := newInstallation(t)
	s.do("client", "topo", "generate", "power-law", "--nodes", "2000", "-o", "net.as-rel.txt")
	r := s.replay(scenario{
		topology:     "net.as-rel.txt",
		link:         "[as64519, as64538]",
		hello:        "100ms",
		coordinators: 1,
		hosts:        20,
		pairs:        200,
	})
	t.Logf("%d events", r.judge())
}

// BenchmarkStandInInternet puts every AS of 2024 on 100 stand-in hosts. The times and memory are real, and the hosts
// simulated.
func BenchmarkStandInInternet(b *testing.B) {
	graph := Real(b, "caida-as-rel/20240801.as-rel2.txt.bz2")
	for b.Loop() {
		r := newInstallation(b).replay(scenario{
			topology:     graph,
			link:         "[as1299, as6939]",
			hello:        "1s",
			coordinators: 3,
			hosts:        100,
			pairs:        2000,
			recording:    os.Getenv("TIERLAB_TEST_RECORDING"),
		})
		report := func(value float64, unit string) { b.ReportMetric(value, "simulated-"+unit) }
		seconds, mebibytes := usage(b, os.Getpid())
		report(seconds, "hosts-cpu-s")
		report(mebibytes, "hosts-MiB")
		for i, cmd := range r.coordinators {
			name := fmt.Sprint("c", i+1)
			if name == r.after.Leader {
				name = "leader"
			}
			seconds, mebibytes := usage(b, cmd.Process.Pid)
			report(seconds, name+"-cpu-s")
			report(mebibytes, name+"-MiB")
		}
		var sent, received uint64
		needless := int64(0)
		for _, a := range r.agents {
			sent, received = sent+a.conn.Stats().OutBytes, received+a.conn.Stats().InBytes
			if !a.flaky {
				needless += a.refills.Load()
			}
		}
		report(float64(sent)/1e6, "MB-from-hosts")
		report(float64(received)/1e6, "MB-to-hosts")
		report(float64(needless), "needless-refills")
		report(float64(r.judge()), "events")
		report(r.took.Seconds(), "study-s")
		trial := r.Trials[len(r.Trials)-1]
		report(trial.Deploy, "deploy-s")
		for i, step := range trial.Steps {
			want := r.recording.Trials[0].Steps[i]
			report(1000*(step.Convergence-want.Convergence), step.Fault+"-error-ms")
			report(1000*step.ClockError, step.Fault+"-bound-ms")
			report(1000*want.Convergence, step.Fault+"-ms")
			report(step.Confirm-trial.Timers.Hold, step.Fault+"-behind-s")
			report(float64(len(r.recording.steps[i])), step.Fault+"-events")
		}
		b.ReportMetric(0, "ns/op")
		if trial.Attempt != 1 || r.after.Term != r.before.Term {
			b.Errorf("the cluster did not keep up: %d attempts, and terms %d to %d",
				trial.Attempt, r.before.Term, r.after.Term)
		}
	}
}
