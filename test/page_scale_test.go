package test

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// work returns the processor time that the page's thread has used, which other load on the machine does not add to.
func (b *browser) work() time.Duration {
	b.painted()
	for _, metric := range decode[struct {
		Metrics []struct {
			Name  string
			Value float64
		}
	}](b, b.call("Performance.getMetrics", "{}")).Metrics {
		if metric.Name == "ThreadTime" {
			return time.Duration(metric.Value * float64(time.Second))
		}
	}
	b.Fatal("the browser does not give its thread's time")
	return 0
}

// explore does all that a user can in a lab that is up, and returns the work that each thing took.
func (b *browser) explore(address string) map[string]time.Duration {
	costs := map[string]time.Duration{}
	cost := func(name string, act func()) {
		before := b.work()
		act()
		costs[name] = b.work() - before
	}
	b.visit(address)
	b.sees("#step .heading", "startconverged")
	b.call("Performance.enable", "{}")
	middle := point{500, 330}
	cost("point", func() { b.mouse("mouseMoved", middle, "") })
	b.ask(`document.querySelector("#topology").focus()`)
	cost("choose", func() { b.press("ArrowDown"); b.until(`document.querySelector("#addresses")`) })
	cost("zoom", func() { b.press("+") })
	b.mouse("mousePressed", middle, `, "button": "left", "clickCount": 1`)
	cost("drag", func() { b.mouse("mouseMoved", point{400, 330}, `, "button": "left"`) })
	b.mouse("mouseReleased", middle, `, "button": "left"`)
	cost("fit", func() { b.press("0") })
	cost("scrub", func() { b.click("#scrub") })
	cost("search", func() { b.find("77") })
	b.sees("#router h3", "77")
	b.click(`#router [aria-label^="Cut"]`)
	b.sees("#steps", "link-down")
	b.sees("#step .heading", "converged")
	return costs
}

func TestPageWithAThousandRouters(t *testing.T) {
	t.Parallel()
	m := newDesktop(t)
	b := m.browser()
	// Each router has one provider, and the rest of the links join peers.
	var graph strings.Builder
	for n, links := 2, 0; n <= 1000; n++ {
		fmt.Fprintf(&graph, "%d|%d|-1\n", (n+4)/6, n)
		links++
		for peer := n - 1; links < 4500*(n-1)/999 && peer > (n+4)/6; peer, links = peer-1-n/12, links+1 {
			fmt.Fprintf(&graph, "%d|%d|0\n", peer, n)
		}
	}
	link := linkIn(t, m.try("up", m.write("large.as-rel.txt", graph.String()), "--runtime", "sim").expect(0).said())
	costs := b.explore(link.address)
	t.Log(b.text(".brief"), costs)
	equal(t, "the lab", strings.Contains(b.text(".brief"), "1,000 routers · 4,500 links"), true)
	for name, cost := range costs {
		if cost > 300*time.Millisecond {
			t.Errorf("to %s took %v of the page's thread", name, cost)
		}
	}
	if elements := Must(strconv.Atoi(b.ask(`document.querySelectorAll("*").length`)))(t); elements > 1000 {
		t.Errorf("the page has %d elements, so they grow with the lab", elements)
	}
	b.wantSelfContained()
}

// BenchmarkPage gives the work that each thing takes the page's thread, with no graphics processor.
func BenchmarkPage(b *testing.B) {
	for _, c := range [][]string{
		{"1000", internet2010, "--sample", "1000"},
		{"whole", "caida-as-rel/20240801.as-rel2.txt.bz2"},
	} {
		b.Run(c[0], func(b *testing.B) {
			for b.Loop() {
				m := newDesktop(b)
				m.do(append([]string{"up", Real(b, c[1]), "--runtime", "sim", "--name", "lab"}, c[2:]...)...)
				browser := m.browser()
				costs := browser.explore(linkIn(b, m.do("page", "lab")).address)
				for _, name := range slices.Sorted(maps.Keys(costs)) {
					b.ReportMetric(costs[name].Seconds()*1000, name+"-ms")
				}
				b.ReportMetric(0, "ns/op")
				b.Log(browser.text(".brief"))
			}
		})
	}
}

// BenchmarkWatching cuts one link of real routers again and again, by turns with and without the page open on the same
// machine.
func BenchmarkWatching(b *testing.B) {
	for _, routers := range []string{"100", "1000"} {
		b.Run(routers, func(b *testing.B) { watchByTurns(b, routers) })
	}
}

func watchByTurns(b *testing.B, routers string) {
	for b.Loop() {
		m := newDesktop(b)
		browser := m.browser()
		link := linkIn(b,
			m.try("up", Shipped("demo-1000.as-rel.txt"), "--sample", routers, "--name", "lab").expect(0).said())
		fault := func(words ...string) step {
			return decode[[]step](b, m.do(append([]string{"fault", "lab", "--json"}, words...)...))[0]
		}
		target := fault("link-down", "random", "--tier", "2", "--kind", "uplink").Target
		fault("restore")
		times := map[string][]float64{}
		for _, turn := range slices.Repeat([]string{"watched", "alone", "alone", "watched"}, 5) {
			if turn == "alone" {
				browser.visit("about:blank")
			} else {
				browser.visit(link.address)
				browser.sees("#step .heading", "converged")
			}
			times[turn+"-cut"] = append(times[turn+"-cut"], *fault("link-down", target[0], target[1]).Convergence*1000)
			times[turn+"-restore"] = append(times[turn+"-restore"], *fault("restore").Convergence*1000)
		}
		for name, all := range times {
			slices.Sort(all)
			b.ReportMetric((all[len(all)/2-1]+all[len(all)/2])/2, name+"-ms")
			b.Logf("%s %s: %.2f", name, target, all)
		}
		b.ReportMetric(0, "ns/op")
	}
}
