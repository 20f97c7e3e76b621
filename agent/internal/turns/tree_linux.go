package turns

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// A thread is named by its process and its own id.
type thread struct{ process, id int }

// A tree lists the threads of the programs that have the preloaded library, and of all their descendants.
type tree struct {
	// lastPID is a descriptor of ns_last_pid, and seen is what that held when the lists were made.
	lastPID int
	seen    [16]byte

	roots, processes []int
	// threads has those of each process in the order of their making.
	threads []thread
}

func (t *tree) addRoot(pid int) {
	t.roots = append(t.roots, pid)
	t.refresh()
}

// rank orders threads alike in every run, which their ids do not when they wrap around. The unknown ones come last.
func (t *tree) rank(id int) int {
	for i, known := range t.threads {
		if known.id == id {
			return i
		}
	}
	return len(t.threads)
}

func (t *tree) readLastPID() (text [16]byte) {
	_, _ = unix.Pread(t.lastPID, text[:], 0) // it is open, and always has a value
	return text
}

// refreshIfStale reports whether any process or thread has begun on the host, and if so makes the lists again.
func (t *tree) refreshIfStale() bool {
	if len(t.roots) == 0 || t.readLastPID() == t.seen {
		return false
	}
	t.refresh()
	return true
}

func (t *tree) refresh() {
	t.seen = t.readLastPID()
	t.processes, t.threads = nil, nil
	t.roots = slices.DeleteFunc(t.roots, func(pid int) bool { return !t.add(pid) })
}

// add lists a process and its descendants, and reports whether it still exists.
func (t *tree) add(pid int) bool {
	dir, err := os.Open(fmt.Sprintf("/proc/%d/task", pid))
	if err != nil {
		return false
	}
	names, _ := dir.Readdirnames(0) // a process that is ending has none
	_ = dir.Close()
	t.processes = append(t.processes, pid)
	var children []string
	for _, name := range names {
		id, _ := strconv.Atoi(name) // the kernel wrote it
		t.threads = append(t.threads, thread{pid, id})
		text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/task/%d/children", pid, id)) // the thread may have ended
		children = append(children, strings.Fields(string(text))...)
	}
	for _, name := range children {
		child, _ := strconv.Atoi(name)
		t.add(child)
	}
	return true
}

// A threadState stays the same for as long as its thread does not run.
type threadState struct {
	thread
	// letter is as ps(1) shows it.
	letter                 byte
	voluntary, involuntary uint64
}

func (s threadState) isAsleep() bool { return s.letter == 'S' }
func (s threadState) hasEnded() bool { return s.letter == 'Z' || s.letter == 'X' }

func readThread(t thread) threadState {
	var buffer [8192]byte
	size := 0
	fd, err := unix.Open(fmt.Sprintf("/proc/%d/task/%d/status", t.process, t.id), unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err == nil {
		size, err = unix.Read(fd, buffer[:])
		_ = unix.Close(fd)
	}
	if errors.Is(err, unix.ENOENT) || errors.Is(err, unix.ESRCH) {
		return threadState{thread: t, letter: 'X'}
	}
	field := func(name string) []byte {
		_, value, _ := bytes.Cut(buffer[:max(size, 0)], []byte("\n"+name+":\t"))
		value, _, _ = bytes.Cut(value, []byte("\n"))
		return value
	}
	// If the file could not be read, the thread counts as running, and the watchdog has the last word.
	state := threadState{thread: t, letter: cmp.Or(string(field("State")), "R")[0]}
	state.voluntary, _ = strconv.ParseUint(string(field("voluntary_ctxt_switches")), 10, 64)
	state.involuntary, _ = strconv.ParseUint(string(field("nonvoluntary_ctxt_switches")), 10, 64)
	return state
}
