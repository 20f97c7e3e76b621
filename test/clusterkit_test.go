package test

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/vishvananda/netns"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// A site is machines on one bridge. Each is a network namespace, and so is the bridge, so nothing can leave.
type site struct {
	testing.TB
	bridge   *machine
	machines []*machine
	// client has the admin's credentials, once the cluster is founded.
	client              *machine
	coordinators, hosts []*machine
}

// A machine is a user whose commands run in a namespace. They are found by u.processes, as any user's.
type machine struct {
	*user
	site          *site
	name, address string
	// holder keeps the namespace alive.
	holder int
	// prefix goes before tierlab in the machine's commands, as in unshare --time.
	prefix []string
	// service is the coordinator or agent that was started last, and role is which.
	service *job
	role    string
	flags   []string
}

// newSite makes a site with only a client.
func newSite(t testing.TB) *site {
	need(t, "ip", "nsenter")
	s := &site{TB: t}
	s.bridge = s.newNamespace("bridge")
	s.bridge.ip("link add br0 type bridge", "link set br0 up")
	s.client = s.machine("client")
	return s
}

// newCluster makes a site with coordinators c1, c2... and hosts h1, h2..., and waits until all take part.
func newCluster(t testing.TB, coordinators, hosts int) *site {
	s := newSite(t)
	s.found(s.machine("c1"))
	for i := 2; i <= coordinators; i++ {
		s.addCoordinator(s.machine(fmt.Sprint("c", i)))
	}
	for i := 1; i <= hosts; i++ {
		s.addHost(s.machine(fmt.Sprint("h", i)))
	}
	s.awaitWhole()
	return s
}

func (s *site) newNamespace(name string) *machine {
	holder := exec.Command("sleep", "3600")
	holder.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	Must(0, holder.Start())(s)
	s.Cleanup(func() { _ = holder.Process.Kill(); _ = holder.Wait() })
	m := &machine{user: &user{TB: s.TB, dir: s.TempDir()}, site: s, name: name, holder: holder.Process.Pid}
	m.state = filepath.Join(m.dir, "state")
	m.env = []string{"PATH=" + os.Getenv("PATH"), "HOME=" + m.dir, "TIERLAB_STATE_DIR=" + m.state}
	return m
}

// machine adds a machine, with its address on eth0. It runs nothing yet.
func (s *site) machine(name string) *machine {
	m := s.newNamespace(name)
	s.machines = append(s.machines, m)
	m.address = fmt.Sprintf("192.0.2.%d", len(s.machines))
	s.bridge.ip(fmt.Sprintf("link add %s type veth peer name eth0 netns %d", m.port(), m.holder),
		"link set "+m.port()+" master br0 up")
	m.ip("link set lo up", "address add "+m.address+"/24 dev eth0", "link set eth0 up")
	s.Cleanup(func() {
		if m.role == "agent" {
			m.try("agent", "--clean")
		}
	})
	return m
}

// port is the machine's port on the bridge.
func (m *machine) port() string { return "to-" + m.name }

// program returns a command that runs any program on the machine.
func (m *machine) program(args ...string) *exec.Cmd {
	cmd := exec.Command("nsenter", append([]string{fmt.Sprintf("--net=/proc/%d/ns/net", m.holder)}, args...)...)
	cmd.Dir, cmd.Env = m.dir, m.env
	return cmd
}

func (m *machine) ip(commands ...string) {
	m.Helper()
	cmd := m.program("ip", "-batch", "-")
	cmd.Stdin = strings.NewReader(strings.Join(commands, "\n"))
	if output, err := cmd.CombinedOutput(); err != nil {
		m.Fatalf("ip %q on %s: %v: %s", commands, m.name, err, output)
	}
}

// These four stand in for the user's. The user's other helpers, such as show, would run outside the namespace.

func (m *machine) command(args ...string) *exec.Cmd {
	return m.program(slices.Concat(m.prefix, []string{filepath.Join(bin, "tierlab")}, args)...)
}
func (m *machine) start(args ...string) *job { return launch(m, m.command(args...)) }
func (m *machine) try(args ...string) *job   { m.Helper(); return m.start(args...).wait() }
func (m *machine) do(args ...string) string {
	m.Helper()
	return m.try(args...).expect(0).stdout.String()
}

// dial makes a connection from the machine, for the test itself to speak on.
func (m *machine) dial(ctx context.Context, network, address string) (conn net.Conn, err error) {
	m.within(func() { conn, err = new(net.Dialer).DialContext(ctx, network, address) })
	return conn, err
}

// The main thread cannot end, and stands for the process in /proc, so within must never get it.
func init() { runtime.LockOSThread() }

// within calls open on a thread in the machine's namespace. The sockets that it opens stay there.
func (m *machine) within(open func()) {
	done := make(chan error)
	go func() {
		runtime.LockOSThread() // and never unlocked, so the thread ends with the goroutine
		namespace, err := netns.GetFromPid(m.holder)
		if err == nil {
			defer namespace.Close()
			if err = netns.Set(namespace); err == nil {
				open()
			}
		}
		done <- err
	}()
	if err := <-done; err != nil {
		m.Errorf("entering %s: %v", m.name, err)
	}
}

// serve starts the machine's coordinator or agent. If the test fails, it shows what that said.
func (m *machine) serve(role string, flags ...string) *job {
	m.Helper()
	service := m.start(append([]string{role, "--host", m.name}, flags...)...)
	m.service, m.role, m.flags = service, role, flags
	m.Cleanup(func() {
		// The id of one that has ended may be another test's by now.
		if !service.over() {
			_ = syscall.Kill(-service.cmd.Process.Pid, syscall.SIGKILL) // a prefix may have forked
		}
		if m.Failed() {
			m.Logf("%s %s said:\n%s", role, m.name, service.said())
		}
	})
	return service
}

// kill is kill -9 of the machine's service. An agent's routers live on.
func (m *machine) kill() {
	m.Helper()
	pid := m.service.cmd.Process.Pid
	// Under a prefix that forks, the service is that program's child.
	if program, _ := os.Readlink(fmt.Sprintf("/proc/%d/exe", pid)); filepath.Base(program) != "tierlab" {
		children, _ := os.ReadFile(fmt.Sprintf("/proc/%d/task/%[1]d/children", pid))
		_, _ = fmt.Sscan(string(children), &pid)
	}
	Must(0, syscall.Kill(pid, syscall.SIGKILL))(m)
	m.service.wait()
}

// restart starts the service again, with the command that it was first started with.
func (m *machine) restart() { m.Helper(); m.serve(m.role, m.flags...).await("serving") }

// cut drops all that the machine sends and is sent. Its link stays up, so nobody is told.
func (m *machine) cut()  { m.site.bridge.ip("link set " + m.port() + " nomaster") }
func (m *machine) heal() { m.site.bridge.ip("link set " + m.port() + " master br0") }

// found makes a cluster on a machine, starts its coordinator, and gives the client the admin's credentials.
func (s *site) found(m *machine, flags ...string) {
	s.Helper()
	credentials := filepath.Join(s.client.dir, "admin.pem")
	m.do(append([]string{"cluster", "init", "--host", m.name, "--address", m.address, "--out", credentials},
		flags...)...)
	s.client.env = append(s.client.env, "TIERLAB_CREDENTIALS="+credentials)
	s.coordinators = append(s.coordinators, m)
	m.serve("coordinator").await("serving")
}

func (s *site) token(role string, flags ...string) string {
	s.Helper()
	return strings.TrimSpace(s.client.do(append([]string{"cluster", "token", "create", "--role", role}, flags...)...))
}

func (s *site) addCoordinator(m *machine, flags ...string) {
	s.Helper()
	s.coordinators = append(s.coordinators, m)
	m.serve("coordinator", append(flags, "--join", s.token("coordinator"))...).await("serving")
}

func (s *site) addHost(m *machine, flags ...string) {
	s.Helper()
	s.hosts = append(s.hosts, m)
	m.serve("agent", append(flags, "--join", s.token("agent"))...).await("serving")
}

type clusterStatus struct {
	Leader       string
	Term         uint64
	Coordinators []struct{ Name, State string }
	Hosts        []struct {
		Name          string
		Live, Drained bool
		Routers       int
		Labs          []string
	}
}

// states gives each machine's state: a coordinator's own, and live or lost for a host.
func (c clusterStatus) states() map[string]string {
	states := map[string]string{}
	for _, coordinator := range c.Coordinators {
		states[coordinator.Name] = coordinator.State
	}
	for _, host := range c.Hosts {
		states[host.Name] = map[bool]string{true: "live", false: "lost"}[host.Live]
	}
	return states
}

// status is empty if no coordinator answers.
func (s *site) status(flags ...string) clusterStatus {
	s.Helper()
	if text := s.client.try(append([]string{"cluster", "status", "--json"}, flags...)...).stdout.String(); text != "" {
		return decode[clusterStatus](s, text)
	}
	return clusterStatus{}
}

// leader waits until there is one that the client can reach.
func (s *site) leader() (leader *machine) {
	s.Helper()
	eventually(s, "a leader", func() bool {
		name := s.status().Leader
		if i := slices.IndexFunc(s.coordinators, func(m *machine) bool { return m.name == name }); i >= 0 {
			leader = s.coordinators[i]
		}
		return leader != nil
	})
	return leader
}

// followers returns the coordinators but one.
func (s *site) followers(leader *machine) []*machine {
	return slices.DeleteFunc(slices.Clone(s.coordinators), func(m *machine) bool { return m == leader })
}

// awaitWhole waits until every coordinator has its vote and a leader, and every host is live.
func (s *site) awaitWhole() {
	s.Helper()
	eventually(s, "every machine to take part", func() bool {
		states := s.status().states()
		return !slices.ContainsFunc(slices.Concat(s.coordinators, s.hosts), func(m *machine) bool {
			if m.service.over() {
				s.Fatalf("the %s on %s has ended", m.role, m.name)
			}
			return !slices.Contains([]string{"leader", "follower", "live"}, states[m.name])
		})
	})
}
