package test

import (
	"fmt"
	"maps"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// watched is the part of results.json that only the dashboards are held to.
type watched struct {
	Lab struct {
		Map struct {
			Names []string
			Tiers []int
		}
	}
	Summary struct {
		Rows []struct {
			Protocol string
			Step     int
			Figures  map[string]struct{ Median float64 }
		}
	}
}

// expectResults holds the dashboards to a study's results.json and events.jsonl.
func (v view) expectResults(u *user, dir string) {
	v.Helper()
	file := u.results(dir)
	more := decode[watched](u, string(Must(os.ReadFile(filepath.Join(u.dir, dir, "results.json")))(u)))
	valid := slices.DeleteFunc(slices.Clone(file.Trials), func(t trial) bool { return !t.Valid })
	v.expectTile("comparison/Valid trials", new(float64(len(valid))))
	v.expectTile("comparison/Void trials", new(float64(len(file.Trials)-len(valid))))
	final := valid[len(valid)-1]
	last := final.Steps[len(final.Steps)-1]
	for name, figure := range map[string]func(step) *float64{
		"convergence": func(s step) *float64 { return s.Convergence },
		"detection":   func(s step) *float64 { return s.Detection },
		"outage":      func(s step) *float64 { return s.Outage },
	} {
		steps, medians := map[string]float64{}, map[string]float64{}
		for _, t := range valid {
			for i, s := range t.Steps {
				if value := figure(s); value != nil {
					steps[fmt.Sprint(t.Protocol, " ", t.Trial, i)] = *value
				}
			}
		}
		for _, row := range more.Summary.Rows {
			if summary, measured := row.Figures[name+"_s"]; measured {
				medians[fmt.Sprint(row.Protocol, " ", row.Step)] = summary.Median
			}
		}
		title := strings.ToUpper(name[:1]) + name[1:]
		equal(v, "each step's "+name, v.by("live/Steps/"+name, "protocol", "trial", "step"), steps)
		equal(v, "the table's medians of "+name, v.by("comparison/Medians/"+name, "protocol", "step"), medians)
		equal(v, "the bars' medians of "+name, v.by("comparison/"+title, "protocol", "step"), medians)
		v.expectTile("live/"+title, figure(last))
	}
	v.expectTile("live/Control traffic", new(float64(last.ControlBytes)))
	v.expectTile("live/Probes lost", last.PacketsLost)
	v.expectTile("live/Pairs delivered", new(float64(last.Pairs.Delivered)/float64(last.Pairs.Tested)))
	equal(v, "the end of the line of convergence", v.by("live/Convergence over time", "protocol")[final.Protocol],
		*last.Convergence)
	marks := v.by("live/Faults", "protocol", "trial", "attempt", "step")
	for _, t := range valid {
		for i, s := range t.Steps {
			at := marks[fmt.Sprint(t.Protocol, " ", t.Trial, t.Attempt, i)]
			if math.Abs(at-float64(s.TimeZero.UnixMicro())/1000) > 0.01 {
				v.Errorf("%s is marked at %f, and fell at %v", s.Fault, at, s.TimeZero)
			}
		}
	}
	v.expectTiers(u, dir, more, final)
}

// expectTiers holds the last step's curve and tiers to the routers' own events.
func (v view) expectTiers(u *user, dir string, file watched, final trial) {
	v.Helper()
	routers := map[string]float64{}
	changes := map[string]float64{}
	lastByTier := map[string]float64{}
	lastByRouter := map[string]float64{}
	tierOf := map[string]string{}
	for n, name := range file.Lab.Map.Names {
		tierOf[name] = strconv.Itoa(file.Lab.Map.Tiers[n])
		routers[tierOf[name]]++
		changes[tierOf[name]] = 0
	}
	for line := range strings.Lines(string(Must(os.ReadFile(filepath.Join(u.dir, dir, "events.jsonl")))(u))) {
		e := decode[struct {
			event
			Protocol string
		}](u, line)
		if e.Protocol == final.Protocol && e.Trial == final.Trial && e.Attempt == final.Attempt &&
			e.Step == len(final.Steps)-1 && e.Kind == "changed" {
			tier := tierOf[e.Node]
			changes[tier]++
			lastByTier[tier], lastByRouter[e.Node] = max(lastByTier[tier], e.At), max(lastByRouter[e.Node], e.At)
		}
	}
	ofFinal := func(key string) map[string]float64 {
		values := map[string]float64{}
		for name, value := range v.by(key, "protocol", "tier") {
			if tier, ok := strings.CutPrefix(name, final.Protocol+" "); ok {
				values[tier] = value
			}
		}
		return values
	}
	equal(v, "routers by tier", ofFinal("tiers/Routers by tier"), routers)
	equal(v, "changes by tier", ofFinal("tiers/Changes"), changes)
	equal(v, "convergence by tier", ofFinal("tiers/Convergence by tier"), lastByTier)
	equal(v, "the largest table", slices.Max(slices.Collect(maps.Values(ofFinal("tiers/Largest table")))),
		float64(final.Steps[len(final.Steps)-1].TableMax))
	for within, share := range v.by("live/Routers settled", "within") {
		settled := len(tierOf)
		for _, at := range lastByRouter {
			if at > Must(strconv.ParseFloat(within, 64))(v) {
				settled--
			}
		}
		equal(v, "the share settled within "+within, share, float64(settled)/float64(len(tierOf)))
	}
}

func TestDashboardsOfALocalRun(t *testing.T) {
	t.Parallel()
	need(t, "bird")
	m := newLoneMachine(t)
	m.do("metrics", "on")
	p := m.startPrometheus("local.yml", 9090)
	p.await("up == 0")
	const cut = "name: short\nsteps: [{fault: link-down, link: [b, g]}, {fault: restore}]\n"
	m.do("run", m.study("reference", cut+"protocols: [trp, bgp]"), "--out", "real")
	end := p.awaitEnd(`runtime="process"`)
	// One host has no clock error, and one trial no interval. A restore has nothing to detect.
	unmeasured := []string{
		"cluster/Clock error", "cluster/Clock error/B", "comparison/Medians/low", "comparison/Medians/high",
		"live/Detection",
	}
	for _, chosen := range []map[string]string{nil, {"lab": "short", "protocol": "trp"}} {
		p.look(end, chosen).expectData(unmeasured...)
	}
	v := p.look(end, nil)
	v.expectResults(m.user, "real")
	v.expectTile("live/Routers are", new(0.0))

	// A run that begins and ends between two scrapes, under the same name.
	p.pause()
	m.do("run", m.study("reference", cut+"runtime: sim\nsweep: {hello: [250ms, 1s]}"), "--out", "simulated")
	equal(t, "clusters that wait for the scrape", len(m.processes("local-cluster")), 1)
	p.resume()
	eventually(t, "the end of the cluster", func() bool { return len(m.processes("")) == 0 })
	p.await("absent(tierlab_lab_routers)")
	v = p.look(time.Now(), nil)
	trials := m.results("simulated").Trials
	v.expectTile("live/Convergence", trials[1].Steps[2].Convergence)
	v.expectTile("live/Detection", nil)
	v.expectTile("live/Routers are", new(2.0))
	v.expectTile("comparison/Valid trials", new(2.0))
	equal(t, "bars of convergence", len(v.by("comparison/Convergence", "protocol", "sweep", "step")), 6)
	earlier := p.look(end, nil).shown["comparison/Study"][0].labels["run"]
	p.look(time.Now(), map[string]string{"run": earlier}).expectTile("comparison/Routers are", new(0.0))
}

func TestDashboardsOutliveALeader(t *testing.T) {
	t.Parallel()
	need(t, "prometheus", "promtool")
	s := newCluster(t, 3, 2)
	c := s.client
	c.do("cluster", "user", "add", "prometheus", "--read-only")
	// Prometheus is told of the first coordinator alone, and must find the others.
	seed := s.coordinators[0].address
	p := c.startPrometheus("cluster.yml", 9090, "/etc/tierlab/prometheus.pem", filepath.Join(c.dir, "prometheus.pem"),
		"coordinator-1", seed, "coordinator-2", seed, "coordinator-3", seed)
	p.await("sum(up) == 3")
	const trials = 6
	run := c.start("run", c.study("reference", "placement: {pin: {b: h1, g: h2}}\ntimers: {hello: 250ms}\n"+
		"probes: {flows: 4}\nsteps: [{fault: link-down, link: [b, g]}]"),
		"--trials", strconv.Itoa(trials), "--out", "out")
	// The leader dies in a trial whose start it has shown, with others recorded before it.
	leader := s.leader()
	p.await(`tierlab_trials_total{valid="true"} > 0`)
	run.seen = len(run.said())
	run.await("link-down b–g: applied")
	leader.kill()
	run.expect(0)
	end := p.awaitEnd("")
	v := p.look(end, map[string]string{"lab": "study", "protocol": "trp"})
	v.expectData()
	v.expectResults(c.user, "out")
	if got := v.shown["cluster/Leader"][0].labels["coordinator"]; got == leader.name {
		t.Errorf("%s still shows as the leader", got)
	}

	file, sum := c.results("out"), 0.0
	for _, trial := range file.Trials {
		if trial.Valid {
			sum += *trial.Steps[1].Convergence
		}
	}
	if !strings.Contains(file.attempts(), "!") {
		t.Logf("the leader died between two trials: %s", file.attempts())
	}
	over := func(series string) float64 { return p.await("max(max_over_time(" + series + "[10m]))") }
	equal(t, "leaders that counted trials",
		p.await("count(count by (coordinator) (count_over_time(tierlab_trials_total[10m])))") >= 2, true)
	equal(t, "the most cuts ever counted", over(`tierlab_convergence_seconds_count{fault="link-down"}`), trials)
	between(t, "their sum", new(over(`tierlab_convergence_seconds_sum{fault="link-down"}`)), sum-1e-9, sum+1e-9)
	p.await(`absent({__name__=~"tierlab_.*", run!=""})`)
}

func TestAThousandRoutersMakeFewSeries(t *testing.T) {
	t.Parallel()
	m := newLoneMachine(t)
	m.try("metrics", "on", "--address", "192.0.2.1:7425").expect(2, "loopback")
	on := decode[struct {
		TokenFile string `json:"token_file"`
	}](t, m.do("metrics", "on", "--json"))
	token := strings.TrimSpace(string(Must(os.ReadFile(on.TokenFile))(t)))
	m.do("run", Shipped("demo.study.yml"), "--runtime", "sim", "--out", "out")

	const address = "http://127.0.0.1:7425/metrics"
	count := func(text, prefix string) int { return len(regexp.MustCompile(`(?m)^`+prefix).FindAllString(text, -1)) }
	_, text := m.get(address, token)
	promtool(t, text, "check", "metrics")
	t.Logf("%d series", count(text, `\w`))
	between(t, "series", new(float64(count(text, `\w`))), 200, 1999)
	equal(t, "the lab's size", count(text, `tierlab_lab_routers\{.*runtime="sim"\} 1000$`), 1)
	equal(t, "series of routers that nobody asked for", count(text, `.*[{,]router=`), 0)

	_, text = m.get(address+"/routers?lab=demo", token)
	promtool(t, text, "check", "metrics")
	last := m.results("out").Trials[0].Steps[4]
	equal(t, "tables", count(text, "tierlab_router_table_entries"), 1000)
	equal(t, "routers that changed", count(text, "tierlab_router_last_change_seconds"), last.RoutersChanged)

	// The token reads the metrics, and nothing else.
	api := decode[struct{ API struct{ URL string } }](t,
		string(Must(os.ReadFile(filepath.Join(m.state, "cluster.json")))(t))).API.URL
	for _, c := range []struct {
		address, token string
		want           int
	}{
		{address, "", http.StatusUnauthorized},
		{address + "/routers", token, http.StatusBadRequest},
		{api + "/v1/labs", token, http.StatusUnauthorized},
		{"http://127.0.0.1:7425/v1/labs", token, http.StatusNotFound},
	} {
		status, _ := m.get(c.address, c.token)
		equal(t, c.address, status, c.want)
	}
	m.do("metrics", "off")
	if status, _ := m.get(address, token); status == http.StatusOK {
		t.Error("a withdrawn token still works")
	}
	m.do("down")
	eventually(t, "the end of the cluster", func() bool { return len(m.processes("")) == 0 })
}

func TestEveryAlertFiresInItsUnitTest(t *testing.T) {
	t.Parallel()
	need(t, "promtool")
	promtool(t, "", "check", "rules", shippedPrometheus("rules.yml"), shippedPrometheus("alerts.yml"))
	promtool(t, "", "test", "rules", shippedPrometheus("alerts_test.yml"))
	read := func(path string) string { return string(Must(os.ReadFile(path))(t)) }
	tests, manual := read(shippedPrometheus("alerts_test.yml")), read(filepath.Join(Root(), "docs", "metrics.md"))
	alerts := regexp.MustCompile(`- alert: (\w+)`).FindAllStringSubmatch(read(shippedPrometheus("alerts.yml")), -1)
	between(t, "alerts", new(float64(len(alerts))), 1, math.Inf(1))
	for _, alert := range alerts {
		if !regexp.MustCompile(`alertname: `+alert[1]+`\n.*\n +exp_alerts:\n +- `).MatchString(tests) ||
			!strings.Contains(manual, "`"+alert[1]+"`") {
			t.Errorf("%s needs a test that fires it, and a line in docs/metrics.md", alert[1])
		}
	}
}
