// Package localhosts makes hosts inside one machine. Each is an agent in a network namespace of
// its own, joined to the others by a bridge that has no way out.
package localhosts

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/procs"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/settings"
)

const folder = "hosts"

// A Set is the local hosts of one agent.
type Set struct {
	Dir    string
	Owner  procs.Owner
	Parent settings.Agent

	mu     sync.Mutex
	bridge *kernel.Namespace
	hosts  []*host
}

type host struct {
	name      bus.HostName
	namespace *kernel.Namespace
	relay     net.Listener
	// The host's agent ends when this pipe closes, and so also when this process is killed.
	stdinPipe *os.File
	process   *procs.Process
	ended     chan struct{}
}

// FollowParent is called by the agent of a local host. It returns that agent's owner, and calls stop when the parent
// agent has gone.
func FollowParent(dir string, stop context.CancelCauseFunc) procs.Owner {
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin) // any end of it means the same
		stop(nil)
	}()
	return procs.OwnerOf(Parent(dir)).Local(filepath.Base(filepath.Dir(dir)))
}

// Parent returns the folder of the agent that made a local host, given the host's own.
func Parent(dir string) string { return filepath.Join(dir, "..", "..", "..") }

// RemoveState removes the state of an agent's local hosts, which have ended.
func RemoveState(dir string) error { return os.RemoveAll(filepath.Join(dir, folder)) }

// Ensure implements bus.MakeLocalHosts. It starts again any host whose agent has ended.
func (s *Set) Ensure(_ context.Context, count int) (names []bus.HostName, err error) {
	switch {
	case !s.Parent.Transient || s.Parent.PartOf != "":
		return nil, errors.New("only a local cluster makes local hosts")
	case count < 1 || count > bus.MaxLocalHosts:
		return nil, fmt.Errorf("there can be from 1 to %d local hosts", bus.MaxLocalHosts)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.bridge == nil {
		if s.bridge, err = newBridge(); err != nil {
			return nil, err
		}
	}
	for len(s.hosts) < count {
		h := &host{name: bus.LocalHost(len(s.hosts) + 1)}
		if err := s.wire(h, len(s.hosts)+1); err != nil {
			return nil, errors.Join(fmt.Errorf("making host %s: %w", h.name, err), h.close())
		}
		s.hosts = append(s.hosts, h)
	}
	for i, h := range s.hosts[:count] {
		if !h.running() {
			if err := s.start(h, i+1); err != nil {
				return nil, fmt.Errorf("starting host %s: %w", h.name, err)
			}
		}
		names = append(names, h.name)
	}
	return names, nil
}

func (s *Set) wire(h *host, number int) (err error) {
	server, err := url.Parse(s.Parent.Bus.URL)
	if err != nil {
		return err
	}
	if h.namespace, err = plugIn(s.bridge, number); err != nil {
		return err
	}
	// NATS listens only on the machine's loopback, so a relay brings it to the namespace's.
	err = h.namespace.Do(func() (err error) {
		h.relay, err = net.Listen("tcp4", "127.0.0.1:0")
		return err
	})
	if err == nil {
		go relay(h.relay, server.Host)
	}
	return err
}

func (s *Set) start(h *host, number int) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	dir := filepath.Join(s.Dir, folder, strconv.Itoa(number))
	token := filepath.Join(dir, "bus-token")
	if err := errors.Join(os.MkdirAll(dir, 0o700), os.WriteFile(token, []byte(s.Parent.Bus.Token), 0o600)); err != nil {
		return err
	}
	input, stdinPipe, err := os.Pipe()
	if err != nil {
		return err
	}
	defer input.Close()
	_ = h.stdinPipe.Close() // that of an agent that has ended, if any
	h.stdinPipe = stdinPipe
	args := []string{
		self, "agent",
		"--state-dir=" + dir,
		"--host=" + string(h.name),
		"--part-of=" + string(s.Parent.Name),
		"--underlay=" + address(number).Addr().String(),
		"--bus=nats://" + h.relay.Addr().String(),
		"--bus-token-file=" + token,
		"--routerd=" + s.Parent.Routerd,
		"--keep-threads=" + strconv.FormatBool(s.Parent.KeepThreads),
		"--allow-privileged=" + strconv.FormatBool(s.Parent.Consent.Privileged),
		"--allow-host-paths=" + strings.Join(s.Parent.Consent.HostPaths, ","),
	}
	// No HOME, so that the user's own settings do not reach it.
	environment := []string{
		"PATH=" + os.Getenv("PATH"), "DOCKER_HOST=" + os.Getenv("DOCKER_HOST"), s.Owner.Mark("host", h.namespace.Inode),
	}
	var process *procs.Process
	err = h.namespace.Do(func() (err error) {
		process, err = procs.Start(args, environment, procs.Descriptors(input, os.Stderr, os.Stderr))
		return err
	})
	if err != nil {
		return err
	}
	ended := make(chan struct{})
	h.process, h.ended = process, ended
	go func() {
		process.Wait()
		close(ended)
	}()
	return nil
}

func (h *host) running() bool {
	select {
	case <-h.ended:
		return false
	default:
		return h.process != nil
	}
}

func (h *host) close() (err error) {
	if h.process != nil {
		select {
		case <-h.ended:
		case <-time.After(3 * time.Minute):
			h.process.Signal(syscall.SIGKILL)
		}
	}
	if h.relay != nil {
		err = h.relay.Close()
	}
	if h.namespace != nil {
		err = errors.Join(err, h.namespace.Close())
	}
	return err
}

// Close ends the local hosts, and whatever they left.
func (s *Set) Close() (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.bridge == nil {
		return nil
	}
	for _, h := range s.hosts {
		_ = h.stdinPipe.Close() // it may never have been opened
	}
	for _, h := range s.hosts {
		err = errors.Join(err, h.close())
	}
	_, killErr := s.Owner.KillAllBut(nil)
	return errors.Join(err, killErr, s.bridge.Close(), RemoveState(s.Dir), kernel.AwaitReclaim())
}
