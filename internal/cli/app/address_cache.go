package app

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"

	"github.com/tierlab/tierlab/internal/support/statedir"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

// An addressCache remembers a cluster's current coordinators, since credentials list only those that it had when they
// were issued. It is only a cache, so its errors are ignored.
type addressCache identity.Digest

func (c addressCache) path() string {
	dir, err := os.UserCacheDir()
	if err != nil {
		return ""
	}
	return filepath.Join(dir, "tierlab", "coordinators-v1-"+identity.Digest(c).Short()+".json")
}

func (c addressCache) read() (addresses []identity.Address) {
	if data, err := os.ReadFile(c.path()); err != nil || json.Unmarshal(data, &addresses) != nil {
		return nil
	}
	return addresses
}

// followedBy returns the cached addresses, and then those of the others that are not among them.
func (c addressCache) followedBy(others []identity.Address) []identity.Address {
	addresses := c.read()
	for _, address := range others {
		if !slices.Contains(addresses, address) {
			addresses = append(addresses, address)
		}
	}
	return addresses
}

func (c addressCache) save(addresses []identity.Address) {
	data, err := json.Marshal(addresses)
	path := c.path()
	if err != nil || path == "" || slices.Equal(addresses, c.read()) {
		return
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err == nil {
		_ = statedir.WriteFile(path, data, 0o600)
	}
}
