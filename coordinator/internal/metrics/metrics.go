// Package metrics serves the coordinator's Prometheus series. docs/metrics.md lists them.
//
// Times come from the routers' own stamps, never from scrape times. A study's statistics come from
// the trials that raft holds, so every leader gives the same ones and none is counted twice.
package metrics

import (
	"log/slog"
	"net/http"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/tierlab/tierlab/coordinator/internal/cluster"
	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/coordinator/internal/store"
	"github.com/tierlab/tierlab/coordinator/internal/updates"
	"github.com/tierlab/tierlab/internal/api"
)

// scraperHeader comes with each of Prometheus's scrapes, and tells them from a request by a person.
const scraperHeader = "X-Prometheus-Scrape-Timeout-Seconds"

// Sources are what the series are read from.
type Sources struct {
	Store   *store.Store
	Conn    *nats.Conn
	Updates *updates.Hub
	// Leader returns nil unless this coordinator leads.
	Leader func() *cluster.Cluster
	// ScraperExpected reports whether a scraper is set up. A local cluster then waits for it before it ends.
	ScraperExpected func() bool
}

// Metrics makes the series anew at each scrape.
type Metrics struct {
	sources Sources
	all     http.Handler

	mu    sync.Mutex
	stats labStats
}

// New returns metrics that take every update from now on.
func New(sources Sources) *Metrics {
	m := &Metrics{sources: sources}
	m.all = handler(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		collector(m.collect))
	sources.Updates.Subscribe(func(update updates.Update) { m.edit(func(b *labStats) { b.apply(update, time.Now()) }) })
	return m
}

func handler(all ...prometheus.Collector) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(all...)
	return promhttp.HandlerFor(registry,
		promhttp.HandlerOpts{ErrorLog: slog.NewLogLogger(slog.Default().Handler(), slog.LevelWarn)})
}

func (m *Metrics) edit(use func(*labStats)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	use(&m.stats)
}

func (m *Metrics) collect(out *sampleSet) {
	leader := m.sources.Leader()
	writeCoordinator(out, m.sources, leader != nil)
	if leader == nil {
		return
	}
	var now *state.State
	m.sources.Store.View(func(s *state.State) { now = s.Clone() })
	labs := leader.Labs()
	writeCluster(out, labs, leader.HostStatus(), leader.HostStats())
	// After this the updates are no older than the state, so every step of a recorded trial is known.
	m.sources.Updates.Flush()
	m.writeLabs(out, now, labs, leader.Deposed())
}

// writeLabs does nothing once the term has ended. The term's last update may already have cleared the statistics, and
// nothing would clear them again.
func (m *Metrics) writeLabs(out *sampleSet, now *state.State, labs []api.Lab, deposed <-chan struct{}) {
	m.edit(func(b *labStats) {
		select {
		case <-deposed:
		default:
			b.read(now, labs, time.Now())
			b.write(out)
		}
	})
}

// Routes adds the routes that serve series.
func (m *Metrics) Routes(mux *http.ServeMux) {
	mux.HandleFunc("GET /metrics", m.serveAll)
	mux.HandleFunc("GET /metrics/routers", m.serveRouters)
}

func (m *Metrics) serveAll(w http.ResponseWriter, r *http.Request) {
	began := time.Now()
	m.all.ServeHTTP(w, r)
	if r.Header.Get(scraperHeader) != "" && r.Context().Err() == nil {
		m.edit(func(b *labStats) { b.scraped(began) })
	}
}

func (m *Metrics) serveRouters(w http.ResponseWriter, r *http.Request) {
	names := r.URL.Query()["lab"]
	if len(names) == 0 {
		http.Error(w, "name a lab, as in /metrics/routers?lab=NAME", http.StatusBadRequest)
		return
	}
	m.sources.Updates.Flush()
	collect := func(out *sampleSet) {
		m.edit(func(b *labStats) { b.writeRouters(out, names, time.Now()) })
	}
	handler(collector(collect)).ServeHTTP(w, r)
}

// AwaitsScrape reports whether a lab has series that the expected scraper may not have had.
func (m *Metrics) AwaitsScrape() (awaits bool) {
	if !m.sources.ScraperExpected() {
		return false
	}
	m.sources.Updates.Flush()
	m.edit(func(b *labStats) {
		b.expire(time.Now())
		awaits = len(b.labs) > 0
	})
	return awaits
}
