package test

import (
	"bufio"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// A bareRouter is routerd with no agent, driven by the JSON that its control socket documents.
type bareRouter struct {
	testing.TB
	number, pid int
	job         *job
	conn        net.Conn
	lines       *bufio.Scanner
}

func (r *bareRouter) config(tier1 int, ports ...string) string {
	for i, port := range ports {
		name, role, _ := strings.Cut(port, " ")
		ports[i] = fmt.Sprintf(`{"interface": %q, "role": %q, "digit": %s}`, name, role, name[len("to"):])
	}
	return fmt.Sprintf(`{"format": 1, "loopback": "198.18.0.%d/15", "tier1": %d, "hello_ns": 200000000, "missed": 4, `+
		`"ports": [%s]}`, r.number, tier1, strings.Join(ports, ","))
}

func startBare(t testing.TB, number, tier1 int, environment ...string) *bareRouter {
	return startBareWith(t, number, tier1, nil, environment...)
}

func startBareWith(t testing.TB, number, tier1 int, flags []string, environment ...string) *bareRouter {
	r := &bareRouter{TB: t, number: number}
	cmd := exec.Command(filepath.Join(bin, "routerd"), append(flags, Write(t, "config.json", r.config(tier1)))...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	cmd.Env = environment
	r.job = launch(t, cmd)
	r.pid = cmd.Process.Pid
	runtime.LockOSThread()
	namespace := Must(os.Open(fmt.Sprintf("/proc/%d/ns/net", r.pid)))(t)
	home := Must(os.Open("/proc/thread-self/ns/net"))(t)
	defer namespace.Close()
	defer home.Close()
	Must(0, unix.Setns(int(namespace.Fd()), unix.CLONE_NEWNET))(t)
	eventually(t, "the control socket", func() bool { r.conn, _ = net.Dial("unix", "@routerd"); return r.conn != nil })
	Must(0, unix.Setns(int(home.Fd()), unix.CLONE_NEWNET))(t)
	runtime.UnlockOSThread()
	t.Cleanup(func() { _ = r.conn.Close() })
	r.lines = bufio.NewScanner(r.conn)
	return r
}

type controlReply struct {
	ID    int
	Error string
	State struct{ Addresses []string }
}

func (r *bareRouter) ask(fields string) controlReply {
	Must(fmt.Fprintf(r.conn, "{\"id\": 1, %s}\n", fields))(r)
	for r.lines.Scan() {
		if reply := decode[controlReply](r, r.lines.Text()); reply.ID == 1 {
			return reply
		}
	}
	r.Fatal("the router hung up")
	return controlReply{}
}

func (r *bareRouter) configure(tier1 int, ports ...string) {
	equal(r, "the error", r.ask(`"op": "configure", "config": `+r.config(tier1, ports...)).Error, "")
}

func (r *bareRouter) becomes(addresses string) {
	r.Helper()
	eventually(r, "the addresses "+addresses, func() bool {
		return strings.Join(r.ask(`"op": "state"`).State.Addresses, " ") == addresses
	})
}

func join(a, b *bareRouter) {
	near, far := fmt.Sprint("to", b.number), fmt.Sprint("to", a.number)
	launch(a, inside(a.pid, "ip", "link", "add", near, "up", "type", "veth", "peer", "name", far, "netns",
		strconv.Itoa(b.pid))).expect(0)
	launch(a, inside(b.pid, "ip", "link", "set", far, "up")).expect(0)
}

// Each subscriber to link events slows the making of every later link on the machine.
func TestAPingLeavesARouterAtTheGateUnsubscribed(t *testing.T) {
	need(t)
	r := startBareWith(t, 1, 1, []string{"-gate"})
	subscribed := func() bool {
		sockets := Must(os.ReadFile(fmt.Sprintf("/proc/%d/net/netlink", r.pid)))(t)
		return regexp.MustCompile(`(?m)^\w+ +0 +\d+ +00000001 `).Match(sockets)
	}
	equal(t, "the error", r.ask(`"op": "ping"`).Error, "")
	equal(t, "subscribed after a ping", subscribed(), false)
	r.ask(`"op": "status"`)
	equal(t, "subscribed after a status", subscribed(), true)
}

func TestLiveChanges(t *testing.T) {
	need(t, "ip", "nsenter", "ping")
	a, b, c := startBare(t, 1, 1), startBare(t, 2, 0), startBare(t, 3, 0)
	reaches := func(from, to *bareRouter) {
		eventually(t, "a ping", func() bool {
			return inside(from.pid, "ping", "-c", "1", "-W", "0.3", fmt.Sprint("198.18.0.", to.number)).Run() == nil
		})
	}
	// A port may be configured before its interface exists, or after.
	a.configure(1, "to2 down")
	join(a, b)
	b.configure(0, "to1 up")
	b.becomes("2.1:2")

	join(b, c)
	b.configure(0, "to3 down", "to1 up")
	c.configure(0, "to2 up")
	c.becomes("3.1:2:3")
	reaches(c, a)

	b.configure(70000, "to3 down", "to1 up")
	c.becomes("2.70000:3")
	reaches(a, c)

	a.configure(0, "to2 up")
	b.configure(70000, "to3 down", "to1 down")
	a.becomes("2.70000:1")
	reaches(c, a)

	b.configure(70000, "to1 down")
	c.becomes("")
	reaches(a, b)
	equal(t, "a change of loopback", a.ask(`"op": "configure", "config": `+b.config(0)).Error,
		"only tier1 and ports can change while a router runs")
}
