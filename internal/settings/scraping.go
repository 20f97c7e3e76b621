package settings

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/statedir"
	"github.com/tierlab/tierlab/internal/support/wording"
)

// DefaultScrapingAddress has the next port after those of a coordinator and of VXLAN.
const DefaultScrapingAddress = "127.0.0.1:7425"

// Scraping is where a coordinator that is in no cluster serves its metrics alone. It is kept as
// two files that Prometheus reads too.
type Scraping struct {
	Address netip.AddrPort `json:"address"`
	// Targets is for Prometheus's file discovery.
	Targets   string `json:"targets_file"`
	TokenFile string `json:"token_file"`
	Token     string `json:"-"`
}

func scrapingIn(stateDir string) *Scraping {
	dir := filepath.Join(stateDir, "metrics")
	return &Scraping{Targets: filepath.Join(dir, "targets.json"), TokenFile: filepath.Join(dir, "token")}
}

func scrapingAddress(text string) (netip.AddrPort, error) {
	address, err := Loopback(text)
	if err != nil || address.Port() == 0 {
		return address, fmt.Errorf("the metrics need a loopback address and a fixed port, such as %s, and %s is none",
			DefaultScrapingAddress, wording.Excerpt(text))
	}
	return address, nil
}

// ReadScraping returns the settings of the metrics port, or nil if that is off.
func ReadScraping(stateDir string) (*Scraping, error) {
	s := scrapingIn(stateDir)
	if _, err := os.Stat(s.Targets); errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err := s.read(); err != nil {
		return nil, fmt.Errorf("%w; tierlab metrics off, and then on, writes it anew", err)
	}
	return s, nil
}

func (s *Scraping) read() error {
	file, err := source.Read(s.Targets)
	if err != nil {
		return err
	}
	var groups []api.Targets
	if json.Unmarshal([]byte(file.Text), &groups) != nil || len(groups) != 1 || len(groups[0].Targets) != 1 {
		return file.Errorf(0, "this is not a list of one target")
	}
	if s.Address, err = scrapingAddress(groups[0].Targets[0]); err != nil {
		return file.Errorf(0, "%w", err)
	}
	s.Token, err = ReadToken(s.TokenFile)
	return err
}

// EnableScraping turns the metrics port on, or changes its address. An existing token is kept.
func EnableScraping(stateDir, listen string) (*Scraping, error) {
	address, err := scrapingAddress(listen)
	if err != nil {
		return nil, &source.Error{Err: err}
	}
	if stateDir, err = statedir.Make(stateDir); err != nil {
		return nil, err
	}
	// The files are readable by all, so that Prometheus in a container can read them from a mounted folder. Only the
	// permissions of the state folder keep other users out.
	if info, err := os.Stat(stateDir); err != nil || info.Mode().Perm()&0o011 != 0 {
		return nil, errors.Join(err, &source.Error{
			Err: fmt.Errorf("other users can enter %s, and could read the token there; close it with chmod 700",
				stateDir),
		})
	}
	s := scrapingIn(stateDir)
	dir := filepath.Dir(s.Targets)
	if err := errors.Join(os.MkdirAll(dir, 0o755), os.Chmod(dir, 0o755)); err != nil {
		return nil, err
	}
	if s.Token, err = ensureToken(s.TokenFile, 0o644); err != nil {
		return nil, err
	}
	s.Address = address
	targets, err := json.Marshal([]api.Targets{
		{Targets: []string{address.String()}, Labels: api.TargetLabels{Coordinator: "local"}},
	})
	if err != nil {
		return nil, err
	}
	return s, statedir.WriteFile(s.Targets, append(targets, '\n'), 0o644)
}

// DisableScraping turns the metrics port off. Its folder stays, since a container may have mounted it.
func DisableScraping(stateDir string) error {
	s := scrapingIn(stateDir)
	for _, path := range []string{s.Targets, s.TokenFile} {
		if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}
