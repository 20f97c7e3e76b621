package agent

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/support/version"
	"github.com/tierlab/tierlab/internal/trust/member"
)

const (
	// membershipInterval is how often an agent asks whether it is still a member, and who the coordinators are.
	membershipInterval = 10 * time.Second
	retryInterval      = 500 * time.Millisecond
)

// connect joins the bus. It calls stop if the cluster later refuses the agent for good.
func connect(ctx context.Context, s settings.Agent, stop context.CancelCauseFunc) (*nats.Conn, error) {
	if s.Credentials == nil {
		return connectWithToken(ctx, s, stop)
	}
	l := &clusterLink{watcher: member.NewWatcher(s.StateDir, s.Credentials), checkNow: make(chan struct{}, 1)}
	for lastWarning := ""; ; {
		conn, err := l.dial(ctx, s)
		if err == nil {
			go l.watch(ctx, conn, stop)
			return conn, nil
		}
		if member.IsRefusal(err) {
			return nil, err
		}
		if err.Error() != lastWarning && ctx.Err() == nil {
			lastWarning = err.Error()
			slog.Warn("waiting for the cluster", "error", err)
		}
		select {
		case <-time.After(retryInterval):
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
}

// A clusterLink keeps a joined agent in touch with its cluster. NATS does not say why it turns a client away, so the
// agent asks the leader.
type clusterLink struct {
	watcher  *member.Watcher
	checkNow chan struct{}
}

func (l *clusterLink) dial(ctx context.Context, s settings.Agent) (*nats.Conn, error) {
	if err := l.watcher.Check(ctx); err != nil {
		return nil, err
	}
	config, err := s.Credentials.BusTLS()
	if err != nil {
		return nil, err
	}
	directory := l.watcher.Directory()
	conn, err := bus.ConnectTLS(directory.BusURLs(), config, "agent "+string(s.Name),
		nats.DisconnectErrHandler(l.disconnected),
		nats.ErrorHandler(logBusError),
		nats.DiscoveredServersHandler(func(*nats.Conn) { l.checkSoon() }),
		nats.ReconnectHandler(logReconnect),
	)
	if errors.Is(err, nats.ErrAuthorization) && directory.External.Used() {
		err = fmt.Errorf("%w; give its servers the users that tierlab cluster bus-users prints", err)
	}
	return conn, err
}

func (l *clusterLink) disconnected(_ *nats.Conn, err error) {
	if err != nil {
		slog.Warn("lost the bus", "error", err)
	}
	l.checkSoon()
}

func (l *clusterLink) checkSoon() {
	select {
	case l.checkNow <- struct{}{}:
	default:
	}
}

func logReconnect(conn *nats.Conn) {
	slog.Info("back on the bus", "server", conn.ConnectedUrlRedacted())
}

func logBusError(_ *nats.Conn, _ *nats.Subscription, err error) {
	if !errors.Is(err, nats.ErrAuthorization) {
		slog.Warn("on the bus", "error", err)
	}
}

func (l *clusterLink) watch(ctx context.Context, conn *nats.Conn, stop context.CancelCauseFunc) {
	for {
		pause := membershipInterval
		if !conn.IsConnected() {
			pause = 2 * retryInterval
		}
		select {
		case <-time.After(pause):
		case <-l.checkNow:
		case <-ctx.Done():
			return
		}
		if conn.IsClosed() {
			stop(closed(conn))
			return
		}
		known := l.watcher.Directory().BusURLs()
		if err := l.watcher.Check(ctx); member.IsRefusal(err) {
			stop(err)
			return
		}
		// NATS tells its clients of new servers too, but only those that are connected at the time.
		if urls := l.watcher.Directory().BusURLs(); !slices.Equal(urls, known) {
			if err := conn.SetServerPool(urls); err != nil {
				slog.Warn("taking up new coordinators", "error", err)
			}
		}
	}
}

func closed(conn *nats.Conn) error {
	if err := conn.LastError(); err != nil {
		return fmt.Errorf("the bus has refused this agent for good: %w", err)
	}
	return context.Canceled
}

// connectWithToken joins a coordinator that has no TLS. It compares versions on each connection, since the coordinator
// may have been upgraded.
func connectWithToken(ctx context.Context, s settings.Agent, stop context.CancelCauseFunc) (*nats.Conn, error) {
	compare := func(conn *nats.Conn) error {
		for {
			asking, cancel := context.WithTimeout(ctx, 5*time.Second)
			build, err := bus.Hello(asking, conn, s.Name)
			cancel()
			if err == nil {
				return version.Compare("agent", version.This(), build)
			}
			select {
			case <-time.After(retryInterval / 10):
			case <-ctx.Done():
				return context.Cause(ctx)
			}
			if conn.IsClosed() {
				return closed(conn)
			}
		}
	}
	conn, err := bus.Connect(s.Bus.URL, s.Bus.Token, "agent "+string(s.Name),
		nats.ClosedHandler(func(conn *nats.Conn) { stop(closed(conn)) }),
		nats.ReconnectHandler(func(conn *nats.Conn) {
			go func() {
				if err := compare(conn); err != nil {
					stop(err)
				}
			}()
		}))
	if errors.Is(err, nats.ErrAuthorization) {
		return nil, fmt.Errorf("%w; the token is not this coordinator's", err)
	}
	if err != nil {
		return nil, err
	}
	if err := compare(conn); err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
}
