// Package procs starts an agent's processes, waits for them, and kills them.
//
// Each process carries a mark in its environment that names its agent and its lab. So a later agent can find and kill
// what an earlier one left, with no record of it.
package procs

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/internal/bus"
)

// markVariable is in the environment of every process of a lab, as owner:deployment:namespace.
const markVariable = "TIERLAB_OWNER="

// An Owner tells one agent's processes from those of other agents on the machine.
type Owner string

// OwnerOf returns the owner for the agent with a state folder.
func OwnerOf(stateDir string) Owner {
	sum := sha256.Sum256([]byte(stateDir))
	return Owner(fmt.Sprintf("%x", sum[:8]))
}

// Mark returns the environment entry for a process in a deployment's namespace.
func (o Owner) Mark(deployment bus.ID, namespace uint64) string {
	return fmt.Sprintf("%s%s:%s:%d", markVariable, o, deployment, namespace)
}

// Local returns the owner for one of an agent's local hosts. It starts with the agent's own, so KillAllBut reaches the
// local host's processes too.
func (o Owner) Local(name string) Owner { return o + Owner("-"+name+".") }

// Kill kills a deployment's processes, and waits until they have gone. Those are the processes with its mark, those
// that share a lab's namespace with one, and those in the known namespaces, which are given by inode.
func (o Owner) Kill(deployment bus.ID, known []uint64) error {
	_, err := killMatching(func(mark string) bool { return o.marked(mark, deployment) }, known)
	return err
}

// KillAllBut is Kill for all of the owner's processes, except those of some deployments. It reports whether it found
// any.
func (o Owner) KillAllBut(spared []bus.ID) (found bool, err error) {
	return killMatching(func(mark string) bool {
		isSpared := func(id bus.ID) bool { return o.marked(mark, id) }
		return strings.HasPrefix(mark, markVariable+string(o)) && !slices.ContainsFunc(spared, isSpared)
	}, nil)
}

func (o Owner) marked(mark string, deployment bus.ID) bool {
	return strings.HasPrefix(mark, fmt.Sprintf("%s%s:%s:", markVariable, o, deployment))
}

func killMatching(wanted func(mark string) bool, known []uint64) (found bool, _ error) {
	s := search{wanted: wanted, namespaces: map[uint64]bool{}}
	for _, inode := range known {
		s.namespaces[inode] = true
	}
	// A process may fork while the others are being killed.
	for range 100 {
		pids, err := s.run()
		if err != nil || len(pids) == 0 {
			return found, err
		}
		found = true
		if err := s.kill(pids); err != nil {
			return found, err
		}
	}
	return found, errors.New("a lab's processes fork faster than they can be ended")
}

type search struct {
	wanted     func(mark string) bool
	namespaces map[uint64]bool
}

func namespaceOf(pid int) uint64 { return kernel.NamespaceOf(pid, "net") }

// matches reports whether a process belongs to the lab, and learns the lab's namespaces as it goes.
func (s search) matches(pid int) bool {
	namespace := namespaceOf(pid)
	if namespace == 0 || namespace == namespaceOf(os.Getpid()) {
		return false
	}
	if s.namespaces[namespace] {
		return true
	}
	mark := markOf(pid)
	if !s.wanted(mark) {
		return false
	}
	// The mark names the namespace that the process started in. If it has moved to another, that one is not the lab's,
	// and its other processes must be left alone.
	s.namespaces[namespace] = strings.HasSuffix(mark, fmt.Sprintf(":%d", namespace))
	return true
}

func markOf(pid int) string {
	environment, _ := os.ReadFile(fmt.Sprintf("/proc/%d/environ", pid)) // one that cannot be read is not ours
	for entry := range bytes.SplitSeq(environment, []byte{0}) {
		if bytes.HasPrefix(entry, []byte(markVariable)) {
			return string(entry)
		}
	}
	return ""
}

func (s search) run() (found []int, err error) {
	entries, err := os.ReadDir("/proc")
	if err != nil {
		return nil, fmt.Errorf("listing processes: %w", err)
	}
	var others []int
	for _, entry := range entries {
		if pid, err := strconv.Atoi(entry.Name()); err == nil && s.matches(pid) {
			found = append(found, pid)
		} else if err == nil {
			others = append(others, pid)
		}
	}
	// An unmarked process may have been listed before the marked one that showed its namespace to be the lab's.
	for _, pid := range others {
		if len(found) > 0 && s.namespaces[namespaceOf(pid)] {
			found = append(found, pid)
		}
	}
	return found, nil
}

func (s search) kill(pids []int) error {
	var dying []int
	defer func() {
		for _, fd := range dying {
			_ = unix.Close(fd) // only ever polled
		}
	}()
	for _, pid := range pids {
		fd, err := unix.PidfdOpen(pid, 0)
		if err != nil {
			continue // gone, or left for the next round
		}
		// The descriptor pins the process, so checking again now rules out a reused id.
		isOurs := s.matches(pid)
		if isOurs {
			kernel.ResetConnectionsAtExit(pid)
		}
		if !isOurs || unix.PidfdSendSignal(fd, unix.SIGKILL, nil, 0) != nil {
			_ = unix.Close(fd)
			continue
		}
		dying = append(dying, fd)
	}
	deadline := time.Now().Add(time.Minute)
	for _, fd := range dying {
		for !exited(fd, time.Second) {
			if time.Now().After(deadline) {
				return errors.New("a killed process has not ended after a minute")
			}
		}
	}
	// The inode number of a namespace that has ended may be given to someone else's.
	clear(s.namespaces)
	return nil
}

func exited(pidfd int, wait time.Duration) bool {
	n, err := unix.Poll([]unix.PollFd{{Fd: int32(pidfd), Events: unix.POLLIN}}, int(wait.Milliseconds()))
	return err == nil && n > 0
}
