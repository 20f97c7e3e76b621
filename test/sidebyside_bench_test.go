package test

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func buildBaseline(b *testing.B) string {
	program := filepath.Join(b.TempDir(), "baseline")
	launch(b, exec.Command("go", "build", "-o", program, "./baseline")).expect(0)
	return program
}

func (s scorecard) addBaseline(u *user, program, links string, nodes int, hello string) {
	before := settledMemory(u)
	cmd := exec.Command(program, u.state, hello)
	input := Must(cmd.StdinPipe())(u)
	bare := launch(u, cmd)
	Must(fmt.Fprintln(input, links))(u)
	bare.await("up after")
	s.add("bare up-s", Must(strconv.ParseFloat(strings.TrimSpace(strings.TrimPrefix(bare.said(), "up after")), 64))(u))
	s.add("bare MiB/router", (before-settledMemory(u))/float64(nodes))
	s.add("bare idle-cores", idleCores(u.processes("")))
	Must(0, input.Close())(u)
	bare.expect(0)
}

// BenchmarkBesideTheBaseline runs 1,000 routers and 2,000 links, and the same namespaces, veths and processes with no
// routing, in turn.
func BenchmarkBesideTheBaseline(b *testing.B) {
	need(b)
	const nodes, cuts = 1000, 5
	u, s, program, links := newUser(b), scorecard{}, buildBaseline(b), randomLinks(nodes, 2*nodes)
	for round := range rounds() {
		s.addBaseline(u, program, links, nodes, "1s")
		s.addLab(u, "tierlab", func() {
			s.add("tierlab idle-cores", idleCores(u.processes("")))
			s.add("tierlab routers' idle-cores", idleCores(u.routers()))
			for range cuts {
				cut := u.byHand("bench", "link-down random")
				s.add("tierlab cut-ms", 1000**cut.Convergence)
				s.add("tierlab cut-saturated", map[bool]float64{true: 1}[cut.Saturated])
				u.byHand("bench", "restore")
			}
		}, u.write("net.txt", links), "--seed", strconv.Itoa(round+1))
	}
	s.report(b, map[string][2]string{
		"x-bare-up":   {"tierlab up-s", "bare up-s"},
		"x-bare-idle": {"tierlab idle-cores", "bare idle-cores"},
	})
}

// addStock has containerlab alone deploy a file, and destroy it.
func (s scorecard) addStock(u *user, name, file string, nodes int) {
	stock := func(args ...string) func() {
		return func() { u.containerlab(append(args, "--topo", filepath.Join(u.dir, file))...) }
	}
	before := settledMemory(u)
	s.add(name+" deploy-s", timed(stock("deploy")))
	s.add(name+" MiB/router", (before-settledMemory(u))/float64(nodes))
	equal(u, "containers", len(containers(u, u.dir)), nodes)
	s.add(name+" teardown-s", timed(stock("destroy", "--cleanup")))
}

// BenchmarkBesideContainerlab runs 200 routers and 400 links under both runtimes, and by containerlab alone: as
// exported, and as idle nodes.
func BenchmarkBesideContainerlab(b *testing.B) {
	needContainers(b)
	const nodes = 200
	u, s := newUser(b), scorecard{}
	net := u.write("net.txt", randomLinks(nodes, 2*nodes))
	u.do("topo", "convert", net, "-o", "net.clab.yml")
	image := u.importRouterImage()
	u.write("net.clab.yml", strings.Replace(u.content("net.clab.yml"), `image: "tierlab-router"`, "image: "+image, 1))
	u.write("idle.clab.yml", fmt.Sprintf(`name: idle
mgmt: {skip-when-unused: true}
topology:
  defaults: {kind: linux, image: %s, image-pull-policy: Never, entrypoint: /routerd, cmd: idle,
    network-mode: none, privileged: false, cap-add: [NET_ADMIN, NET_RAW]}
  nodes: {%s}
  links:
%s`, image, idleNodes(nodes), idleLinks(randomLinks(nodes, 2*nodes))))
	for range rounds() {
		s.addLab(u, "process", func() {}, net)
		s.addLab(u, "containers", func() {}, net, "--runtime", "containerlab")
		s.addStock(u, "stock", "net.clab.yml", nodes)
		s.addStock(u, "stock-idle", "idle.clab.yml", nodes)
	}
	s.report(b, map[string][2]string{
		"x-sooner-than-idle-stock": {"stock-idle deploy-s", "process up-s"},
		"x-stock-deploy":           {"containers deploy-s", "stock deploy-s"},
		"x-stock-teardown":         {"containers teardown-s", "stock teardown-s"},
		"x-stock-memory":           {"containers MiB/router", "stock MiB/router"},
	})
}

func idleNodes(count int) string {
	var nodes []string
	for n := range count {
		nodes = append(nodes, fmt.Sprintf("n%d: {}", n))
	}
	return strings.Join(nodes, ", ")
}

func idleLinks(links string) string {
	return regexp.MustCompile(`(\d+) (\d+)`).ReplaceAllString(links, `    - endpoints: ["n$1:to$2", "n$2:to$1"]`)
}

// BenchmarkGrowth brings up ever larger labs, once each, with a hello that leaves the processors room.
// The baseline runs the generated ones too, which shows how much of the growth is the machine's own.
func BenchmarkGrowth(b *testing.B) {
	need(b)
	const hello = "8s"
	program := buildBaseline(b)
	measure := func(name string, args func(*user, scorecard) []string) {
		b.Run(name, func(b *testing.B) {
			u, s := newUser(b), scorecard{}
			s.addLab(u, "tierlab", func() { s.add("tierlab idle-cores", idleCores(u.processes(""))) },
				append(args(u, s), "--timeout", "20m")...)
			s.print(b)
		})
	}
	generated := func(name, links string, nodes int, flags ...string) {
		measure(name, func(u *user, s scorecard) []string {
			s.addBaseline(u, program, links, nodes, hello)
			return append(flags, u.write("net.txt", links), "--hello", hello)
		})
	}
	for _, nodes := range []int{100, 300, 1000, 3000} {
		generated(fmt.Sprint("random-", nodes), randomLinks(nodes, 2*nodes), nodes)
	}
	for _, spokes := range []int{650, 1300, 2600} {
		var star strings.Builder
		for n := range spokes {
			fmt.Fprintln(&star, 0, n+1)
		}
		generated(fmt.Sprint("hub-", spokes), star.String(), spokes+1, "--core", "0")
	}
	measure("caida-1998", func(u *user, _ scorecard) []string {
		return []string{Real(u, "caida-as-rel/19980101.as-rel.txt"), "--hello", "10s"}
	})
	measure("att", func(u *user, _ scorecard) []string {
		return []string{Real(u, "rocketfuel/7018.cch"), "--hello", "2m", "--local-hosts", "4"}
	})
}
