package test

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	. "github.com/tierlab/tierlab/internal/testfile"
)

const internet2010 = "caida-as-rel/20100101.as-rel.txt.bz2"

// runThousand runs a study of 1,000 routers, calls during while they are up, and checks that all deliver.
func runThousand(u *user, during func(), args ...string) resultsFile {
	run := u.start(append([]string{"run", "--out", "out"}, args...)...)
	run.await("start: converged")
	equal(u, "router processes", len(u.routers()), 1000)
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
	runThousand(newUser(t), func() {}, Shipped("demo.study.yml"))
}

func TestThousandRealASes(t *testing.T) {
	need(t)
	runThousand(newUser(t), func() {}, Real(t, internet2010), "--sample", "1000")
}

// available is the machine's free memory in MiB, so the kernel's share of a lab counts too.
func available(t testing.TB) float64 {
	match := regexp.MustCompile(`MemAvailable: +(\d+)`).FindSubmatch(Must(os.ReadFile("/proc/meminfo"))(t))
	return Must(strconv.ParseFloat(string(match[1]), 64))(t) / 1024
}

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
