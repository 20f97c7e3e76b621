// Package testbed gives the coordinator's tests real parts to work with: a raft store in a temporary folder, and a NATS
// server on loopback. Each is closed when its test ends.
package testbed

import (
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/tierlab/tierlab/coordinator/internal/broker"
	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/coordinator/internal/store"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

// Bus starts a NATS server, and returns a connection to it.
func Bus(t *testing.T) *nats.Conn {
	server := Must(broker.Start(netip.MustParseAddrPort("127.0.0.1:0"), "token"))(t)
	t.Cleanup(server.Shutdown)
	conn := Must(bus.Connect(server.ClientURL(), "token", "test"))(t)
	t.Cleanup(conn.Close)
	return conn
}

// Store returns the store of a coordinator on loopback, which leads.
func Store(t *testing.T) *store.Store {
	s := Must(store.Open(t.Context(), t.TempDir()))(t)
	t.Cleanup(func() { Must(0, s.Close())(t) })
	return s
}

// Replica returns the store and the credentials of a cluster's only coordinator, c1, once it leads.
func Replica(t *testing.T) (*store.Store, *identity.Credentials) {
	listener := Must(net.Listen("tcp", "127.0.0.1:0"))(t)
	raftPort := netip.MustParseAddrPort(listener.Addr().String()).Port()
	address := identity.Address{Host: "127.0.0.1", Port: raftPort - uint16(identity.Raft)}
	key, application := NewApplication(t, identity.Coordinator, "c1")
	application.Address = address

	authority := Must(identity.NewAuthority())(t)
	certificate := Must(authority.Sign(application, time.Time{}))(t)
	grant := identity.Grant{Certificate: certificate, Authority: authority.Certificate}
	self := Must(identity.Accept(key, address, grant))(t)
	initial := state.New()
	initial.Access = state.Access{
		Revision:  1,
		Authority: authority,
		Members:   []api.Member{{Holder: self.Holder, Address: address}},
	}

	dir := t.TempDir()
	Must(0, store.Bootstrap(dir, self, initial, 1))(t)
	s := Must(store.OpenReplica(dir, self, listener))(t)
	t.Cleanup(func() { Must(0, s.Close())(t) })
	Must(s.Lead(t.Context()))(t)
	return s, self
}

// NewApplication returns a new key, and an application for its certificate.
func NewApplication(t *testing.T, role identity.Role, name string) (identity.Key, identity.Application) {
	key, public, err := identity.NewKey()
	Must(0, err)(t)
	return key, identity.Application{Role: role, Name: name, PublicKey: public}
}
