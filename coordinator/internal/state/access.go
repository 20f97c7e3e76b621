package state

import (
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

// Access says who belongs to the cluster. It is empty for a coordinator on loopback.
type Access struct {
	// Revision counts the changes, so that the later of two copies is known.
	Revision  uint64               `json:"revision,omitempty"`
	Authority identity.Authority   `json:"authority,omitzero"`
	External  identity.ExternalBus `json:"external_bus,omitzero"`
	// Members holds every certificate ever issued, in that order.
	Members []api.Member `json:"members,omitempty"`
	// Tokens are kept by the digests of their secrets.
	Tokens map[identity.Digest]api.Invitation `json:"tokens,omitempty"`
}

// An AccessChange changes who belongs to the cluster. One of Admit, Revoke and Invite is set.
type AccessChange struct {
	// At is the leader's time, so that all coordinators agree on which tokens have expired.
	At    time.Time   `json:"at"`
	Admit *api.Member `json:"admit,omitempty"`
	// Revoke is a member's key.
	Revoke identity.Digest `json:"revoke,omitempty"`
	// Invite adds or replaces a token.
	Invite *api.Invitation `json:"invite,omitempty"`
	// Token is the one that a machine is admitted by, or that Invite describes.
	Token identity.Digest `json:"token,omitempty"`
}

// expiredTokensKept is how long an expired token is remembered, so that its refusal can give the real reason.
const expiredTokensKept = 30 * 24 * time.Hour

// Secured reports whether the cluster has an authority, and so members.
func (a Access) Secured() bool { return len(a.Authority.Certificate) > 0 }

// ByKey returns the member with a key, revoked or not.
func (a Access) ByKey(key identity.Digest) (api.Member, bool) {
	return a.find(func(m api.Member) bool { return m.Key == key })
}

// ByName returns the member that has a name now. The two roles of users share one set of names.
func (a Access) ByName(role identity.Role, name string) (api.Member, bool) {
	return a.find(func(m api.Member) bool {
		return m.Role.Noun() == role.Noun() && m.Name == name && m.Revoked.IsZero()
	})
}

func (a Access) find(match func(api.Member) bool) (api.Member, bool) {
	if i := slices.IndexFunc(a.Members, match); i >= 0 {
		return a.Members[i], true
	}
	return api.Member{}, false
}

// Has reports whether the holder is a member, and has not been revoked.
func (a Access) Has(holder identity.Holder) bool {
	m, ok := a.ByKey(holder.Key)
	return ok && m.Holder == holder && m.Revoked.IsZero()
}

// HasRevoked reports whether the holder was revoked. Revocation is final, so true can be trusted even from an outdated
// copy.
func (a Access) HasRevoked(holder identity.Holder) bool {
	m, _ := a.ByKey(holder.Key)
	return !m.Revoked.IsZero()
}

// AdmitsHost reports whether a host may take part. An external NATS server may still carry one that was removed.
func (a Access) AdmitsHost(name bus.HostName) bool {
	_, ok := a.ByName(identity.Agent, string(name))
	return ok || !a.Secured()
}

// Current returns the members with a role that have not been revoked.
func (a Access) Current(role identity.Role) []api.Member {
	return slices.DeleteFunc(slices.Clone(a.Members), func(m api.Member) bool {
		return m.Role != role || !m.Revoked.IsZero()
	})
}

// Directory returns where the cluster's services are.
func (a Access) Directory() identity.Directory {
	directory := identity.Directory{External: a.External}
	for _, m := range a.Current(identity.Coordinator) {
		directory.Coordinators = append(directory.Coordinators, m.Address)
	}
	return directory
}

// CheckToken returns the reason why a token would not admit a machine.
func (a Access) CheckToken(token identity.Digest, joiner identity.Holder, now time.Time) error {
	invitation, ok := a.Tokens[token]
	again := slices.Contains(invitation.Joined, joiner.Name) && a.Has(joiner)
	const remedy = "tierlab cluster token create makes a new one"
	switch {
	case !ok:
		return api.Errorf(api.Unauthorized, "the cluster does not know this token; %s", remedy)
	case !now.Before(invitation.Expires):
		return api.Errorf(api.Unauthorized, "the token expired, or was revoked, at %s; %s",
			invitation.Expires.UTC().Format(time.RFC3339), remedy)
	case invitation.Role != joiner.Role:
		return api.Errorf(api.Forbidden, "the token is for the role %s, and no other", invitation.Role)
	case invitation.Role == identity.Coordinator && len(invitation.Joined) > 0 && !again:
		return api.Errorf(api.Unauthorized, "coordinator %s has used this token; %s", invitation.Joined[0], remedy)
	}
	return nil
}

// apply never edits a slice or a map in place, so a plain copy of Access is a safe clone.
func (a *Access) apply(c AccessChange) error {
	switch {
	case c.Admit != nil:
		if err := a.admit(*c.Admit, c.Token, c.At); err != nil {
			return err
		}
	case c.Revoke != "":
		a.revoke(c.Revoke, c.At)
	case c.Invite != nil:
		a.setToken(c.Token, *c.Invite, c.At)
	default:
		return errors.New("the change of access is of an unknown kind")
	}
	a.Revision++
	return nil
}

func (a *Access) admit(m api.Member, token identity.Digest, now time.Time) error {
	if token != "" {
		if err := a.CheckToken(token, m.Holder, now); err != nil {
			return err
		}
	}
	if a.Has(m.Holder) {
		return nil // the first reply was lost
	}
	if _, used := a.ByKey(m.Key); used {
		return api.Errorf(api.BadInput, "that key has been used before; make a new one")
	}
	if _, taken := a.ByName(m.Role, m.Name); taken {
		remedy := "tierlab cluster remove"
		if m.Role.IsUser() {
			remedy = "tierlab cluster user revoke"
		}
		return api.Errorf(api.BadInput,
			"the cluster has a %s already; choose another name, or free this one with %s %s", m.Holder, remedy, m.Name)
	}
	for _, other := range a.Current(identity.Coordinator) {
		if other.Address == m.Address {
			return api.Errorf(api.BadInput, "%s has the address %s; if it is gone, first run tierlab cluster remove %s",
				other.Holder, m.Address, other.Name)
		}
	}
	a.Members = append(slices.Clip(a.Members), m)
	if token != "" {
		invitation := a.Tokens[token]
		invitation.Joined = append(slices.Clip(invitation.Joined), m.Name)
		a.setToken(token, invitation, now)
	}
	return nil
}

// revoke also ends the token that a machine joined with, which it may still hold.
func (a *Access) revoke(key identity.Digest, now time.Time) {
	i := slices.IndexFunc(a.Members, func(m api.Member) bool { return m.Key == key && m.Revoked.IsZero() })
	if i < 0 {
		return
	}
	a.Members = slices.Clone(a.Members)
	a.Members[i].Revoked = now
	for token, invitation := range a.Tokens {
		if invitation.Role == a.Members[i].Role && slices.Contains(invitation.Joined, a.Members[i].Name) &&
			now.Before(invitation.Expires) {
			invitation.Expires = now
			a.setToken(token, invitation, now)
		}
	}
}

func (a *Access) setToken(token identity.Digest, invitation api.Invitation, now time.Time) {
	tokens := map[identity.Digest]api.Invitation{}
	maps.Copy(tokens, a.Tokens)
	maps.DeleteFunc(tokens, func(_ identity.Digest, old api.Invitation) bool {
		return now.Sub(old.Expires) > expiredTokensKept
	})
	tokens[token] = invitation
	a.Tokens = tokens
}

func (a Access) clone() Access { return a }
