package store

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/tierlab/tierlab/internal/support/dial"
	"github.com/tierlab/tierlab/internal/support/version"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

const handshakeTimeout = 5 * time.Second

// A streamLayer makes raft's connections: mutual TLS between coordinators that have not been revoked. A peer need not
// be known here, since a member that was away must be able to follow a leader that joined in the meantime.
type streamLayer struct {
	net.Listener
	self   *identity.Credentials
	store  *Store
	config *tls.Config
}

func newStreamLayer(listener net.Listener, self *identity.Credentials, store *Store) *streamLayer {
	s := &streamLayer{Listener: listener, self: self, store: store}
	s.config = self.PeerTLS(s.admit)
	// Members of another protocol would misread each other's entries.
	s.config.NextProtos = []string{fmt.Sprintf("tierlab-raft/%d", version.Protocol)}
	return s
}

func (s *streamLayer) admit(peer identity.Holder) error {
	if s.store.Access().HasRevoked(peer) {
		return fmt.Errorf("%s was removed from the cluster", peer)
	}
	return nil
}

// An advertised address is the one that other members dial.
type advertised string

func (advertised) Network() string  { return "tcp" }
func (a advertised) String() string { return string(a) }

func (s *streamLayer) Addr() net.Addr { return advertised(s.self.Address.Of(identity.Raft)) }

func (s *streamLayer) Accept() (net.Conn, error) {
	conn, err := s.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return s.guard(tls.Server(conn, s.config)), nil
}

func (s *streamLayer) Dial(address raft.ServerAddress, _ time.Duration) (net.Conn, error) {
	conn, err := dial.Wary(time.Second, 5*time.Second).Dial("tcp", string(address))
	if err != nil {
		return nil, err
	}
	guarded := s.guard(tls.Client(conn, s.config))
	if _, err := guarded.peer(); err != nil {
		_ = conn.Close() // it never carried anything
		return nil, err
	}
	return guarded, nil
}

// A peerConn fails as soon as the other member is revoked.
type peerConn struct {
	*tls.Conn
	streams *streamLayer
	// peer does the TLS handshake at its first call, and not in Accept, so a slow client delays no other.
	peer func() (identity.Holder, error)
}

func (s *streamLayer) guard(conn *tls.Conn) *peerConn {
	return &peerConn{Conn: conn, streams: s, peer: sync.OnceValues(func() (identity.Holder, error) {
		ctx, cancel := context.WithTimeout(context.Background(), handshakeTimeout)
		defer cancel()
		err := conn.HandshakeContext(ctx)
		peer, _ := identity.Peer(new(conn.ConnectionState()))
		return peer, err
	})}
}

func (c *peerConn) Read(p []byte) (int, error) {
	peer, err := c.peer()
	if err != nil {
		return 0, err
	}
	n, err := c.Conn.Read(p)
	if refused := c.streams.admit(peer); refused != nil {
		return 0, refused
	}
	return n, err
}
