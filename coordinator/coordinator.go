package coordinator

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/tierlab/tierlab/coordinator/internal/archive"
	"github.com/tierlab/tierlab/coordinator/internal/broker"
	"github.com/tierlab/tierlab/coordinator/internal/httpapi"
	"github.com/tierlab/tierlab/coordinator/internal/leadership"
	"github.com/tierlab/tierlab/coordinator/internal/membership"
	"github.com/tierlab/tierlab/coordinator/internal/metrics"
	"github.com/tierlab/tierlab/coordinator/internal/store"
	"github.com/tierlab/tierlab/coordinator/internal/updates"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/support/statedir"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

// Run serves until ctx ends, or a part fails. It calls ready, which must not block, once the API and NATS take
// connections.
func Run(ctx context.Context, s settings.Coordinator, ready func(settings.Endpoints)) error {
	switch {
	case s.Bootstrap != nil:
		return bootstrapCluster(s.StateDir, *s.Bootstrap)
	case s.Credentials != nil:
		return runReplica(ctx, s, ready)
	}
	return runAlone(ctx, s, ready)
}

// services are the parts that a coordinator has opened, and serves with.
type services struct {
	// dir is the coordinator's own folder.
	dir string
	// self is nil for a coordinator on loopback, which has no certificate authority and asks for the tokens in
	// endpoints.
	self      *identity.Credentials
	endpoints settings.Endpoints
	store     *store.Store
	conn      *nats.Conn
	listener  net.Listener
	// metricsPort is nil unless the user has run "tierlab metrics on".
	metricsPort *metricsPort
}

// runAlone serves one machine, on loopback.
func runAlone(ctx context.Context, s settings.Coordinator, ready func(settings.Endpoints)) (err error) {
	apiAddress, err := settings.Loopback(s.Listen)
	if err != nil {
		return err
	}
	busAddress, err := settings.Loopback(s.BusListen)
	if err != nil {
		return err
	}
	dir, lock, err := statedir.Claim(s.StateDir, settings.CoordinatorDir)
	if err != nil {
		return err
	}
	defer lock.Close()
	p := services{dir: dir}
	if err := p.endpoints.EnsureTokens(dir); err != nil {
		return err
	}

	if p.metricsPort, err = openMetricsPort(s.StateDir); err != nil {
		return err
	}
	defer p.metricsPort.close()

	if p.store, err = store.Open(ctx, dir); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, p.store.Close()) }()

	server, err := broker.Start(busAddress, p.endpoints.Bus.Token)
	if err != nil {
		return err
	}
	defer server.Shutdown()
	p.endpoints.Bus.URL = "nats://" + server.Addr().String()
	if p.conn, err = bus.Connect(p.endpoints.Bus.URL, p.endpoints.Bus.Token, "coordinator"); err != nil {
		return err
	}
	defer p.conn.Close()
	if err := bus.AnswerHellos(p.conn); err != nil {
		return err
	}

	if p.listener, err = net.ListenTCP("tcp", net.TCPAddrFromAddrPort(apiAddress)); err != nil {
		return fmt.Errorf("serving the API: %w", err)
	}
	defer p.listener.Close()
	p.endpoints.API.URL = "http://" + p.listener.Addr().String()
	return p.serve(ctx, ready)
}

// serve runs the API and the leader's work, until ctx ends or either fails.
func (s services) serve(ctx context.Context, ready func(settings.Endpoints)) error {
	if err := archive.Serve(s.dir, s.conn); err != nil {
		return err
	}
	manager := &leadership.Manager{
		Store:   s.store,
		Conn:    s.conn,
		Updates: &updates.Hub{},
		Members: &membership.Registry{Store: s.store, Self: s.self},
	}
	manager.Metrics = metrics.New(metrics.Sources{
		Store:           s.store,
		Conn:            s.conn,
		Updates:         manager.Updates,
		Leader:          manager.Cluster,
		ScraperExpected: s.metricsPort.wanted,
	})
	defer s.metricsPort.serve(manager.Metrics)()

	ctx, stop := context.WithCancel(ctx)
	defer stop()
	server := httpapi.NewServer(manager, s.endpoints.API.Token)
	leadDone, serveDone := make(chan error, 1), make(chan error, 1)
	go func() {
		leadDone <- manager.Run(ctx)
		stop()
	}()
	go func() {
		serveDone <- server.Serve(s.listener)
		stop()
	}()

	// A coordinator with no peers is not ready until it leads, since its first request may come at once.
	for s.self == nil && manager.Term() == nil && ctx.Err() == nil {
		time.Sleep(time.Millisecond)
	}
	if ctx.Err() == nil {
		ready(s.endpoints)
	}
	err := <-leadDone
	// Give the requests under way a moment to send their replies.
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	if server.Shutdown(grace) != nil {
		err = errors.Join(err, server.Close())
	}
	if failed := <-serveDone; !errors.Is(failed, http.ErrServerClosed) {
		err = errors.Join(err, failed)
	}
	return err
}
