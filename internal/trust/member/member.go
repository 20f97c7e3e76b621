// Package member is a machine's side of belonging to a cluster: joining it, and following who else does.
package member

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/support/statedir"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

// Dir returns the folder, under the state folder, that holds a machine's identity in a role.
// A coordinator's copy of the state is there too, apart from that of any local cluster.
func Dir(stateDir string, role identity.Role) string {
	if role == identity.Coordinator {
		return filepath.Join(stateDir, "replica")
	}
	return filepath.Join(stateDir, "agent")
}

// Path returns the file of a machine's credentials in a role.
func Path(stateDir string, role identity.Role) string {
	return filepath.Join(Dir(stateDir, role), "identity.pem")
}

// Load returns a machine's credentials in a role, or nil if it has joined no cluster.
func Load(stateDir string, role identity.Role) (*identity.Credentials, error) {
	path := Path(stateDir, role)
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	credentials, err := identity.Load(path)
	if err == nil && credentials.Role != role {
		return nil, fmt.Errorf("%s holds the credentials of %s, and not a %s's", path, credentials.Holder, role.Noun())
	}
	return credentials, err
}

// Join makes a key, has the token's cluster certify it, and saves both.
func Join(
	ctx context.Context, stateDir string, token identity.Token, name string, address identity.Address,
) (*identity.Credentials, error) {
	// The cluster grants a name only once, so everything that can fail locally is done before asking.
	_, lock, err := statedir.Claim(Dir(stateDir, token.Role), "")
	if err != nil {
		return nil, err
	}
	defer lock.Close()
	key, public, err := identity.NewKey()
	if err != nil {
		return nil, err
	}
	client := api.Dial(api.Remote{URLs: api.URLs(token.Coordinators...), TLS: token.TLS(), Part: string(token.Role)})
	application := identity.Application{Role: token.Role, Name: name, PublicKey: public, Address: address}
	grant, err := client.Join(ctx, api.JoinRequest{Application: application, Secret: token.Secret})
	if err != nil {
		return nil, fmt.Errorf("joining the cluster: %w", err)
	}
	credentials, err := identity.Accept(key, address, grant)
	if err != nil {
		return nil, fmt.Errorf("joining the cluster: %w", err)
	}
	return credentials, credentials.Save(Path(stateDir, token.Role))
}

// A Watcher asks the leader whether a machine still belongs, and keeps its list of coordinators up to date.
type Watcher struct {
	stateDir    string
	credentials identity.Credentials
	client      api.Client
}

// NewWatcher returns a Watcher that first asks the coordinators in the credentials.
func NewWatcher(stateDir string, credentials *identity.Credentials) *Watcher {
	return &Watcher{stateDir: stateDir, credentials: *credentials, client: api.Dial(api.Remote{
		URLs: api.URLs(credentials.Directory.Coordinators...), TLS: credentials.ClientTLS(),
		Part: string(credentials.Role), Learn: func([]identity.Address) {}, NoRetry: true,
	})}
}

// Directory returns where the cluster's services were at the last Check.
func (w *Watcher) Directory() identity.Directory { return w.credentials.Directory }

// A Refusal means that a machine will not be admitted however long it waits.
type Refusal struct{ error }

func (r *Refusal) Unwrap() error { return r.error }

// Check asks the leader once. Any error except a Refusal may be temporary.
func (w *Watcher) Check(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 20*time.Second)
	defer cancel()
	standing, err := w.client.Membership(ctx)
	if err != nil {
		return w.explain(err)
	}
	if !standing.Directory.Equal(w.credentials.Directory) {
		w.credentials.Directory = standing.Directory
		if err := w.credentials.Save(Path(w.stateDir, w.credentials.Role)); err != nil {
			slog.Warn("saving the coordinators' addresses", "error", err)
		}
	}
	return nil
}

// explain turns an error that waiting cannot cure into a Refusal.
func (w *Watcher) explain(err error) error {
	role := w.credentials.Role
	switch api.AsError(err).Kind {
	case api.Incompatible:
		return &Refusal{err}
	case api.Revoked:
		remove := Path(w.stateDir, role)
		if role == identity.Coordinator {
			remove = Dir(w.stateDir, role)
		}
		return &Refusal{fmt.Errorf("%w; to join again, delete %s and use a new token", err, remove)}
	}
	return err
}

// IsRefusal reports whether err is a Refusal.
func IsRefusal(err error) bool {
	_, ok := errors.AsType[*Refusal](err)
	return ok
}
