package test

import (
	"encoding/binary"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	. "github.com/tierlab/tierlab/internal/testfile"
)

// processes returns the live processes whose command lines hold the user's state folder and a text.
func (u *user) processes(text string) (pids []int) {
	for _, path := range Must(filepath.Glob("/proc/[0-9]*/cmdline"))(u) {
		line, _ := os.ReadFile(path)
		if s := strings.ReplaceAll(string(line), "\x00", " "); strings.Contains(s, u.state) && strings.Contains(s, text) {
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

func alive(pid int) bool {
	line, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", pid))
	return len(line) > 0
}

// A witness is a namespace with a veth into each router's. The kernel removes such a link only
// when it dismantles the namespace at its far end, with all the links in it.
type witness struct {
	testing.TB
	pid int
}

func watch(t testing.TB, routers []int) witness {
	holder := exec.Command("sleep", "600")
	holder.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	w := witness{t, launch(t, holder).cmd.Process.Pid}
	for i, pid := range routers {
		launch(t, inside(w.pid, "ip", "link", "add", fmt.Sprint("w", i), "type", "veth", "peer", "name", "witness", "netns", strconv.Itoa(pid))).expect(0)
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

type packet struct {
	at   time.Time
	size int
	data []byte
}

// readPcap reads what tcpdump wrote with nanosecond time stamps.
func readPcap(t testing.TB, file []byte) (packets []packet) {
	t.Helper()
	order := binary.NativeEndian
	if len(file) < 24 || order.Uint32(file) != 0xa1b23c4d {
		t.Fatalf("not a capture: % .24x", file)
	}
	for rest := file[24:]; len(rest) > 0; {
		kept := int(order.Uint32(rest[8:]))
		packets = append(packets, packet{time.Unix(int64(order.Uint32(rest)), int64(order.Uint32(rest[4:]))), int(order.Uint32(rest[12:])), rest[16 : 16+kept]})
		rest = rest[16+kept:]
	}
	return packets
}

func tcpdump(args ...string) []string {
	return append([]string{"tcpdump", "-n", "-U", "--immediate-mode", "--time-stamp-precision=nano", "-w", "-"}, args...)
}
