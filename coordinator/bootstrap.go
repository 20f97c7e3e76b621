package coordinator

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/archive"
	"github.com/tierlab/tierlab/coordinator/internal/backup"
	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/coordinator/internal/store"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/statedir"
	"github.com/tierlab/tierlab/internal/trust/identity"
	"github.com/tierlab/tierlab/internal/trust/member"
)

// bootstrapCluster writes the folder of a cluster's first coordinator. It works in a temporary folder and then renames
// that, so a failure leaves nothing half made.
func bootstrapCluster(stateDir string, b settings.Bootstrap) error {
	dir := member.Dir(stateDir, identity.Coordinator)
	if _, err := os.Stat(member.Path(stateDir, identity.Coordinator)); err == nil {
		return &source.Error{
			Err: fmt.Errorf("%s holds a cluster's coordinator already; move it away, or give another --state-dir", dir),
		}
	}
	if _, err := statedir.Make(stateDir); err != nil {
		return err
	}
	draft, err := os.MkdirTemp(stateDir, ".replica-*")
	if err != nil {
		return err
	}
	defer os.RemoveAll(draft)
	first, term, err := initialState(b.Backup, func(key archive.Key, log []byte) error { return key.Save(draft, log) })
	if err != nil {
		return err
	}
	self, admin, err := makeMembers(&first.Access, b)
	if err != nil {
		return err
	}
	err = errors.Join(
		store.Bootstrap(draft, self, first, term),
		self.Save(filepath.Join(draft, filepath.Base(member.Path(stateDir, identity.Coordinator)))),
		statedir.WriteFile(filepath.Join(draft, settings.AuthorityFile), self.AuthorityPEM(), 0o644),
	)
	if err == nil && admin != nil {
		err = b.KeepAdmin(admin)
	}
	if err != nil {
		return err
	}
	// A join that failed leaves a folder with only its lock.
	_ = os.Remove(filepath.Join(dir, "lock"))
	_ = os.Remove(dir)
	return os.Rename(draft, dir)
}

// initialState returns the state and raft term to start from: those of a backup, or with no path a new cluster's.
func initialState(path string, take backup.Take) (*state.State, uint64, error) {
	if path == "" {
		return state.New(), 1, nil
	}
	b, err := readBackup(path, take)
	if err != nil {
		return nil, 0, &source.Error{File: path, Err: err}
	}
	b.State.Tickets = nil // a link that was used after the backup must not work again
	return b.State, b.NextTerm(time.Now()), nil
}

// readBackup reads a backup file, or the folder of a stopped coordinator whose cluster has lost its majority.
func readBackup(path string, take backup.Take) (b backup.Backup, err error) {
	file, err := os.Open(path)
	if err != nil {
		return b, errors.Unwrap(err)
	}
	defer file.Close()
	if info, err := file.Stat(); err != nil || !info.IsDir() {
		return backup.Read(file, take)
	}
	if !store.Exists(path) {
		return b, errors.New("this folder is not a coordinator's; that is replica, under its state folder")
	}
	lock, err := statedir.Lock(filepath.Join(path, "lock"), statedir.TryExclusive)
	if err != nil {
		return b, fmt.Errorf("its coordinator must be stopped: %w", err)
	}
	defer lock.Close()
	b.Taken = time.Now()
	if b.State, b.Term, err = store.Salvage(path); err != nil {
		return b, err
	}
	for _, key := range archive.Keys(b.State) {
		log, err := os.ReadFile(key.Path(path))
		if err == nil {
			err = take(key, log)
		}
		if err != nil && !errors.Is(err, os.ErrNotExist) {
			return b, err
		}
	}
	return b, nil
}

// makeMembers makes this the only coordinator. If the cluster gets a new authority, it also makes the first user.
func makeMembers(access *state.Access, b settings.Bootstrap) (self, admin *identity.Credentials, err error) {
	fresh := b.NewAuthority || !access.Secured()
	if fresh {
		*access = state.Access{External: access.External}
		if access.Authority, err = identity.NewAuthority(); err != nil {
			return nil, nil, err
		}
	}
	if b.External.Used() {
		access.External = b.External
	}
	// Tokens that were revoked after the backup must not come back.
	access.Tokens = nil
	access.Revision++
	access.Members = slices.Clone(access.Members)
	for i, m := range access.Members {
		if m.Role == identity.Coordinator && m.Revoked.IsZero() {
			access.Members[i].Revoked = time.Now()
		}
	}
	self, err = issue(access, identity.Application{Role: identity.Coordinator, Name: b.Name, Address: b.Address})
	if err != nil || !fresh {
		return self, nil, err
	}
	admin, err = issue(access, identity.Application{Role: identity.Admin, Name: "admin"})
	return self, admin, err
}

// issue makes a key and a certificate for a new member, and adds that to the cluster.
func issue(access *state.Access, application identity.Application) (*identity.Credentials, error) {
	key, public, err := identity.NewKey()
	if err != nil {
		return nil, err
	}
	application.PublicKey = public
	certificate, err := access.Authority.Sign(application, time.Time{})
	if err != nil {
		return nil, err
	}
	access.Members = append(access.Members,
		api.Member{Holder: application.Holder(), Address: application.Address, Added: time.Now()})
	return identity.Accept(key, application.Address, identity.Grant{
		Certificate: certificate,
		Authority:   access.Authority.Certificate,
		Directory:   access.Directory(),
	})
}
