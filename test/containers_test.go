package test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestContainersEndAsProcessesDo(t *testing.T) {
	needContainers(t)
	t.Parallel()
	const steps = `timers: {hello: 500ms, missed: 6}
probes: {flows: 4, pairs: all}
record_tables: true
steps: [{fault: link-down, link: [c, i]}, {fault: restore}, {fault: node-kill, node: i}, {fault: restore}]
`
	var runs []started
	for _, args := range [][]string{
		nil, {"--runtime", "containerlab"}, {"--runtime", "containerlab", "--local-hosts", "2"},
	} {
		runs = append(runs, startStudy(t, fmt.Sprint(args), "",
			fmt.Sprintf("topology: %q\n%s", Shipped("testbed-21.clab.yml"), steps), args...))
	}
	one, two := runs[1], runs[2]
	var spread []int
	var counting sync.WaitGroup
	counting.Go(func() {
		two.job.await("start: applied")
		spread = []int{len(containers(t, two.state+"/agent/hosts/1")), len(containers(t, two.state+"/agent/hosts/2"))}
	})
	defer counting.Wait()
	one.job.await("start: applied")
	// A kernel with tunnel modules gives each container devices with the low indexes, which containerlab would take for
	// its links.
	index := Must(strconv.ParseFloat(stockDocker(t, "exec", one.container("a"), "sh", "-c",
		"cat /sys/class/net/eth*/ifindex | sort -n | head -n 1"), 64))(t)
	between(t, "the lowest index of a link", &index, 64, 1000)
	equal(t, "containers", len(containers(t, one.state)), 21)
	if top := stockDocker(t, "top", one.container("c")); !strings.Contains(top, "/routerd -name study/c ") {
		t.Errorf("the container of c does not hold its router:\n%s", top)
	}
	counting.Wait()

	want := runs[0].finish()
	for _, run := range runs[1:] {
		for i, got := range run.finish() {
			equal(t, fmt.Sprint(run.name, ": routers after step ", i), got.Routers, want[i].Routers)
			equal(t, fmt.Sprint(run.name, ": pairs after step ", i), got.Pairs, want[i].Pairs)
			equal(t, fmt.Sprint(run.name, ": routers changed by step ", i), got.RoutersChanged, want[i].RoutersChanged)
		}
		run.expectNoContainers()
		file := run.results("out")
		equal(t, "runtime and version", []string{file.Runtime, file.Trials[0].Containers["containerlab"]},
			[]string{"containerlab", "0.81.0"})
		// Ends with equal indexes would take up to a second.
		between(t, run.name+": detection of the cut", file.Trials[0].Steps[1].Detection, 0, 0.2)
	}
	equal(t, "pairs after the cut", want[1].Pairs, pairs{420, 420, 420, 420})
	placement := two.results("out").Trials[0].Placement
	equal(t, "containers on each host", []any{spread, min(spread[0], spread[1]) > 0},
		[]any{[]int{placement["local-1"], placement["local-2"]}, true})
}

// lastRoute returns the newest time stamp that BIRD has on a route, in seconds of Unix time.
func lastRoute(u *user, lab string, routers ...string) (last float64) {
	for _, router := range routers {
		for _, stamp := range regexp.MustCompile(` (\d{10}\.\d{6})\]`).FindAllStringSubmatch(u.do("exec", lab, router,
			"--", "birdc", "show", "route"), -1) {
			last = max(last, Must(strconv.ParseFloat(stamp[1], 64))(u))
		}
	}
	return last
}

func TestAHandWrittenLabOfBIRDIsMeasured(t *testing.T) {
	t.Parallel()
	image := birdImage(t)
	spread := newUser(t)
	spread.env = append(spread.env, "BIRD_IMAGE="+image)
	run := started{
		spread, "", spread.start("run", Shipped("bird/ring.study.yml"), "--local-hosts", "2", "--out", "out"),
	}

	u := newUser(t)
	u.env = append(u.env, "BIRD_IMAGE="+image)
	start := decode[struct{ Results resultsFile }](t,
		u.do("up", Shipped("bird/ring.study.yml"), "--json")).Results.Trials[0]
	equal(t, "protocol", start.Protocol, "as-written")
	equal(t, "the start", []any{
		start.Steps[0].Converged, start.Steps[0].Ungated, start.Steps[0].Convergence, start.Steps[0].Pairs,
	}, []any{true, true, nil, pairs{30, 30, 30, 30}})
	equal(t, "r3's address", u.show("ring", "r3").Loopback, "10.0.0.3")
	equal(t, "the way from h1 to r2", u.trace("ring", "h1", "r2"), "h1-r1-r2 ")
	u.try("logs", "ring", "r1").expect(0, "Started")
	u.try("exec", "ring", "h1", "--", "sh", "-c", "cat /etc/hostname; exit 3").expect(3, "h1")
	// the host's, since the image has none
	u.try("exec", "ring", "h1", "--", "nsenter", "--version").expect(0, "util-linux")
	u.try("fault", "ring", "node-kill", "r2").expect(2, "node-pause")

	cut := u.byHand("ring", "link-silent r1 r2")
	byBIRD := lastRoute(u, "ring", "r1", "r2", "r3", "r4") - float64(cut.TimeZero.UnixMicro())/1e6
	between(t, "convergence beside BIRD's own time stamps", cut.Convergence, byBIRD-0.001, byBIRD+0.25)
	between(t, "the outage", cut.Outage, 2.9, *cut.Convergence+0.25)
	equal(t, "pairs and bytes after the cut", []any{cut.Pairs, cut.ControlBytes > 0},
		[]any{pairs{30, 30, 30, 30}, true})
	equal(t, "the way round", u.trace("ring", "h1", "r2"), "h1-r1-r4-r3-r2 ")
	u.do("down", "ring")
	u.expectNoContainers()

	for _, s := range run.finish() {
		equal(t, "over two hosts, pairs after "+s.Fault, s.Pairs, pairs{30, 30, 30, 30})
	}
	between(t, "over two hosts, convergence", run.results("out").Trials[0].Steps[1].Convergence, 2.9, 12)
	run.expectNoContainers()
}

// mixedLab has two hosts with static routes, which hang on a pair of TRP routers.
const mixedLab = `name: mixed
topology:
  defaults: {kind: linux}
  nodes:
    a: {}
    b: {exec: [ip link set lo mtu 4321, rm /routerd]}
    x:
      image: IMAGE
      cmd: sleep 1000000
      env: {GREETING: '$$HOME {{"{{"}} "quoted" }}'}
      binds: [note.txt:/note.txt]
      exec: [ip address add 10.0.0.1/32 dev lo, ip address add 10.1.0.1/30 dev eth2,
        ip route add 10.0.0.2 via 10.1.0.2 proto static, ip nonsense]
    y:
      image: IMAGE
      cmd: sleep 1000000
      exec: [ip address add 10.0.0.2/32 dev lo, ip address add 10.1.0.2/30 dev eth1]
  links:
    - endpoints: ["a:eth1", "b:eth1"]
    - endpoints: ["b:eth2", "x:eth1"]
    - endpoints: ["x:eth2", "y:eth1"]
`

func TestOwnNodesBesideRoutersOutliveTheirAgent(t *testing.T) {
	t.Parallel()
	image := birdImage(t)
	s := newCluster(t, 1, 1)
	u, h := s.client.user, s.hosts[0]
	u.write("note.txt", "carried along\n")
	u.write("mixed.clab.yml", strings.ReplaceAll(mixedLab, "IMAGE", image))
	s.client.try("up", u.write("mixed.yml", "topology: mixed.clab.yml\nruntime: containerlab\n"+
		"timers: {hello: 250ms}\ncontainers: {hold: 500ms, dead: 1s}")).expect(0, `"ip nonsense" exited`, "3/12 pairs")
	s.in("mixed", "y", "ip route add default via 10.1.0.1")
	Must(0, os.Remove(filepath.Join(u.dir, "note.txt")))(t)
	equal(t, "the file and the variable", s.in("mixed", "x", `cat /note.txt; echo "$GREETING"`),
		"carried along\n$HOME {{ \"quoted\" }}")
	equal(t, "a router's exec line", s.in("mixed", "b", "cat /sys/class/net/lo/mtu"), "4321")

	fault := func(args ...string) step {
		t.Helper()
		return decode[[]step](t, s.client.do(append([]string{"fault", "mixed", "--json"}, args...)...))[0]
	}
	equal(t, "with x–y cut", fault("link-down", "x", "y").Pairs.Delivered, 2)
	before := containers(t, h.state)
	h.kill()
	h.restart()
	// The lab is still listed as up until the coordinator has heard the new agent.
	eventually(t, "the agent's return", func() bool {
		return s.client.try("show", "mixed", "b").cmd.ProcessState.Success()
	})
	s.awaitLab("mixed", func(l listedLab) bool { return l.State == "up" })
	equal(t, "the static routes have returned", fault("restore").Pairs.Delivered, 4)
	equal(t, "the containers after their adoption", []any{containers(t, h.state), s.labs()[0].Rebuilds},
		[]any{before, 0})

	state := func() string {
		pid := strings.TrimSpace(stockDocker(t, "inspect", "--format", "{{.State.Pid}}", h.container("y")))
		return strings.Fields(string(Must(os.ReadFile("/proc/" + pid + "/stat"))(t)))[2]
	}
	equal(t, "with y paused", []any{fault("node-pause", "y").Pairs.Delivered, state()}, []any{2, "T"})
	s.client.try("exec", "mixed", "x", "--", "ping", "-c", "1", "-W", "1", "10.0.0.2").expect(1)
	equal(t, "with y back", []any{fault("restore").Pairs.Delivered, state()}, []any{4, "S"})

	sleeper := s.client.start("exec", "mixed", "x", "--", "sh", "-c", "echo ready >&2; exec sleep 1000")
	sleeper.await("ready")
	sleeper.interrupt()
	sleeper.expect(130)
	stockDocker(t, "kill", h.container("y"))
	s.awaitLab("mixed", func(l listedLab) bool { return l.Crashed == 1 })
	s.client.do("down", "mixed")
	s.awaitBareHosts()
	equal(t, "containers left", containers(t, h.state), nil)
}

func TestAFailedDeployLeavesNoContainer(t *testing.T) {
	t.Parallel()
	image := birdImage(t)
	// These have all that a careless clean-up might go by: the image, containerlab's name and labels, and another
	// agent's.
	stranger := strings.TrimSpace(stockDocker(t, "run", "--detach", "--network", "none", "--name", "clab-pair-"+image,
		"--label", "containerlab=pair", "--label", "tierlab.owner=other", image, "sleep", "1000"))
	t.Cleanup(func() { _ = exec.Command("docker", "rm", "--force", stranger).Run() })

	u := newUser(t)
	lab := func(b string) string {
		return u.write("pair.clab.yml", fmt.Sprintf(`name: pair
topology:
  defaults: {kind: linux}
  nodes: {a: {}, b: {%s}, c: {}}
  links: [endpoints: ["a:eth1", "b:eth1"], endpoints: ["a:eth2", "c:eth1"]]
`, strings.ReplaceAll(b, "IMAGE", "image: "+image)))
	}
	fails := func(b string, texts ...string) {
		t.Helper()
		u.try("up", lab(b), "--runtime", "containerlab").expect(1, texts...)
		u.expectNoContainers()
	}
	fails("image: tierlab-test-absent", "node b needs the image tierlab-test-absent")
	fails("IMAGE, cmd: /no/such/program", "containerlab could not deploy", "/no/such/program")
	fails(`IMAGE, cmd: "sh -c 'echo bad configuration; exit 7'"`, "status 7 (bad configuration)")
	fails("IMAGE, cmd: sleep 1000, privileged: true", "node b is privileged", "--allow-privileged")
	shared := t.TempDir()
	bound := fmt.Sprintf("IMAGE, cmd: sleep 1000, binds: [%q]", shared+":/shared")
	fails(bound, "binds the host's "+shared, "--allow-host-paths")

	u.env = append(u.env, "DOCKER_HOST=unix://"+filepath.Join(u.dir, "stopped.sock"))
	fails("", "Docker does not answer")
	u.env[len(u.env)-1] = "TIERLAB_ALLOW_HOST_PATHS=" + shared
	u.do("up", lab(bound+", exec: [sh -c 'echo >/shared/seen']"), "--runtime", "containerlab", "--hold", "1s")
	Must(os.Stat(filepath.Join(shared, "seen")))(t)
	w := watch(t, u.processes("-name pair/"))
	Must(0, syscall.Kill(u.processes("local-cluster")[0], syscall.SIGKILL))(t)
	u.do("down")
	u.expectNoContainers(w)

	up := u.start("up", Shipped("testbed-21.clab.yml"), "--runtime", "containerlab")
	eventually(t, "the first containers", func() bool { return len(containers(t, u.state)) > 1 })
	up.interrupt()
	up.wait()
	u.expectNoContainers()
	equal(t, "the stranger's container runs", stockDocker(t, "inspect", "--format", "{{.State.Running}}", stranger),
		"true")
}
