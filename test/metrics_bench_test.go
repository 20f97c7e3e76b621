package test

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strconv"
	"testing"
	"time"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// BenchmarkScraping cuts and restores one link of a real lab: unscraped, scraped as shipped, and scraped twenty times
// as often. The three take turns in one lab, so that a drift of the host favours none. TIERLAB_TEST_ROUTERS makes the
// lab smaller.
func BenchmarkScraping(b *testing.B) {
	const budget, mostRounds = 3 * time.Minute, 30
	for b.Loop() {
		m, began := newLoneMachine(b), time.Now()
		size := Must(strconv.Atoi(cmp.Or(os.Getenv("TIERLAB_TEST_ROUTERS"), "1000")))(b)
		m.do("metrics", "on")
		m.do("up", m.write("s.yml", fmt.Sprintf("topology: {file: %q, sample: %d}\nprobes: {flows: 8, pairs: 200}",
			Shipped("demo-1000.as-rel.txt"), size)), "--name", "lab")
		fault := func(args ...string) step {
			return decode[[]step](b, m.do(append([]string{"fault", "lab", "--json"}, args...)...))[0]
		}
		// The demo's link, where the lab has it.
		link := []string{"as64517", "as64585"}
		if size < 1000 {
			link = []string{"random"}
		}
		link = fault(append([]string{"link-down"}, link...)...).Target
		fault("restore")

		type arm struct {
			name           string
			prometheus     *scraper
			cuts, restores []float64
			saturated      int
		}
		arms := []*arm{{name: "unscraped"}, {name: "2s"}, {name: "100ms"}}
		for i, a := range arms[1:] {
			a.prometheus = m.startPrometheus("local.yml", 9090+i, "scrape_interval: 2s", "scrape_interval: "+a.name)
			a.prometheus.await("tierlab_lab_routers")
			a.prometheus.pause()
		}
		for round := 0; round < mostRounds && time.Since(began) < budget; round++ {
			for i := range arms {
				a := arms[(round+i)%len(arms)]
				if a.prometheus != nil {
					a.prometheus.resume()
				}
				// a Prometheus that resumes first makes up for lost time, which is no cost of scraping
				time.Sleep(time.Second / 2)
				cut, restore := fault(append([]string{"link-down"}, link...)...), fault("restore")
				if a.prometheus != nil {
					a.prometheus.pause()
				}
				a.cuts, a.restores = append(a.cuts, *cut.Convergence*1000),
					append(a.restores, *restore.Convergence*1000)
				a.saturated += len(slices.DeleteFunc([]step{cut, restore}, func(s step) bool { return !s.Saturated }))
			}
		}

		b.ReportMetric(0, "ns/op")
		for _, a := range arms {
			quartiles := func(name string, values []float64) string {
				slices.Sort(values)
				n := len(values)
				median := (values[n/2] + values[(n-1)/2]) / 2
				b.ReportMetric(median, name+"-ms/"+a.name)
				return fmt.Sprintf("%s %.2f ms (quartiles %.2f to %.2f)", name, median, values[n/4], values[n-1-n/4])
			}
			line := fmt.Sprintf("%s: %d rounds, %s, %s, %d steps saturated",
				a.name, len(a.cuts), quartiles("cut", a.cuts), quartiles("restore", a.restores), a.saturated)
			if p := a.prometheus; p != nil {
				p.resume()
				line += fmt.Sprintf("; %.0f scrapes of up to %.0f series, median %.1f ms",
					p.await("sum_over_time(up[10m])"),
					p.await("max_over_time(scrape_samples_scraped[10m])"),
					1000*p.await("quantile_over_time(0.5, scrape_duration_seconds[10m])"))
				// A Prometheus that saw no steps would prove nothing.
				between(b, "steps that Prometheus saw",
					new(p.await("count(count_over_time(tierlab_step_converged[10m]))")), float64(len(a.cuts)), 1000)
				p.pause()
			}
			b.Log(line)
		}
	}
}
