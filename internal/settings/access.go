package settings

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"strings"

	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/statedir"
)

// CoordinatorDir is the coordinator's folder within the state folder. It holds the two token files.
const (
	CoordinatorDir = "coordinator"
	APITokenFile   = "token"
	BusTokenFile   = "bus-token"
)

// AuthorityFile is the certificate of the cluster's authority, in the first coordinator's folder.
const AuthorityFile = "ca.pem"

// tokenPrefix carries the version of the credential's format.
const tokenPrefix = "tl1_"

// Loopback parses an address to listen on. Access to a cluster is root on its hosts, and the
// connections are not encrypted, so no other address will do.
func Loopback(listen string) (netip.AddrPort, error) {
	address, err := netip.ParseAddrPort(strings.Replace(listen, "localhost:", "127.0.0.1:", 1))
	if err != nil || !address.Addr().IsLoopback() {
		return address, &source.Error{Err: fmt.Errorf(
			"cannot listen on %q without TLS: give a loopback address and a port, such as 127.0.0.1:7420, "+
				"or make a cluster with tierlab cluster init", listen)}
	}
	return address, nil
}

// ReadToken reads a token file.
func ReadToken(path string) (string, error) {
	file, err := source.Read(path)
	if err != nil {
		return "", err
	}
	words := strings.Fields(file.Text)
	if len(words) != 1 {
		return "", file.Errorf(0, "a token is one word; a cluster's credentials go with --credentials")
	}
	return words[0], nil
}

// EnsureTokens reads the tokens in a coordinator's folder, and makes those that are missing.
func (e *Endpoints) EnsureTokens(dir string) (err error) {
	for name, token := range map[string]*string{APITokenFile: &e.API.Token, BusTokenFile: &e.Bus.Token} {
		if *token, err = ensureToken(filepath.Join(dir, name), 0o600); err != nil {
			return err
		}
	}
	return nil
}

func ensureToken(path string, permissions os.FileMode) (string, error) {
	_, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		err = statedir.WriteFile(path, []byte(tokenPrefix+rand.Text()+"\n"), permissions)
	}
	if err != nil {
		return "", err
	}
	return ReadToken(path)
}
