package test

import (
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

const internet2010 = "caida-as-rel/20100101.as-rel.txt.bz2"

// runThousand runs a study of 1,000 routers, calls during while they are up, and checks that all deliver.
func runThousand(u *user, during func(), args ...string) resultsFile {
	run := u.start(append([]string{"run", "--out", "out"}, args...)...)
	// A study with no steps is taken down as soon as it has converged.
	run.await("start: applied")
	equal(u, "router processes", len(u.routers()), 1000)
	run.await("start: converged")
	during()
	run.expect(0)
	file := u.results("out")
	for _, s := range file.Trials[0].Steps {
		if s.Fault == "start" || s.Fault == "restore" {
			equal(u, s.Fault, s.Pairs, pairs{999_000, 2000, 2000, 2000})
		}
	}
	u.expectNothingLeft()
	return file
}

func TestDemo(t *testing.T) {
	need(t)
	u := newUser(t)
	runThousand(u, func() {
		// Routers that launchers start get their cgroup in another way than those of a small lab.
		t.Run("cgroup", func(t *testing.T) { wantOneCgroupBelow(t, needCgroups(t), u.routers()) })
	}, Shipped("demo.study.yml"))
}

func TestTheRoutersOfACrowdedLabYieldToTheirAgents(t *testing.T) {
	need(t)
	onlyInSoak(t)
	const nodes = 4000
	u := newUser(t)
	scorecard{}.addLab(u, "crowd", func() {
		agents, found := Must(unix.Getsid(u.processes("local-cluster")[0]))(t), map[int]int{}
		for _, router := range u.routers() {
			equal(t, "a router is in the agents' session", Must(unix.Getsid(router))(t) == agents, false)
			found[20-Must(unix.Getpriority(unix.PRIO_PROCESS, router))(t)]++ // the kernel counts down from 20
		}
		if least := slices.Min(slices.Collect(maps.Keys(found))); least != 12 || found[19] < nodes/2 {
			t.Errorf("the routers of each niceness are %v, want most at 19 and the hubs at 12", found)
		}
	}, u.write("net.txt", randomLinks(nodes, nodes+100)), "--hello", "10s", "--local-hosts", "2", "--timeout", "10m")
}

func mebibytes(t testing.TB, path, key string) float64 {
	match := regexp.MustCompile(key + `:\s+(\d+) kB`).FindSubmatch(Must(os.ReadFile(path))(t))
	return Must(strconv.ParseFloat(string(match[1]), 64))(t) / 1024
}

// available is the machine's free memory, so the kernel's share of a lab counts too.
func available(t testing.TB) float64 { return mebibytes(t, "/proc/meminfo", "MemAvailable") }

// BenchmarkThousand runs the default study. Its time is the whole command's.
func BenchmarkThousand(b *testing.B) {
	need(b)
	measure := func(b *testing.B, args ...string) {
		b.Helper()
		for b.Loop() {
			before, used, began := available(b), 0.0, time.Now()
			file := runThousand(newUser(b), func() { used = before - available(b) }, args...)
			trial := file.Trials[0]
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(time.Since(began).Seconds(), "study-s")
			b.ReportMetric(used/1000, "MiB/router")
			b.ReportMetric(float64(file.Lab.Links), "links")
			b.ReportMetric(*trial.Deploy, "deploy-s")
			b.ReportMetric(*trial.Steps[0].Convergence, "start-s")
			b.ReportMetric(*trial.Steps[1].Convergence*1000, "cut-ms")
			b.Logf("cut %s, saturated: %v", strings.Join(trial.Steps[1].Target, "–"), trial.Steps[1].Saturated)
		}
	}
	b.Run("demo", func(b *testing.B) { measure(b, Shipped("demo-1000.as-rel.txt")) })
	for seed := 1; seed <= 5; seed++ {
		b.Run(fmt.Sprint("caida/seed=", seed), func(b *testing.B) {
			measure(b, Real(b, internet2010), "--sample", "1000", "--seed", strconv.Itoa(seed))
		})
	}
}

// BenchmarkSimulator converges whole maps. Its time is the whole command's, and its memory the cluster's peak.
func BenchmarkSimulator(b *testing.B) {
	const internet2024 = "caida-as-rel/20240801.as-rel2.txt.bz2"
	for _, c := range []struct {
		name, file string
		sample     int
	}{
		{"att", "rocketfuel/7018.cch", 0},
		{"2024/sample=3000", internet2024, 3000},
		{"2024/sample=20000", internet2024, 20_000},
		{"2024/whole", internet2024, 0},
	} {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				u, began := newUser(b), time.Now()
				study := u.write("s.yml",
					fmt.Sprintf("topology: {file: %q, sample: %d}\nruntime: sim\nsteps: []", Real(b, c.file), c.sample))
				run := u.start("up", study, "--json")
				run.await("deploying")
				deployed := time.Now()
				file := decode[struct{ Results resultsFile }](b, run.expect(0).stdout.String()).Results
				b.ReportMetric(time.Since(began).Seconds(), "study-s")
				b.ReportMetric(float64(time.Since(deployed).Microseconds())/float64(file.Lab.Links), "µs/link")
				b.ReportMetric(mebibytes(b, fmt.Sprintf("/proc/%d/status", u.processes("local-cluster")[0]), "VmHWM"),
					"peak-MiB")
				b.ReportMetric(float64(file.Lab.Links), "links")
				b.ReportMetric(0, "ns/op")
				equal(b, "delivered", file.Trials[0].Steps[0].Pairs.Delivered, 2000)
				u.do("down", "--all")
			}
		})
	}
}
