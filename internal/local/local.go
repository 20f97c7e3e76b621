// Package local is the cluster that the command line starts by itself: a coordinator and an agent
// in one background process, shared by a user's commands, which ends with its last lab.
//
// Two locks in the state folder order its life. Each command holds the clients lock shared, and
// the cluster is stopped only by someone who holds that lock alone. The cluster holds the alive
// lock for as long as its process exists.
package local

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/statedir"
	"github.com/tierlab/tierlab/internal/stored"
)

// The files in the state folder.
const (
	clientsLock  = "clients.lock"
	startLock    = "start.lock"
	aliveLock    = "alive.lock"
	recordFile   = "cluster.json"
	logFile      = "cluster.log"
	recordFormat = 1
)

// A record says where the cluster listens. One that outlives its cluster shows a crash.
type record struct {
	Format int `json:"format"`
	settings.Endpoints
	PID   int  `json:"pid"`
	Ready bool `json:"ready"`
	// Transient says that a command started the cluster, and so may end it.
	Transient bool `json:"transient"`
}

func decodeRecord(dir string) (r record, err error) {
	path := filepath.Join(dir, recordFile)
	data, err := os.ReadFile(path)
	if err != nil {
		return r, err
	}
	if err := stored.Unmarshal(data, recordFormat, &r); err != nil {
		return r, fmt.Errorf("reading %s: %w", path, err)
	}
	return r, nil
}

// refuseNewer guards the record of a newer cluster, also of one that has crashed: only its own version knows what it left.
func refuseNewer(dir string) error {
	if _, err := decodeRecord(dir); stored.IsNewer(err) {
		return err
	}
	return nil
}

// readRecord adds the tokens, which have files of their own.
func readRecord(dir string) (r record, err error) {
	if r, err = decodeRecord(dir); err == nil {
		err = r.EnsureTokens(filepath.Join(dir, settings.CoordinatorDir))
	}
	return r, err
}

// Exists reports whether a cluster runs in the state folder, or crashed there.
func Exists(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, recordFile))
	return err == nil
}

// Endpoints returns where the coordinator in the state folder listens.
func Endpoints(dir string) (settings.Endpoints, error) {
	r, err := readRecord(dir)
	if stored.IsNewer(err) {
		return settings.Endpoints{}, err
	}
	if err != nil || !alive(dir) {
		return settings.Endpoints{}, fmt.Errorf("no coordinator runs in %s", dir)
	}
	return r.Endpoints, nil
}

// Served reports whether a coordinator that an operator started runs in the state folder.
func Served(dir string) bool {
	r, err := readRecord(dir)
	return err == nil && !r.Transient && alive(dir)
}

func alive(dir string) bool {
	lock, err := statedir.Lock(filepath.Join(dir, aliveLock), statedir.TryShared)
	if err == nil {
		_ = lock.Close() // it was only a test
	}
	return errors.Is(err, statedir.ErrHeld)
}

// A Session is one command's use of the local cluster.
type Session struct {
	api.Client
	dir    string
	record record
	lock   *os.File
	child  *exec.Cmd
}

// Join joins the cluster in the state folder. If there is none it starts one, by running this
// program with the given arguments.
func Join(dir string, args []string) (s *Session, err error) {
	s = &Session{}
	if s.dir, err = statedir.Make(dir); err != nil {
		return nil, err
	}
	if s.lock, err = statedir.Lock(s.path(clientsLock), statedir.Shared); err != nil {
		return nil, fmt.Errorf("joining the local cluster: %w", err)
	}
	if err := s.ensureCluster(args); err != nil {
		return nil, errors.Join(err, s.lock.Close())
	}
	s.Client = api.Client{URL: s.record.API.URL, Token: s.record.API.Token}
	return s, nil
}

func (s *Session) path(name string) string { return filepath.Join(s.dir, name) }

func (s *Session) ensureCluster(args []string) error {
	starting, err := statedir.Lock(s.path(startLock), statedir.Exclusive)
	if err != nil {
		return err
	}
	defer starting.Close()
	// A cluster that is alive and not ready is on its way up or down.
	for deadline := time.Now().Add(3 * time.Minute); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		if err := refuseNewer(s.dir); err != nil {
			return err
		}
		if !alive(s.dir) {
			if err := s.start(args); err != nil {
				return err
			}
		}
		if s.record, err = readRecord(s.dir); err == nil && s.record.Ready {
			return nil
		}
	}
	return fmt.Errorf("the local cluster does not become ready; see %s", s.path(logFile))
}

// start runs the cluster, and waits for the line that it prints when it is ready.
func (s *Session) start(args []string) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	log, err := os.OpenFile(s.path(logFile), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	// A session of its own keeps the terminal's Ctrl-C from it.
	s.child = exec.Command(self, args...)
	s.child.Dir, s.child.Stderr, s.child.SysProcAttr = "/", log, &syscall.SysProcAttr{Setsid: true}
	ready, err := s.child.StdoutPipe()
	if err == nil {
		err = s.child.Start()
	}
	if err != nil {
		return fmt.Errorf("starting the local cluster: %w", err)
	}
	if _, err := io.ReadFull(ready, make([]byte, 1)); err == nil {
		return nil
	}
	failure := s.child.Wait()
	said, _ := os.ReadFile(s.path(logFile)) // the exit status is still worth giving
	return fmt.Errorf("the local cluster did not start (%w): %s", failure, strings.TrimSpace(strings.TrimPrefix(string(said), "tierlab: ")))
}

// Leave ends the session. The last command to leave a cluster with no labs ends it, and waits until it has gone.
func (s *Session) Leave(ctx context.Context) error {
	if err := s.lock.Close(); err != nil || !s.record.Transient {
		return err
	}
	alone := claimIfIdle(ctx, s.dir, s.Client)
	if alone == nil {
		return nil
	}
	defer alone.Close()
	// The cluster has just answered with its token, so the id is still its own.
	if err := syscall.Kill(s.record.PID, syscall.SIGTERM); err != nil {
		return fmt.Errorf("stopping the local cluster: %w", err)
	}
	gone, err := statedir.Lock(s.path(aliveLock), statedir.Shared)
	if err != nil {
		return err
	}
	if s.child != nil {
		_ = s.child.Wait() // its log has any complaint
	}
	return gone.Close()
}

// claimIfIdle returns the clients lock, held alone, if there is no client, no lab, and nothing that Prometheus has yet to scrape.
func claimIfIdle(ctx context.Context, dir string, client api.Client) *os.File {
	alone, err := statedir.Lock(filepath.Join(dir, clientsLock), statedir.TryExclusive)
	if err != nil {
		return nil
	}
	labs, err := client.Labs(ctx)
	status, failed := client.CoordinatorStatus(ctx)
	if err != nil || failed != nil || len(labs) > 0 || status.AwaitsScrape {
		_ = alone.Close() // nothing was written
		return nil
	}
	return alone
}

// Crashed reports whether the cluster has stopped answering without having ended in good order.
func (s *Session) Crashed(ctx context.Context) bool {
	_, err := s.Hosts(context.WithoutCancel(ctx))
	return err != nil && Exists(s.dir)
}
