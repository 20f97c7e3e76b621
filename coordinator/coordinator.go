// Package coordinator keeps a cluster's state in raft, runs its studies, and serves its API.
package coordinator

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/tierlab/tierlab/coordinator/internal/broker"
	"github.com/tierlab/tierlab/coordinator/internal/cluster"
	"github.com/tierlab/tierlab/coordinator/internal/httpapi"
	"github.com/tierlab/tierlab/coordinator/internal/metrics"
	"github.com/tierlab/tierlab/coordinator/internal/store"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/statedir"
)

// Run serves until ctx ends. It calls ready once the API and NATS take connections.
func Run(ctx context.Context, s settings.Coordinator, ready func(settings.Endpoints)) (err error) {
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
	var endpoints settings.Endpoints
	if err := endpoints.EnsureTokens(dir); err != nil {
		return err
	}

	state, err := store.Open(ctx, dir)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, state.Close()) }()

	server, err := broker.Start(busAddress, endpoints.Bus.Token)
	if err != nil {
		return err
	}
	defer server.Shutdown()
	endpoints.Bus.URL = "nats://" + server.Addr().String()
	conn, err := bus.Connect(endpoints.Bus.URL, endpoints.Bus.Token, "coordinator")
	if err != nil {
		return err
	}
	defer conn.Close()

	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(apiAddress))
	if err != nil {
		return fmt.Errorf("serving the API: %w", err)
	}
	defer listener.Close()
	endpoints.API.URL = "http://" + listener.Addr().String()
	return serve(ctx, listener, state, conn, endpoints, ready)
}

func serve(ctx context.Context, listener net.Listener, state *store.Store, conn *nats.Conn, endpoints settings.Endpoints, ready func(settings.Endpoints)) error {
	m := metrics.New()
	m.Gauge("raft_term", "The raft term.", func() int { return int(state.Term()) })
	c, err := cluster.Open(state, conn, m)
	if err != nil {
		return err
	}
	server := &http.Server{Handler: httpapi.Handler(c, m.Handler(), endpoints.API.Token), ReadHeaderTimeout: 10 * time.Second}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	ready(endpoints)
	select {
	case <-ctx.Done():
	case err = <-failed:
	}
	c.Close()
	// Clients get a moment to hear how their studies ended.
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	if server.Shutdown(grace) != nil {
		return errors.Join(err, server.Close())
	}
	return err
}
