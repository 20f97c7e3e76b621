package broker

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net/url"
	"slices"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/tierlab/tierlab/coordinator/internal/store"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

// leaderlessLimit is how long a coordinator with no leader keeps its agents connected. After that it may be cut off
// from a leader that they could reach through another coordinator. An election is usually over sooner.
const leaderlessLimit = 2500 * time.Millisecond

// A Clustered server is one of those that the coordinators join into a NATS cluster.
type Clustered struct {
	*server.Server
	self    *identity.Credentials
	store   *store.Store
	auth    *authenticator
	options *server.Options
}

// StartClustered starts a server on the coordinator's ports at host. It admits members by their certificates.
func StartClustered(host string, self *identity.Credentials, s *store.Store) (c *Clustered, err error) {
	auth := &authenticator{access: s.Access, clients: map[uint64]identity.Holder{}}
	c = &Clustered{self: self, store: s, auth: auth}
	o := baseOptions(host, self.Address.PortOf(identity.Bus))
	o.ServerName = self.Name + "-" + self.Key.Short()
	o.ClientAdvertise = self.Address.Of(identity.Bus)
	o.TLS = true
	o.TLSVerify = true
	o.TLSConfig = self.ServerTLS(tls.RequireAndVerifyClientCert)
	o.TLSTimeout = 5
	o.AuthTimeout = 6
	o.CustomClientAuthentication = c.auth
	o.CustomRouterAuthentication = routeAuthenticator{c.auth}
	o.PingInterval = 2 * time.Second
	o.MaxPingsOut = 5
	o.Cluster = server.ClusterOpts{
		Name:         "tierlab-" + self.Cluster().Short(),
		Host:         host,
		Port:         self.Address.PortOf(identity.Routes),
		Advertise:    self.Address.Of(identity.Routes),
		TLSConfig:    self.PeerTLS(c.auth.admitCoordinator),
		TLSTimeout:   5,
		PingInterval: time.Second,
		MaxPingsOut:  5,
		// One connection to each peer keeps all messages in order.
		PoolSize:    -1,
		Compression: server.CompressionOpts{Mode: server.CompressionOff},
	}
	o.Routes = c.routes()
	c.options = o.Clone()
	c.Server, err = start(o)
	return c, err
}

func (c *Clustered) routes() (routes []*url.URL) {
	directory := c.self.Directory
	if access := c.store.Access(); access.Has(c.self.Holder) {
		directory = access.Directory()
	}
	for _, address := range directory.Coordinators {
		if address != c.self.Address {
			// NATS writes the routes that it learns in this form, and compares them as text.
			routes = append(routes, &url.URL{Scheme: "nats-route", Host: address.Of(identity.Routes), Path: "/"})
		}
	}
	return routes
}

// TrackMembers keeps the server's routes and clients in step with the cluster's members, until ctx ends.
func (c *Clustered) TrackMembers(ctx context.Context) {
	var leaderless <-chan time.Time
	for {
		changed := c.store.Changed()
		if c.store.Leader() != "" {
			leaderless = nil
			c.auth.allowAgents(true)
		} else if leaderless == nil {
			leaderless = time.After(leaderlessLimit)
		}
		for _, id := range c.auth.evict(c.connected) {
			_ = c.DisconnectClientByID(id) // it may have gone by itself
		}
		if err := c.reroute(); err != nil {
			slog.Error("changing the NATS routes", "error", err)
		}
		select {
		case <-changed:
		case <-leaderless:
			c.auth.allowAgents(false)
		case <-ctx.Done():
			return
		}
	}
}

func (c *Clustered) connected(id uint64) bool { return c.GetClient(id) != nil }

func (c *Clustered) reroute() error {
	routes := c.routes()
	if slices.EqualFunc(routes, c.options.Routes, func(a, b *url.URL) bool { return a.Host == b.Host }) {
		return nil
	}
	options := c.options.Clone()
	options.Routes = routes
	if err := c.ReloadOptions(options.Clone()); err != nil {
		return fmt.Errorf("reloading: %w", err)
	}
	c.options = options
	return nil
}
