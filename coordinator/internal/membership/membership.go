// Package membership is how the leader admits and removes the cluster's coordinators, hosts and users.
package membership

import (
	"cmp"
	"crypto/rand"
	"slices"
	"sync"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/coordinator/internal/store"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

// maxTokenLifetime limits the harm from a token that is left behind in a script.
const maxTokenLifetime = 30 * 24 * time.Hour

var errNoAuthority = api.Errorf(api.BadInput,
	"this coordinator serves one machine, and has no members; tierlab cluster init makes a cluster that does")

// A Registry changes who belongs to the cluster. On a coordinator that does not lead, only OwnStatus and Coordinators
// may be called.
type Registry struct {
	Store *store.Store
	// Self is nil for a coordinator on loopback.
	Self *identity.Credentials

	// peersMu keeps raft's peers consistent with the cluster's list of coordinators, while either is being changed.
	peersMu sync.Mutex
}

func (r *Registry) commit(change state.AccessChange) error {
	if r.Self == nil {
		return errNoAuthority
	}
	change.At = time.Now()
	return r.Store.Commit(state.Change{Access: &change})
}

// Join admits a machine that has a token.
func (r *Registry) Join(request api.JoinRequest) (identity.Grant, error) {
	token := identity.Sum([]byte(request.Secret))
	// Check the token before committing, so that a stranger cannot write to the raft log.
	if err := r.Store.Access().CheckToken(token, request.Holder(), time.Now()); err != nil {
		return identity.Grant{}, err
	}
	return r.admit(request.Application, token, time.Time{})
}

// AddUser admits a user.
func (r *Registry) AddUser(request api.UserRequest) (identity.Grant, error) {
	if !request.Role.IsUser() || request.ValidFor < 0 {
		return identity.Grant{}, api.Errorf(api.BadInput,
			"a user's role is %s or %s, and the time that it is valid for is not negative",
			identity.Admin, identity.ReadOnly)
	}
	var expires time.Time
	if request.ValidFor > 0 {
		expires = time.Now().Add(request.ValidFor).Truncate(time.Second)
	}
	return r.admit(request.Application, "", expires)
}

func (r *Registry) admit(
	application identity.Application, token identity.Digest, expires time.Time,
) (grant identity.Grant, err error) {
	if err := application.Check(); err != nil {
		return grant, api.Errorf(api.BadInput, "%v", err)
	}
	m := api.Member{Holder: application.Holder(), Address: application.Address, Added: time.Now(), Expires: expires}
	if err := r.commit(state.AccessChange{Admit: &m, Token: token}); err != nil {
		return grant, err
	}
	access := r.Store.Access()
	// A repeated request gets the same expiry as the first one.
	m, _ = access.ByKey(m.Key)
	certificate, err := access.Authority.Sign(application, m.Expires)
	return identity.Grant{
		Certificate: certificate,
		Authority:   access.Authority.Certificate,
		Directory:   access.Directory(),
	}, err
}

// Find returns the member with a name. If that has already been revoked, it returns nil and no error.
func (r *Registry) Find(role identity.Role, name string) (*api.Member, error) {
	if r.Self == nil {
		return nil, errNoAuthority
	}
	access := r.Store.Access()
	if m, ok := access.ByName(role, name); ok {
		return &m, nil
	}
	var names []string
	for _, m := range access.Members {
		if m.Role.Noun() == role.Noun() {
			names = append(names, m.Name)
		}
	}
	if slices.Contains(names, name) {
		return nil, nil
	}
	return nil, api.Errorf(api.NotFound, "there is no %s %s%s",
		role.Noun(), wording.Excerpt(name), wording.Suggest(name, names))
}

// Revoke ends a host's or a user's membership.
func (r *Registry) Revoke(role identity.Role, name string) error {
	m, err := r.Find(role, name)
	if m == nil {
		return err
	}
	return r.commit(state.AccessChange{Revoke: m.Key})
}

// CreateToken makes a token. The cluster keeps only the digest of its secret.
func (r *Registry) CreateToken(request api.TokenRequest) (api.NewToken, error) {
	switch {
	case !request.Role.IsMachine():
		return api.NewToken{}, api.Errorf(api.BadInput, "a token's role is %s or %s",
			identity.Agent, identity.Coordinator)
	case request.ValidFor <= 0 || request.ValidFor > maxTokenLifetime:
		return api.NewToken{}, api.Errorf(api.BadInput, "a token must be valid for more than 0s, and for up to %.0fh",
			maxTokenLifetime.Hours())
	}
	secret := rand.Text()
	digest := identity.Sum([]byte(secret))
	invitation := api.Invitation{
		ID:      digest.Short(),
		Role:    request.Role,
		Expires: time.Now().Add(request.ValidFor),
		Joined:  []string{},
	}
	if err := r.commit(state.AccessChange{Invite: &invitation, Token: digest}); err != nil {
		return api.NewToken{}, err
	}
	token := identity.Token{
		Role:         request.Role,
		Cluster:      r.Self.Cluster(),
		Secret:       secret,
		Coordinators: r.Store.Access().Directory().Coordinators,
	}
	return api.NewToken{Invitation: invitation, Token: token.String()}, nil
}

// Tokens lists the tokens that have not expired, in order of expiry.
func (r *Registry) Tokens() []api.Invitation {
	tokens := []api.Invitation{}
	for _, invitation := range r.Store.Access().Tokens {
		if time.Now().Before(invitation.Expires) {
			tokens = append(tokens, invitation)
		}
	}
	slices.SortFunc(tokens, func(a, b api.Invitation) int {
		return cmp.Or(a.Expires.Compare(b.Expires), cmp.Compare(a.ID, b.ID))
	})
	return tokens
}

// RevokeToken makes a token expire now. Machines that have joined with it stay.
func (r *Registry) RevokeToken(id string) error {
	for digest, invitation := range r.Store.Access().Tokens {
		if invitation.ID != id {
			continue
		}
		if now := time.Now(); now.Before(invitation.Expires) {
			invitation.Expires = now
		}
		return r.commit(state.AccessChange{Invite: &invitation, Token: digest})
	}
	return api.Errorf(api.NotFound, "there is no token %s; tierlab cluster token ls lists them", wording.Excerpt(id))
}
