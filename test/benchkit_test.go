package test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// randomLinks returns an edge list of numbers: a random tree, and then random links that it lacks.
func randomLinks(nodes, links int) string {
	random, seen := rand.New(rand.NewPCG(1, 1)), map[[2]int]bool{}
	var text strings.Builder
	for len(seen) < links {
		b := len(seen)%(nodes-1) + 1
		if len(seen) >= nodes-1 {
			b = 1 + random.IntN(nodes-1)
		}
		if link := [2]int{random.IntN(b), b}; !seen[link] {
			seen[link] = true
			fmt.Fprintln(&text, link[0], link[1])
		}
	}
	return text.String()
}

// settledMemory returns what is available once it has stopped moving. The kernel frees a lab's in the background.
func settledMemory(t testing.TB) float64 {
	last := 0.0
	eventually(t, "memory to settle", func() bool {
		time.Sleep(time.Second)
		now := available(t)
		defer func() { last = now }()
		return max(now-last, last-now) < 5
	})
	return last
}

// idleCores returns the processor time that some processes take in a second.
func idleCores(pids []int) float64 {
	const watched = 8 * time.Second
	before, began := processorTime(pids), time.Now()
	time.Sleep(watched)
	// Each process is read the same time after the last reading, however long the readings take.
	elapsed := time.Since(began)
	return (processorTime(pids) - before) / elapsed.Seconds()
}

func timed(work func()) float64 {
	began := time.Now()
	work()
	return time.Since(began).Seconds()
}

// A scorecard gathers figures over rounds, by contender and unit.
type scorecard map[string][]float64

func (s scorecard) add(name string, value float64) { s[name] = append(s[name], value) }

func (s scorecard) median(name string) float64 {
	return median(slices.Sorted(slices.Values(s[name])))
}

func median(sorted []float64) float64 { return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2 }

// rounds is three, unless TIERLAB_BENCH_ROUNDS says otherwise.
func rounds() int {
	if n, err := strconv.Atoi(os.Getenv("TIERLAB_BENCH_ROUNDS")); err == nil && n > 0 {
		return n
	}
	return 3
}

// print gives each figure's median and range.
func (s scorecard) print(b *testing.B) {
	for _, name := range slices.Sorted(maps.Keys(s)) {
		fmt.Printf("%-44s %9.4g   from %.4g to %.4g\n",
			b.Name()+" "+name, s.median(name), slices.Min(s[name]), slices.Max(s[name]))
	}
	b.ReportMetric(0, "ns/op")
}

// report also gives ratios of medians, as the benchmark's metrics.
func (s scorecard) report(b *testing.B, ratios map[string][2]string) {
	s.print(b)
	for unit, pair := range ratios {
		b.ReportMetric(s.median(pair[0])/s.median(pair[1]), unit)
	}
}

// addLab brings a lab up, and notes what it takes. While it is up, during may measure more.
func (s scorecard) addLab(u *user, name string, during func(), args ...string) {
	u.Helper()
	before := settledMemory(u)
	began, up := time.Now(), u.start(append([]string{"up", "--name", "bench", "--json"}, args...)...)
	<-up.ended // a large lab takes longer than patience, and has its own timeout
	s.add(name+" command-s", time.Since(began).Seconds())
	file := decode[struct{ Results resultsFile }](u, up.expect(0).stdout.String()).Results
	trial := file.Trials[0]
	start := trial.Steps[0]
	equal(u, name+": pairs delivered", start.Pairs.Delivered, min(2000, start.Pairs.Connected))
	s.add(name+" deploy-s", *trial.Deploy)
	s.add(name+" up-s", *trial.Deploy+*start.Convergence)
	s.add(name+" confirm-s", *start.Confirm)
	s.add(name+" MiB/router", (before-settledMemory(u))/float64(file.Lab.Nodes))
	during()
	down := u.start("down", "bench")
	s.add(name+" teardown-s", timed(func() { <-down.ended }))
	down.expect(0)
	Must(0, os.RemoveAll(u.state))(u)
}
