package coordinator

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/tierlab/tierlab/coordinator/internal/archive"
	"github.com/tierlab/tierlab/coordinator/internal/broker"
	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/coordinator/internal/store"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/support/dial"
	"github.com/tierlab/tierlab/internal/support/statedir"
	"github.com/tierlab/tierlab/internal/trust/identity"
	"github.com/tierlab/tierlab/internal/trust/member"
)

// runReplica serves as one of a cluster's coordinators, over TLS.
func runReplica(ctx context.Context, s settings.Coordinator, ready func(settings.Endpoints)) (err error) {
	self := s.Credentials
	local := identity.Address{Host: s.Listen, Port: self.Address.Port}
	dir, lock, err := statedir.Claim(member.Dir(s.StateDir, identity.Coordinator), "")
	if err != nil {
		return err
	}
	defer lock.Close()
	listen := net.ListenConfig{KeepAliveConfig: dial.KeepAlive}
	apiListener, err := listen.Listen(ctx, "tcp", local.Of(identity.API))
	if err != nil {
		return fmt.Errorf("serving the API: %w", err)
	}
	defer apiListener.Close()
	config := self.ServerTLS(tls.VerifyClientCertIfGiven)
	config.NextProtos = []string{"h2", "http/1.1"}
	p := services{dir: dir, self: self, listener: tls.NewListener(apiListener, config)}
	p.endpoints.API.URL = api.URLs(self.Address)[0]
	p.endpoints.Bus.URL = "tls://" + self.Address.Of(identity.Bus)

	raftListener, err := listen.Listen(ctx, "tcp", local.Of(identity.Raft))
	if err != nil {
		return fmt.Errorf("serving raft: %w", err)
	}
	defer raftListener.Close()
	// A leader without a bus could not command the agents, so raft starts only once an external bus is connected.
	external := self.Directory.External
	if external.Used() {
		p.endpoints.Bus.URL = strings.Join(external.URLs, ",")
		if p.conn, err = connectExternal(ctx, self); err != nil {
			return err
		}
		defer p.conn.Close()
	}
	if p.store, err = store.OpenReplica(dir, self, raftListener); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, p.store.Close()) }()

	serving, stop := context.WithCancelCause(ctx)
	var background sync.WaitGroup
	if !external.Used() {
		server, err := broker.StartClustered(local.Host, self, p.store)
		if err != nil {
			stop(nil)
			return err
		}
		defer server.Shutdown()
		background.Go(func() { server.TrackMembers(serving) })
	}
	defer background.Wait()
	defer stop(nil)
	if !external.Used() {
		if p.conn, err = connectOwn(local, self); err != nil {
			return err
		}
		defer p.conn.Close()
	}
	background.Go(func() { watchMembership(serving, member.NewWatcher(s.StateDir, self), p.store, stop) })
	background.Go(func() { p.backfill(serving) })
	err = p.serve(serving, ready)
	if member.IsRefusal(context.Cause(serving)) {
		err = errors.Join(context.Cause(serving), err)
	}
	return err
}

// backfill copies the event logs that this coordinator lacks. It does so soon after each change of leader or members,
// and once a minute.
func (s services) backfill(ctx context.Context) {
	wanted := func() (keys []archive.Key) {
		s.store.View(func(current *state.State) { keys = archive.Keys(current) })
		return keys
	}
	for ctx.Err() == nil {
		changed := s.store.Changed()
		pause(ctx, time.Second) // a new leader is known a little before its state arrives
		archive.Backfill(ctx, s.dir, s.conn, wanted)
		select {
		case <-changed:
		case <-time.After(time.Minute):
		case <-ctx.Done():
		}
	}
}

// pause waits for a time, and returns false if ctx ended first.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}

// connectOwn connects to the coordinator's own NATS server, and never moves to another's.
func connectOwn(local identity.Address, self *identity.Credentials) (*nats.Conn, error) {
	if ip, _ := netip.ParseAddr(local.Host); ip.IsUnspecified() {
		local.Host = "127.0.0.1"
	}
	return bus.Connect("tls://"+local.Of(identity.Bus), "", "coordinator "+self.Name, nats.Secure(self.ClientTLS()),
		nats.IgnoreDiscoveredServers(), nats.Timeout(10*time.Second))
}

func connectExternal(ctx context.Context, self *identity.Credentials) (*nats.Conn, error) {
	config, err := self.BusTLS()
	if err != nil {
		return nil, err
	}
	lastLogged := ""
	for {
		conn, err := bus.ConnectTLS(self.Directory.BusURLs(), config, "coordinator "+self.Name)
		if err == nil && conn.MaxPayload() < bus.MaxPayload {
			defer conn.Close()
			return nil, fmt.Errorf("the NATS server at %s takes messages of up to %d bytes; "+
				"set its max_payload to %dMB", conn.ConnectedUrlRedacted(), conn.MaxPayload(), bus.MaxPayload>>20)
		}
		if err == nil {
			return conn, nil
		}
		if err.Error() != lastLogged {
			lastLogged = err.Error()
			slog.Warn("waiting for NATS", "error", err)
		}
		if !pause(ctx, time.Second) {
			return nil, context.Cause(ctx)
		}
	}
}

// watchMembership stops this coordinator if it has been removed from the cluster. Raft does not tell it so: it only
// stops hearing from a leader. So it asks the other coordinators whenever it has no leader. It also asks when the list
// of coordinators changes, which saves their addresses.
func watchMembership(ctx context.Context, watcher *member.Watcher, s *store.Store, stop context.CancelCauseFunc) {
	lastLogged := ""
	for pause(ctx, time.Second) {
		if s.Leader() != "" && watcher.Directory().Equal(s.Access().Directory()) {
			continue
		}
		switch err := watcher.Check(ctx); {
		case !member.IsRefusal(err):
		case api.AsError(err).Kind != api.Incompatible:
			stop(err)
		case err.Error() != lastLogged: // the others may be about to be upgraded too
			lastLogged = err.Error()
			slog.Error("waiting for the other coordinators", "error", err)
		}
	}
}
