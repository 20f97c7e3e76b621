// Package coordinator keeps a cluster's state in raft, runs its studies, and serves its API.
//
// It is exported only for cmd/. Outside programs must not import it, and it may change in any release.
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
	"github.com/tierlab/tierlab/coordinator/internal/metrics"
	"github.com/tierlab/tierlab/coordinator/internal/news"
	"github.com/tierlab/tierlab/coordinator/internal/office"
	"github.com/tierlab/tierlab/coordinator/internal/roster"
	"github.com/tierlab/tierlab/coordinator/internal/store"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/identity"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/statedir"
)

// Run serves until ctx ends, or a part fails. It calls ready, which must not block, once the API and NATS take connections.
func Run(ctx context.Context, s settings.Coordinator, ready func(settings.Endpoints)) error {
	switch {
	case s.Found != nil:
		return found(s.StateDir, *s.Found)
	case s.Credentials != nil:
		return runReplica(ctx, s, ready)
	}
	return runAlone(ctx, s, ready)
}

// parts are what a coordinator serves with.
type parts struct {
	// dir is the coordinator's own folder.
	dir string
	// self is nil for a coordinator with no authority, which asks for the tokens in endpoints.
	self      *identity.Credentials
	endpoints settings.Endpoints
	store     *store.Store
	conn      *nats.Conn
	listener  net.Listener
	// scraping is nil unless tierlab metrics on has asked for it.
	scraping *scraping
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
	p := parts{dir: dir}
	if err := p.endpoints.EnsureTokens(dir); err != nil {
		return err
	}

	if p.scraping, err = openScraping(s.StateDir); err != nil {
		return err
	}
	defer p.scraping.close()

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

func (p parts) serve(ctx context.Context, ready func(settings.Endpoints)) error {
	if err := archive.Serve(p.dir, p.conn); err != nil {
		return err
	}
	o := &office.Office{Store: p.store, Conn: p.conn, News: &news.Hub{}, Roster: &roster.Roster{Store: p.store, Self: p.self}}
	o.Metrics = metrics.New(metrics.Sources{Store: p.store, Conn: p.conn, News: o.News, Leader: o.Cluster, Expected: p.scraping.wanted})
	defer p.scraping.serve(o.Metrics)()

	ctx, stop := context.WithCancel(ctx)
	defer stop()
	server := httpapi.NewServer(o, p.endpoints.API.Token)
	led, served := make(chan error, 1), make(chan error, 1)
	go func() { led <- o.Run(ctx); stop() }()
	go func() { served <- server.Serve(p.listener); stop() }()
	// Whoever started a group of one counts on its being able to serve at once.
	for p.self == nil && o.Term() == nil && ctx.Err() == nil {
		time.Sleep(time.Millisecond)
	}
	if ctx.Err() == nil {
		ready(p.endpoints)
	}
	err := <-led
	// Clients get a moment to hear how their requests ended.
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	if server.Shutdown(grace) != nil {
		err = errors.Join(err, server.Close())
	}
	if failed := <-served; !errors.Is(failed, http.ErrServerClosed) {
		err = errors.Join(err, failed)
	}
	return err
}
