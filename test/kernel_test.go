package test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// processes returns the live processes whose command lines hold the user's state folder and a text.
func (u *user) processes(text string) (pids []int) {
	for _, path := range Must(filepath.Glob("/proc/[0-9]*/cmdline"))(u) {
		line, _ := os.ReadFile(path)
		s := strings.ReplaceAll(string(line), "\x00", " ")
		if strings.Contains(s, u.state) && strings.Contains(s, text) {
			pids = append(pids, Must(strconv.Atoi(filepath.Base(filepath.Dir(path))))(u))
		}
	}
	return pids
}

func (u *user) routers() []int { return u.processes("/routerd ") }

func (u *user) router(lab, node string) int {
	u.Helper()
	pids := u.processes(fmt.Sprintf("-name %s/%s ", lab, node))
	if len(pids) != 1 {
		u.Fatalf("router %s of %s has the processes %v", node, lab, pids)
	}
	return pids[0]
}

func inside(pid int, args ...string) *exec.Cmd {
	return exec.Command("nsenter", append([]string{"--net", "--target", strconv.Itoa(pid)}, args...)...)
}

// emptyNamespace makes a network namespace, and returns the process that holds it until the test ends.
func emptyNamespace(t testing.TB) (pid int) {
	holder := exec.Command("sleep", "600")
	holder.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	return launch(t, holder).cmd.Process.Pid
}

// alive reports whether any thread of a process has yet to end. A killed process loses its command line at once, but
// its last thread holds its locks, sockets and namespaces for longer.
func alive(pid int) bool {
	data, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	status := string(data)
	ended := strings.Contains(status, "State:\tZ") || strings.Contains(status, "State:\tX")
	return err == nil && (!ended || !strings.Contains(status, "Threads:\t1\n"))
}

// A witness is a namespace with a veth into each router's. The kernel removes such a link only
// when it dismantles the namespace at its far end, with all the links in it.
type witness struct {
	testing.TB
	pid int
}

func watch(t testing.TB, routers []int) witness {
	w := witness{t, emptyNamespace(t)}
	for i, pid := range routers {
		launch(t, inside(w.pid, "ip", "link", "add", fmt.Sprint("w", i), "type", "veth", "peer", "name", "witness",
			"netns", strconv.Itoa(pid))).expect(0)
	}
	equal(t, "namespaces under watch", w.namespaces(), len(routers))
	return w
}

func (w witness) namespaces() int {
	return strings.Count(string(Must(inside(w.pid, "ip", "-o", "link", "show", "type", "veth").Output())(w)), "\n")
}

func (u *user) expectNothingLeft(witnesses ...witness) {
	u.Helper()
	equal(u, "processes left", u.processes(""), nil)
	for _, w := range witnesses {
		equal(u, "namespaces left", w.namespaces(), 0)
	}
	equal(u, "lab folders left", Must(filepath.Glob(u.state+"/agent/labs/*"))(u), nil)
}
