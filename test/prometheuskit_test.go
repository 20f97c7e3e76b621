package test

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func shippedPrometheus(name string) string {
	return filepath.Join(Root(), "deploy", "prometheus", name)
}

// newLoneMachine makes a machine for a local cluster. Its namespace keeps the fixed ports to itself.
func newLoneMachine(t testing.TB) *machine {
	need(t, "prometheus", "promtool")
	m := newSite(t).client
	t.Cleanup(func() { m.try("metrics", "off"); m.try("down", "--all") })
	return m
}

// get asks for a page on the machine's loopback. The status is 0 if nothing answers.
func (m *machine) get(address, token string) (int, string) {
	request := Must(http.NewRequestWithContext(m.Context(), http.MethodGet, address, nil))(m)
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := (&http.Transport{DialContext: m.dial, DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return 0, err.Error()
	}
	defer response.Body.Close()
	return response.StatusCode, string(Must(io.ReadAll(response.Body))(m))
}

func promtool(t testing.TB, input string, args ...string) {
	t.Helper()
	cmd := exec.Command("promtool", args...)
	cmd.Stdin = strings.NewReader(input)
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("promtool %s: %v\n%s", strings.Join(args, " "), err, output)
	}
}

// A scraper is a real Prometheus.
type scraper struct {
	*machine
	job     *job
	address string
}

// startPrometheus runs a shipped configuration, in which each old text has become a new one.
func (m *machine) startPrometheus(config string, port int, oldNew ...string) *scraper {
	m.Helper()
	p, dir := &scraper{machine: m, address: fmt.Sprint("127.0.0.1:", port)}, m.TempDir()
	text := strings.NewReplacer(append(oldNew,
		"rules.yml", shippedPrometheus("rules.yml"), "alerts.yml", shippedPrometheus("alerts.yml"),
		"/etc/tierlab/metrics", filepath.Join(m.state, "metrics"),
	)...).Replace(string(Must(os.ReadFile(shippedPrometheus(config)))(m)))
	path := filepath.Join(dir, config)
	Must(0, os.WriteFile(path, []byte(text), 0o600))(m)
	promtool(m, "", "check", "config", path)
	p.job = launch(m, m.program("prometheus", "--config.file", path, "--storage.tsdb.path", dir, "--web.listen-address",
		p.address, "--scrape.discovery-reload-interval", "200ms"))
	p.job.await("ready to receive web requests")
	return p
}

func (p *scraper) pause()  { Must(0, p.job.cmd.Process.Signal(syscall.SIGSTOP))(p) }
func (p *scraper) resume() { Must(0, p.job.cmd.Process.Signal(syscall.SIGCONT))(p) }

func askPrometheus[T any](p *scraper, path string, query url.Values) T {
	p.Helper()
	status, text := p.get("http://"+p.address+"/api/v1/"+path+"?"+query.Encode(), "")
	if status != http.StatusOK {
		p.Fatalf("%s %v: status %d: %s", path, query, status, text)
	}
	return decode[struct{ Data T }](p, text).Data
}

// A series has one value from an instant query, and all of them from a range.
type series struct {
	labels map[string]string
	values []float64
}

func (p *scraper) evaluate(path string, query url.Values) (all []series) {
	p.Helper()
	type point [2]any
	for _, r := range askPrometheus[struct {
		Result []struct {
			Metric map[string]string
			Value  *point
			Values []point
		}
	}](p, path, query).Result {
		if r.Value != nil {
			r.Values = append(r.Values, *r.Value)
		}
		s := series{labels: r.Metric}
		for _, v := range r.Values {
			s.values = append(s.values, Must(strconv.ParseFloat(fmt.Sprint(v[1]), 64))(p))
		}
		all = append(all, s)
	}
	return all
}

func (p *scraper) query(expr string) []series {
	p.Helper()
	return p.evaluate("query", url.Values{"query": {expr}})
}

// await waits until an expression has a series, and returns its value.
func (p *scraper) await(expr string) float64 {
	p.Helper()
	var found []series
	eventually(p, "Prometheus to have "+expr, func() bool {
		time.Sleep(100 * time.Millisecond) // to leave the processors to the lab
		found = p.query(expr)
		return len(found) > 0
	})
	return found[0].values[0]
}

// awaitEnd returns the time of the first scrape that had a lab as ended.
func (p *scraper) awaitEnd(selector string) time.Time {
	p.Helper()
	at := p.await(fmt.Sprintf(`min(min_over_time((timestamp(tierlab_lab_state{state="ended",%s}) and `+
		`tierlab_lab_state == 1)[10m:1s]))`, selector))
	return time.UnixMilli(int64(at*1000) + 1)
}
