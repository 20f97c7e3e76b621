package test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestLocalHostsChangeNoOutcome(t *testing.T) {
	need(t, "ip", "nsenter")
	t.Parallel()
	u := newUser(t)
	study := u.study("reference", `timers: {hello: 250ms}
record_tables: true
steps: [{fault: link-down, link: [b, g]}, {fault: restore}, {fault: link-silent, link: [g, m]}, {fault: restore},
  {fault: node-kill, node: g}, {fault: restore}]
`)
	u.do("run", study, "--out", "one")
	u.write("spread.yml", string(Must(os.ReadFile(filepath.Join(u.dir, study)))(t))+
		"placement: {pin: {b: local-1, g: local-2, m: local-3}}")
	u.do("up", "spread.yml", "--local-hosts", "3")
	w := watch(t, append(u.processes("--part-of"), u.routers()[:3]...))
	u.do("down", "spread")
	u.expectNothingLeft(w)
	u.do("run", "spread.yml", "--local-hosts", "3", "--out", "three")
	one, three := u.results("one").Trials[0], u.results("three").Trials[0]
	equal(t, "hosts", []int{one.Hosts, one.CrossHostLinks, three.Hosts, len(three.Placement)}, []int{1, 0, 3, 3})
	for i, want := range one.Steps {
		got := three.Steps[i]
		equal(t, want.Fault+"'s routers", got.Routers, want.Routers)
		equal(t, want.Fault+"'s pairs and flows", fmt.Sprint(got.Pairs, got.Flows.Count),
			fmt.Sprint(want.Pairs, want.Flows.Count))
		equal(t, want.Fault+"'s clock errors", []bool{want.ClockError == nil, got.ClockError == nil},
			[]bool{true, false})
	}
	// m has one link, so no flow that crossed it is left to give an outage. On a busy host one may count as down
	// before.
	if cut := three.Steps[3]; cut.Flows.Unrecovered == 0 || cut.Flows.Crossing == 0 || cut.Outage != nil {
		t.Errorf("with m cut off: flows %+v, and an outage of %v", cut.Flows, cut.Outage)
	}
	between(t, "detection of a silent fault between hosts", three.Steps[3].Detection, 0.74, 1.2)
}

func TestAThousandASesOnThreeHosts(t *testing.T) {
	need(t)
	onlyInSoak(t)
	u := newUser(t)
	study := u.write("s.yml", fmt.Sprintf(
		"topology: {file: %q, sample: 1000}\nrecord_tables: true\ntimers: {hello: 2s}", Real(t, internet2010)))
	one := runThousand(u, func() {}, study).Trials[0]
	three := runThousand(u, func() {}, study, "--local-hosts", "3", "--force").Trials[0]
	equal(t, "hosts", []int{one.Hosts, three.Hosts}, []int{1, 3})
	t.Logf("%d links between the hosts %v; deployed in %.1f s, against %.1f s",
		three.CrossHostLinks, three.Placement, *three.Deploy, *one.Deploy)
	for i, want := range one.Steps {
		equal(t, "routers", len(three.Steps[i].Routers), 1000)
		for n, router := range three.Steps[i].Routers {
			equal(t, fmt.Sprint("the addresses of ", router.Node, " after ", want.Fault), router.Addresses,
				want.Routers[n].Addresses)
		}
	}
}

func TestALabOverThreeHosts(t *testing.T) {
	need(t, "ping", "tcpdump", "awk")
	t.Parallel()
	s := newSkewedCluster(t, 1)
	c := s.client
	c.try("up", c.study("reference", "placement: {pin: {b: rack9}}")).expect(2, "rack9")
	c.try("up", c.study("reference", ""), "--hosts", "4").expect(2, "only 3")
	c.try("up", c.study("reference", ""), "--local-hosts", "2").expect(2, "local cluster")
	c.do("topo", "generate", "ring", "--nodes", "20000", "-o", "ring.txt")
	c.try("up", "ring.txt").expect(2, "does not fit", "h1, h2, h3")
	equal(t, "labs after refusals", s.labs(), nil)

	// Two labs with the same names and addresses share the hosts.
	for _, name := range []string{"one", "two"} {
		c.do("up", c.study("reference", pinned), "--name", name)
	}
	for i, node := range []string{"b", "g", "m"} {
		s.hosts[i].router("one", node)
		equal(t, "show "+node, decode[router](t, c.do("show", "one", node, "--json")).Node, node)
		c.try("logs", "one", node).expect(0, "addresses are now")
	}
	c.try("trace", "one", "m", "j").expect(0, "deliver")
	link := func(lab string) string { return s.in(lab, "g", "ip -d -o link show eth3 | grep -o 'vxlan id [0-9]*'") }
	if link("one") == link("two") {
		t.Errorf("both labs use %s", link("one"))
	}
	wire := launch(t, s.hosts[2].program(tcpdump("-i", "eth0", "udp port 7424 and greater 1400")...))
	capture := c.start("capture", "one", "m")
	wire.await("listening")
	capture.await("capturing on")
	s.in("one", "b", "ping -c 1 -s 1372 -p 74696572 m")
	for name, j := range map[string]*job{"the hosts' network": wire, "capture": capture} {
		eventually(t, "the ping in "+name, func() bool {
			return j.over() || s.client.try("exec", "one", "b", "--", "ping", "-c", "1", "m").cmd.ProcessState.Success()
		})
		j.interrupt()
		if !slices.ContainsFunc(readPcap(t, j.wait().stdout.Bytes()), func(p packet) bool {
			return strings.Contains(string(p.data), "tiertiertier")
		}) {
			t.Errorf("%s did not show the ping", name)
		}
	}

	// A cut acts on both hosts, and on one lab only.
	c.do("fault", "one", "link-down", "g", "m")
	states := func(lab string) string {
		return s.in(lab, "g", "cat /sys/class/net/eth3/operstate") + " " +
			s.in(lab, "m", "cat /sys/class/net/eth1/operstate")
	}
	equal(t, "the link's ends", states("one")+", "+states("two"), "down down, unknown unknown")
	c.do("down", "two")

	t.Run("an agent adopts its routers", func(t *testing.T) {
		c.do("fault", "one", "restore")
		c.do("fault", "one", "node-kill", "l")
		before, logs := s.routers(), c.do("logs", "one", "b")
		ping := launch(t, inside(s.hosts[0].router("one", "b"), "ping", "-q", "-i", "0.01",
			decode[router](t, c.do("show", "one", "m", "--json")).Loopback))
		for i, h := range s.hosts {
			if i == 0 {
				h.service.interrupt()
				h.service.expect(0)
			} else {
				h.kill()
			}
			h.restart()
			h.service.await("adopted a lab")
		}
		eventually(t, "every agent's return", func() bool {
			return c.try("trace", "one", "m", "j").cmd.ProcessState.Success() &&
				c.try("show", "one", "b").cmd.ProcessState.Success()
		})
		ping.interrupt()
		var sent, received int
		summary := ping.wait().stdout.String()
		_, _ = fmt.Sscanf(summary[strings.LastIndex(summary, "---\n")+4:], "%d packets transmitted, %d received",
			&sent, &received)
		if sent < 10 || sent-received > 1 { // one may be on its way
			t.Errorf("while the agents restarted: %s", summary)
		}
		equal(t, "router processes", s.routers(), before)
		if after := c.do("logs", "one", "b"); strings.Contains(after, "lost") || !strings.Contains(logs, "found") {
			t.Errorf("b's log after the restart:\n%s", after)
		}
		// The killed router's namespace and links have outlived the agent too.
		c.try("fault", "one", "restore").expect(0, "156/156")
	})

	t.Run("a lab is deployed anew when a host has lost it", func(t *testing.T) {
		c.do("fault", "one", "link-down", "b", "g")
		s.hosts[1].powerOff()
		s.hosts[1].restart()
		s.awaitLab("one", func(l listedLab) bool { return l.Rebuilds == 1 && l.State == "up" })
		equal(t, "the standing fault", s.in("one", "g", "cat /sys/class/net/eth1/operstate"), "down")
		eventually(t, "delivery", func() bool { return c.try("trace", "one", "m", "j").cmd.ProcessState.Success() })
		equal(t, "routers", len(s.routers()), 13)
	})

	t.Run("a crashed router does not cost the others their adoption", func(t *testing.T) {
		h := s.hosts[2]
		Must(0, syscall.Kill(h.router("one", "m"), syscall.SIGKILL))(t)
		s.awaitLab("one", func(l listedLab) bool { return l.Crashed == 1 })
		before := s.routers()
		h.kill()
		h.restart()
		eventually(t, "m's log", func() bool {
			return strings.Contains(c.try("logs", "one", "m").stdout.String(), "ended before")
		})
		s.awaitLab("one", func(l listedLab) bool { return l.Crashed == 1 && l.State == "up" && l.Rebuilds == 1 })
		equal(t, "router processes", s.routers(), before)
	})
	c.do("down", "one")
	s.awaitBareHosts()

	t.Run("a second agent of one name is named", func(t *testing.T) {
		twin := s.machine("twin")
		Must(0, os.CopyFS(twin.state, os.DirFS(s.hosts[0].state)))(t)
		twin.start("agent").await("serving")
		eventually(t, "the warning", func() bool {
			return strings.Contains(c.do("cluster", "status"), "two agents use this name")
		})
		c.do("run", c.study("reference", pinned+"steps: []"), "--out", "twin")
		equal(t, "attempts", c.results("twin").attempts(), "1")
	})
}

func TestTheHostsNetworkIsChecked(t *testing.T) {
	need(t, "nft")
	t.Parallel()
	s := newSkewedCluster(t, 1)
	c, study := s.client, s.client.study("reference", pinned+"steps: [{fault: link-silent, link: [b, g]}]")
	s.hosts[2].drop("udp dport 7424")
	c.try("run", study).expect(1, "no VXLAN packet", "h3", "7424")
	s.hosts[2].drop("udp dport 7424 udp length > 1000")
	c.try("run", study).expect(1, "small VXLAN packets", "1550")
	s.awaitBareHosts()

	// A break that is too short for the routers to notice would still pass for an outage.
	s.hosts[2].drop("")
	run := c.start("run", study, "--out", "out")
	run.await("link-silent b–g: applied")
	blink := s.hosts[2].program("sh", "-c",
		"nft 'add table inet t; add chain inet t c { type filter hook input priority 0; }; "+
			"add rule inet t c udp dport 7424 drop'; ping -c 2 -i 0.2 127.0.0.1; nft flush ruleset")
	launch(t, blink).expect(0)
	run.expect(0, "cross it in fragments", "test frames in a row")
	equal(t, "attempts", c.results("out").attempts(), "1! 1")
}

func TestRunsQueueAndDrainedHostsAreSpared(t *testing.T) {
	t.Parallel()
	s := newCluster(t, 1, 0)
	for i := 1; i <= 2; i++ { // their links also try IPv6
		h, address := s.machine(fmt.Sprint("h", i)), fmt.Sprint("2001:db8::", i)
		h.ip("address add " + address + "/64 dev eth0 nodad")
		s.addHost(h, "--underlay", address)
	}
	s.awaitWhole()
	c := s.client
	c.try("up", c.study("reference", "")).expect(1, "raise it to 1570")
	for _, h := range s.hosts {
		h.ip("link set eth0 mtu 1570")
		s.bridge.ip("link set " + h.port() + " mtu 1570")
	}
	c.do("run", c.study("reference", "timers: {hello: 1m}\n"+slowCut), "--name", "first", "--detach")
	c.do("cluster", "drain", "h1")
	queued := c.start("run", c.study("reference", "timers: {hello: 250ms}\nsteps: []"), "--name", "second", "--queue",
		"--out", "out")
	queued.await("queued")
	s.awaitLab("second", func(l listedLab) bool { return l.State == "queued" })
	eventually(t, "the first lab's routers", func() bool { return len(s.routers()) == 13 })
	c.try("down").expect(2, "first, second") // a detached study is not an abandoned one
	c.do("down", "first")
	queued.expect(0)
	equal(t, "placement", c.results("out").Trials[0].Placement, map[string]int{"h2": 13})

	c.do("cluster", "undrain", "h1")
	c.try("up", c.study("reference", "timers: {hello: 250ms}")).expect(0, "links between hosts", "156/156")
	c.try("cluster", "remove", "h1").expect(2, "holds routers")
	c.do("cluster", "remove", "h1", "--force")
	s.awaitLab("study", func(l listedLab) bool { return l.State == "up" && fmt.Sprint(l.Hosts) == "[h2]" })
	equal(t, "routers", []int{len(s.hosts[0].routers()), len(s.hosts[1].routers())}, []int{0, 13})
}
