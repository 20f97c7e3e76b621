package test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// skewedBy returns the prefix that moves a program's monotonic clock, and its children's, in a time namespace.
func skewedBy(skew time.Duration) []string {
	self, _ := os.Executable()
	return []string{"env", fmt.Sprint(skewVariable, "=", int64(skew)), self}
}

const skewVariable = "TEST_CLOCK_SKEW"

// newSkewedCluster makes a cluster of three hosts whose clocks are 250 ms behind, 250 ms ahead, and right.
func newSkewedCluster(t testing.TB, coordinators int) *site {
	s := newCluster(t, coordinators, 0)
	for i, skew := range []time.Duration{-250 * time.Millisecond, 250 * time.Millisecond, 0} {
		h := s.machine(fmt.Sprint("h", i+1))
		h.prefix = skewedBy(skew)
		s.addHost(h, "--labels", "rack"+strconv.Itoa(i+1))
	}
	s.awaitWhole()
	return s
}

// pinned is the start of a study of the reference lab in which b, g and m each have another host.
const pinned = "placement: {pin: {b: h1, g: rack2, m: h3}}\ntimers: {hello: 250ms}\n"

func (s *site) labs() []listedLab {
	s.Helper()
	return decode[[]listedLab](s, s.client.do("ls", "--json"))
}

func (s *site) awaitLab(name string, holds func(listedLab) bool) {
	s.Helper()
	eventually(s, "lab "+name+" to change", func() bool {
		return slices.ContainsFunc(s.labs(), func(l listedLab) bool { return l.Name == name && holds(l) })
	})
}

// in runs a script in a router's namespace.
func (s *site) in(lab, node, script string) string {
	s.Helper()
	return strings.TrimSpace(s.client.do("exec", lab, node, "--", "sh", "-c", script))
}

func (s *site) routers() (pids []int) {
	for _, h := range s.hosts {
		pids = append(pids, h.routers()...)
	}
	slices.Sort(pids)
	return pids
}

// powerOff kills a host's agent and all that it started.
func (m *machine) powerOff() {
	m.kill()
	for _, pid := range m.processes("") {
		_ = syscall.Kill(pid, syscall.SIGKILL) // it may have ended
	}
	eventually(m, "the host's processes to end", func() bool { return len(m.processes("")) == 0 })
}

func (m *machine) nft(script string) {
	m.Helper()
	cmd := m.program("nft", "-f", "-")
	cmd.Stdin = strings.NewReader("flush ruleset\n" + script)
	launch(m, cmd).expect(0)
}

// drop makes the machine drop the packets that match, in and out. With no match it drops none.
func (m *machine) drop(match string) {
	m.Helper()
	script := ""
	for _, hook := range []string{"input", "output"} {
		if match != "" {
			script += fmt.Sprintf("table inet test { chain %s { type filter hook %[1]s priority 0; %s drop; }; }\n",
				hook, match)
		}
	}
	m.nft(script)
}

// awaitBareHosts waits until no host has a lab's process, folder or VXLAN link. The kernel keeps the UDP port open
// while a link uses it.
func (s *site) awaitBareHosts() {
	s.Helper()
	for _, h := range s.hosts {
		eventually(s, "host "+h.name+" to hold nothing", func() bool {
			sockets := string(Must(os.ReadFile(fmt.Sprintf("/proc/%d/net/udp", h.holder)))(s))
			return len(h.processes("/agent/labs/")) == 0 && len(Must(filepath.Glob(h.state+"/agent/labs/*"))(s)) == 0 &&
				!strings.Contains(sockets, fmt.Sprintf(":%04X ", 7424))
		})
	}
}
