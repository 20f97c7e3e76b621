package membership

import (
	"testing"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/testbed"
	"github.com/tierlab/tierlab/internal/api"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

func newRegistry(t *testing.T) *Registry {
	t.Parallel()
	s, self := testbed.Replica(t)
	return &Registry{Store: s, Self: self}
}

func TestAHostJoinsWithATokenUntilItIsRevoked(t *testing.T) {
	r := newRegistry(t)
	_, err := r.CreateToken(api.TokenRequest{Role: identity.Admin, ValidFor: time.Hour})
	WantError(t, err, "a token's role is agent or coordinator")
	_, err = r.CreateToken(api.TokenRequest{Role: identity.Agent, ValidFor: 31 * 24 * time.Hour})
	WantError(t, err, "up to 720h")
	created := Must(r.CreateToken(api.TokenRequest{Role: identity.Agent, ValidFor: time.Hour}))(t)
	secret := Must(identity.ParseToken(created.Token))(t).Secret

	key, application := testbed.NewApplication(t, identity.Agent, "h1")
	entries := r.Store.Applied()
	_, err = r.Join(api.JoinRequest{Application: application, Secret: "wrong"})
	WantError(t, err, "does not know this token")
	if r.Store.Applied() != entries {
		t.Error("a wrong token wrote to the raft log")
	}

	grant := Must(r.Join(api.JoinRequest{Application: application, Secret: secret}))(t)
	host := Must(identity.Accept(key, identity.Address{}, grant))(t)
	Want(t, "host h1 true [h1]", host.Holder, r.Store.Access().Has(host.Holder), r.Tokens()[0].Joined)

	Must(0, r.RevokeToken(created.ID))(t)
	Want(t, "[] true", r.Tokens(), r.Store.Access().Has(host.Holder))
	for range 2 { // as after a lost reply
		Must(0, r.Revoke(identity.Agent, "h1"))(t)
	}
	Want(t, "true", r.Store.Access().HasRevoked(host.Holder))
	WantError(t, r.Revoke(identity.Agent, "h2"), "there is no host")
}

func TestARepeatedRequestDoesNotExtendAUsersAccess(t *testing.T) {
	r := newRegistry(t)
	key, application := testbed.NewApplication(t, identity.ReadOnly, "ada")
	for _, validFor := range []time.Duration{time.Hour, 100 * time.Hour} {
		grant := Must(r.AddUser(api.UserRequest{Application: application, ValidFor: validFor}))(t)
		user := Must(identity.Accept(key, identity.Address{}, grant))(t)
		Want(t, "1h0m0s", time.Until(user.Expires()).Round(time.Hour))
	}
	_, application = testbed.NewApplication(t, identity.Agent, "h1")
	_, err := r.AddUser(api.UserRequest{Application: application})
	WantError(t, err, "a user's role is")
}

func TestTheOnlyVoterCannotBeRemoved(t *testing.T) {
	r := newRegistry(t)
	status := r.Coordinators(t.Context())
	Want(t, "1 c1 leader true", len(status), status[0].Name, status[0].State, status[0].Votes)
	WantError(t, r.RemoveCoordinator(t.Context(), "c1"), "the only coordinator with a vote")
}

func TestACoordinatorOnLoopbackHasNoMembers(t *testing.T) {
	r := &Registry{Store: testbed.Store(t)}
	_, err := r.CreateToken(api.TokenRequest{Role: identity.Agent, ValidFor: time.Hour})
	WantError(t, err, "has no members")
}
