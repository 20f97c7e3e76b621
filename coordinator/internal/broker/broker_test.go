package broker

import (
	"net/netip"
	"testing"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

func TestAStandaloneServerNeedsItsTokenAndAFreePort(t *testing.T) {
	server := Must(Start(netip.MustParseAddrPort("127.0.0.1:0"), "secret"))(t)
	defer server.Shutdown()
	Must(bus.Connect(server.ClientURL(), "secret", "test"))(t).Close()
	if conn, err := bus.Connect(server.ClientURL(), "wrong", "test"); err == nil {
		conn.Close()
		t.Error("a wrong token was accepted")
	}
	_, err := Start(netip.MustParseAddrPort(server.Addr().String()), "secret")
	WantError(t, err, "address already in use")
}

func TestAgentsNeedMembershipAndALeader(t *testing.T) {
	host := identity.Holder{Role: identity.Agent, Name: "h1", Key: "1"}
	user := identity.Holder{Role: identity.Admin, Name: "ada", Key: "2"}
	unknownHost := identity.Holder{Role: identity.Agent, Name: "h2", Key: "3"}
	// A coordinator may have joined while this one was away.
	unknownCoordinator := identity.Holder{Role: identity.Coordinator, Name: "c2", Key: "4"}
	access := state.Access{Members: []api.Member{{Holder: host}, {Holder: user}}}
	a := &authenticator{access: func() state.Access { return access }, clients: map[uint64]identity.Holder{}}
	connected := func(uint64) bool { return true }

	Want(t, "false true", a.admit(1, host), a.admit(4, unknownCoordinator))
	a.allowAgents(true)
	Want(t, "true false false []", a.admit(1, host), a.admit(2, user), a.admit(3, unknownHost), a.evict(connected))
	a.allowAgents(false)
	Want(t, "[1]", a.evict(connected))

	a.allowAgents(true)
	Want(t, "true", a.admit(5, host))
	access.Members[0].Revoked = time.Now()
	Want(t, "[5] false", a.evict(connected), a.admit(6, host))
}
