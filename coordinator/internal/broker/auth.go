package broker

import (
	"fmt"
	"sync"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

// An authenticator admits NATS clients by their certificates, and confines each agent to its own subjects.
type authenticator struct {
	access func() state.Access

	mu sync.Mutex
	// agentsAllowed is false while this coordinator has no leader.
	agentsAllowed bool
	clients       map[uint64]identity.Holder
}

func (a *authenticator) admitCoordinator(peer identity.Holder) error {
	if peer.Role != identity.Coordinator || a.access().HasRevoked(peer) {
		return fmt.Errorf("%s is not a coordinator of the cluster", peer)
	}
	return nil
}

// Check is called by the server for each client.
func (a *authenticator) Check(client server.ClientAuthentication) bool {
	peer, ok := identity.Peer(client.GetTLSConnectionState())
	if !ok || !a.admit(client.GetID(), peer) {
		return false
	}
	allowed := bus.CoordinatorPermissions()
	if peer.Role == identity.Agent {
		allowed = bus.AgentPermissions(bus.HostName(peer.Name))
	}
	client.RegisterUser(&server.User{Username: peer.String(), Permissions: &server.Permissions{
		Publish:   &server.SubjectPermission{Allow: allowed.Publish},
		Subscribe: &server.SubjectPermission{Allow: allowed.Subscribe},
	}})
	return true
}

func (a *authenticator) admit(id uint64, peer identity.Holder) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if !a.allows(peer) {
		return false
	}
	a.clients[id] = peer
	return true
}

func (a *authenticator) allows(peer identity.Holder) bool {
	if peer.Role == identity.Agent {
		return a.agentsAllowed && a.access().Has(peer)
	}
	return a.admitCoordinator(peer) == nil
}

func (a *authenticator) allowAgents(open bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.agentsAllowed = open
}

// evict forgets and returns the clients that would not be admitted now, and those that have disconnected.
func (a *authenticator) evict(connected func(uint64) bool) (ids []uint64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for id, peer := range a.clients {
		if !a.allows(peer) || !connected(id) {
			ids = append(ids, id)
			delete(a.clients, id)
		}
	}
	return ids
}

// A routeAuthenticator checks the other servers' certificates. NATS calls it again when the routes change.
type routeAuthenticator struct{ auth *authenticator }

// Check is called by the server for each route that another server made.
func (r routeAuthenticator) Check(route server.ClientAuthentication) bool {
	peer, ok := identity.Peer(route.GetTLSConnectionState())
	return ok && r.auth.admitCoordinator(peer) == nil
}
