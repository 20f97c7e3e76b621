// Package local is the cluster that the command line starts by itself: a coordinator and an agent in one background
// process. All of a user's commands share it, and it ends with its last lab.
//
// Three locks in the state folder order its start and end. Each command holds the clients lock shared, and the cluster
// is stopped only by someone who holds that lock exclusively. A command holds the start lock while it finds or starts
// the cluster. The cluster holds the alive lock for as long as its process exists.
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
	"github.com/tierlab/tierlab/internal/support/statedir"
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

const (
	// patience bounds the wait for a cluster that is on its way up or down. pollInterval is the pause between looks.
	patience     = 3 * time.Minute
	pollInterval = 10 * time.Millisecond
	// lockRelease is how long a cluster that has broken off a request is given to let go of its lock.
	lockRelease = 2 * time.Second
)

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
func Join(ctx context.Context, dir string, args []string) (s *Session, err error) {
	s = &Session{}
	if s.dir, err = statedir.Make(dir); err != nil {
		return nil, err
	}
	if s.lock, err = statedir.Lock(s.path(clientsLock), statedir.Shared); err != nil {
		return nil, fmt.Errorf("joining the local cluster: %w", err)
	}
	err = s.ensureCluster(args)
	if err == nil && s.record.Transient && s.child == nil && s.wasDying(ctx) {
		err = s.ensureCluster(args)
	}
	if err != nil {
		return nil, errors.Join(err, s.lock.Close())
	}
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
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(pollInterval) {
		if err := refuseNewer(s.dir); err != nil {
			return err
		}
		if !alive(s.dir) {
			if err := s.start(args); err != nil {
				return err
			}
		}
		if s.record, err = readRecord(s.dir); err == nil && s.record.Ready {
			s.Client = api.Client{URL: s.record.API.URL, Token: s.record.API.Token}
			return nil
		}
	}
	return fmt.Errorf("the local cluster does not become ready; see %s", s.path(logFile))
}

// wasDying reports whether a cluster that seemed ready had been killed, and has now gone. A killed process keeps its
// lock and its listener until the kernel has closed its other descriptors, which takes seconds for a large lab. A
// request waits for that long, and then fails.
func (s *Session) wasDying(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if _, err := s.CoordinatorStatus(ctx); err == nil || ctx.Err() != nil {
		return false
	}
	for deadline := time.Now().Add(lockRelease); time.Now().Before(deadline); time.Sleep(pollInterval) {
		if !alive(s.dir) {
			return true
		}
	}
	return false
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
	// It runs in a session of its own, so that the terminal's Ctrl-C does not reach it.
	s.child = exec.Command(self, args...)
	s.child.Dir = "/"
	s.child.Stderr = log
	s.child.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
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
	output, _ := os.ReadFile(s.path(logFile)) // the exit status is still worth giving
	return fmt.Errorf("the local cluster did not start (%w): %s",
		failure, strings.TrimSpace(strings.TrimPrefix(string(output), "tierlab: ")))
}

// Leave ends the session. The last command to leave a cluster with no labs ends it, and waits until it has gone.
func (s *Session) Leave(ctx context.Context) error {
	if err := s.lock.Close(); err != nil || !s.record.Transient {
		return err
	}
	exclusive := lockIfIdle(ctx, s.dir, s.Client)
	if exclusive == nil {
		return nil
	}
	defer exclusive.Close()
	// The cluster has just answered with its token, so its process id has not been reused.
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

// lockIfIdle takes the clients lock exclusively if the cluster has no client, no lab, and nothing that Prometheus has
// yet to scrape. Otherwise it returns nil.
func lockIfIdle(ctx context.Context, dir string, client api.Client) *os.File {
	exclusive, err := statedir.Lock(filepath.Join(dir, clientsLock), statedir.TryExclusive)
	if err != nil {
		return nil
	}
	labs, err := client.Labs(ctx)
	status, statusErr := client.CoordinatorStatus(ctx)
	if err != nil || statusErr != nil || len(labs) > 0 || status.AwaitsScrape {
		_ = exclusive.Close() // nothing was written
		return nil
	}
	return exclusive
}

// Crashed reports whether the cluster has stopped answering without having ended in good order.
func (s *Session) Crashed(ctx context.Context) bool {
	_, err := s.Hosts(context.WithoutCancel(ctx))
	return err != nil && Exists(s.dir)
}
