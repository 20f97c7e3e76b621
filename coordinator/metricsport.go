package coordinator

import (
	"crypto/subtle"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/metrics"
	"github.com/tierlab/tierlab/internal/settings"
)

// A metricsPort serves only the metrics, for Prometheus. The API's port will not do: it changes with each local
// cluster, and its token amounts to root on the host.
type metricsPort struct {
	listener        net.Listener
	stateDir, token string
}

// openMetricsPort returns nil if the state folder does not ask for the port.
func openMetricsPort(stateDir string) (*metricsPort, error) {
	s, err := settings.ReadScraping(stateDir)
	if s == nil {
		return nil, err
	}
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(s.Address))
	if err != nil {
		return nil, fmt.Errorf("serving the metrics: %w; choose another port with tierlab metrics on --address, "+
			"or run tierlab metrics off", err)
	}
	return &metricsPort{listener, stateDir, s.Token}, nil
}

// wanted reports whether the state folder still has the token that the port was opened with.
func (p *metricsPort) wanted() bool {
	if p == nil {
		return false
	}
	now, _ := settings.ReadScraping(p.stateDir) // unreadable settings count as off
	return now != nil && now.Token == p.token
}

func (p *metricsPort) close() {
	if p != nil {
		_ = p.listener.Close() // the server may have done so
	}
}

func (p *metricsPort) serve(m *metrics.Metrics) (stop func()) {
	if p == nil {
		return func() {}
	}
	routes := http.NewServeMux()
	m.Routes(routes)
	server := &http.Server{ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 5 * time.Minute, MaxHeaderBytes: 32 << 10}
	server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		hasToken := subtle.ConstantTimeCompare([]byte(r.Header.Get("Authorization")), []byte("Bearer "+p.token)) == 1
		if !hasToken || !p.wanted() {
			w.Header().Set("WWW-Authenticate", "Bearer")
			http.Error(w, "the metrics need the token in metrics/token, under the state folder",
				http.StatusUnauthorized)
			return
		}
		routes.ServeHTTP(w, r)
	})
	go func() {
		if err := server.Serve(p.listener); !errors.Is(err, http.ErrServerClosed) {
			slog.Error("serving the metrics", "error", err)
		}
	}()
	return func() { _ = server.Close() } // a scraper tries again
}
