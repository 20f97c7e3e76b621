package state

import (
	"testing"
	"time"

	"github.com/tierlab/tierlab/internal/api"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

func TestWhomATokenAdmits(t *testing.T) {
	start := time.Unix(1e9, 0)
	var a Access
	for _, role := range []identity.Role{identity.Agent, identity.Coordinator} {
		Must(0, a.apply(AccessChange{
			At:     start,
			Token:  identity.Digest(role),
			Invite: &api.Invitation{Role: role, Expires: start.Add(time.Hour)},
		}))(t)
	}
	join := func(token, role identity.Role, name string, key identity.Digest, after time.Duration) error {
		return a.apply(AccessChange{
			At:    start.Add(after),
			Token: identity.Digest(token),
			Admit: &api.Member{Holder: identity.Holder{Role: role, Name: name, Key: key}},
		})
	}
	const agent, coordinator = identity.Agent, identity.Coordinator
	for range 2 { // as after a reply that was lost
		Must(0, join(agent, agent, "a", "key1", 0))(t)
		Must(0, join(coordinator, coordinator, "a", "key2", 0))(t)
	}
	before := a.clone()
	WantError(t, join(agent, agent, "a", "key3", 0), "has a host a already")
	WantError(t, join(agent, agent, "b", "key1", 0), "used before")
	WantError(t, join(agent, identity.Admin, "b", "key3", 0), "for the role agent")
	WantError(t, join(agent, coordinator, "b", "key3", 0), "for the role agent")
	WantError(t, join(coordinator, coordinator, "b", "key3", 0), "has used this token")
	WantError(t, join(agent, agent, "b", "key3", time.Hour), "expired")
	WantError(t, join("other", agent, "b", "key3", 0), "does not know")
	if len(a.Members) != 2 || a.Revision != before.Revision {
		t.Errorf("refusals left %+v", a)
	}

	host := a.Members[0].Holder
	Must(0, a.apply(AccessChange{At: start, Revoke: "key1"}))(t)
	WantError(t, join(agent, agent, "a", "key3", 0), "revoked")
	if a.Has(host) || !a.Has(a.Members[1].Holder) || !before.Has(host) ||
		before.CheckToken(identity.Digest(agent), host, start) != nil {
		t.Errorf("revoking the host turned %+v into %+v", before, a)
	}
}
