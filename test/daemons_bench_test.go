package test

import (
	"bufio"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tierlab/tierlab/internal/study/load"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

// processorTime sums what the processes' threads have used, in the kernel too.
func processorTime(pids []int) (seconds float64) {
	for _, pid := range pids {
		threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid))
		for _, path := range threads {
			var nanoseconds float64
			text, _ := os.ReadFile(path)
			_, _ = fmt.Sscan(string(text), &nanoseconds)
			seconds += nanoseconds / 1e9
		}
	}
	return seconds
}

// BenchmarkOverheadAgainstBIRDAlone starts a sample of ASes under tierlab, and then with the same configurations and
// nothing that measures.
func BenchmarkOverheadAgainstBIRDAlone(b *testing.B) {
	needDaemons(b, "ip", "nsenter")
	for _, name := range []string{"bgp-45", "ospf-45", "bgp-250"} {
		b.Run(name, func(b *testing.B) {
			needARPRoom(b)
			s := scorecard{}
			for range rounds() {
				b.Run("round", func(b *testing.B) { s.addBIRDs(b, name) })
			}
			s.print(b)
		})
	}
}

func (s scorecard) addBIRDs(b *testing.B, name string) {
	u := newUser(b)
	protocol, size, _ := strings.Cut(name, "-")
	file := u.write("lab.yml",
		fmt.Sprintf("topology: {file: %q, sample: %s}\ntimers: {hello: 5s}", Real(b, internet2010), size))
	up := u.start("up", file, "--protocol", protocol)
	// Both sides count from the gate. Neither protocol does much in its first moments, while these are read.
	up.await("start: applied")
	service, daemons := u.processes("local-cluster"), u.processes("bird.conf")
	deploying, starting := processorTime(service), processorTime(daemons)
	<-up.ended // it may take longer than patience, and has its own timeout
	up.expect(0)
	own, birds := processorTime(service)-deploying, processorTime(daemons)-starting
	took := Must(time.ParseDuration(
		strings.ReplaceAll(regexp.MustCompile(`converged in ([^;]+);`).FindStringSubmatch(up.said())[1], " ", "")))(b)
	lab, configs := Must(load.Plan(filepath.Join(u.dir, file)))(b).Lab, []string{}
	for n := range lab.Nodes {
		configs = append(configs, string(
			Must(os.ReadFile(Must(filepath.Glob(fmt.Sprintf("%s/agent/labs/*/%d/bird.conf", u.state, n)))(b)[0]))(b)))
	}
	u.do("down", "lab")
	alone, aloneTook := birdAlone(b, &lab, configs)
	for unit, value := range map[string]float64{
		"start-s":        took.Seconds(),
		"alone-start-s":  aloneTook,
		"bird-cpu-s":     birds,
		"tierlab-cpu-s":  own,
		"alone-cpu-s":    alone,
		"cpu-overhead-%": 100 * ((birds+own)/alone - 1),
	} {
		s.add(unit, value)
	}
}

type birdSocket struct {
	net.Conn
	lines *bufio.Scanner
}

func (s birdSocket) reply() (text string) {
	var all strings.Builder
	for last := regexp.MustCompile(`^\d{4} `); s.lines.Scan() && !last.MatchString(s.lines.Text()); {
		all.WriteString(s.lines.Text() + "\n")
	}
	return all.String()
}

// birdAlone returns the daemons' processor time, and the time until the last of their chosen routes, by their own
// stamps.
func birdAlone(b *testing.B, lab *topology.Graph, configs []string) (processor, took float64) {
	pids, sockets := startBIRDs(b, configs)
	var wiring strings.Builder
	ends, addresses := make([][2]string, len(lab.Links)), make([]string, len(lab.Nodes))
	for n, ports := range lab.Ports() {
		addresses[n] = fmt.Sprintf("link set lo up\naddress add %s/32 dev lo\n", topology.Loopback(topology.NodeID(n)))
		for _, p := range ports {
			side := map[bool]int32{true: 1}[lab.Links[p.Link].B == topology.NodeID(n)]
			ends[p.Link][side] = fmt.Sprintf("name %s index %d netns %d",
				p.Interface, 1000+2*int32(p.Link)+side, pids[n])
			addresses[n] += fmt.Sprintf("address add %s/31 dev %s\nlink set %[2]s up\n",
				topology.LinkAddress(p.Link, side), p.Interface)
		}
	}
	for _, e := range ends {
		fmt.Fprintf(&wiring, "link add %s type veth peer %s\n", e[0], e[1])
	}
	batch := func(pid int, commands string) {
		ip := inside(pid, "sh", "-c",
			"echo 1 >/proc/sys/net/ipv6/conf/all/disable_ipv6; echo 999 >/proc/sys/net/ipv4/igmp_max_memberships; "+
				"exec ip -batch -")
		ip.Stdin = strings.NewReader(commands)
		launch(b, ip).expect(0)
	}
	batch(pids[0], wiring.String())
	for n, pid := range pids {
		batch(pid, addresses[n])
	}
	// The agent wires a lab before its daemons start, so what they spent on hearing of it is left out.
	spent, zero := processorTime(pids), time.Now()
	for _, s := range sockets {
		Must(fmt.Fprintln(s, "enable all"))(b)
	}
	for _, s := range sockets {
		s.reply()
	}
	// As under tierlab, the start is over once no route has changed for this long.
	const quiet = 11 * time.Second
	for last := zero; ; {
		if last.Sub(zero) > patience {
			b.Fatal("BIRD alone does not converge")
		}
		time.Sleep(time.Until(last.Add(quiet)))
		processor += processorTime(pids) - spent
		newest := newestRoute(b, sockets)
		// BIRD turns its stamps into wall time anew for each answer, so they shift a little.
		if newest.Sub(last) < 10*time.Millisecond {
			return processor, last.Sub(zero).Seconds()
		}
		last, spent = newest, processorTime(pids) // answering is no part of their work
	}
}

// newestRoute returns when the newest chosen route came, or now if a router still lacks one.
func newestRoute(b *testing.B, sockets []birdSocket) (last time.Time) {
	for _, s := range sockets {
		Must(fmt.Fprintln(s, "show route primary"))(b)
		stamps := regexp.MustCompile(` (\d{10}\.\d{6})\]`).FindAllStringSubmatch(s.reply(), -1)
		if len(stamps) < len(sockets)-1 {
			return time.Now()
		}
		for _, stamp := range stamps {
			if at := time.UnixMicro(int64(1e6 * Must(strconv.ParseFloat(stamp[1], 64))(b))); at.After(last) {
				last = at
			}
		}
	}
	return last
}

func startBIRDs(b *testing.B, configs []string) (pids []int, sockets []birdSocket) {
	for _, config := range configs {
		dir := Must(os.Open(b.TempDir()))(b)
		config = regexp.MustCompile(`(?m)^protocol .* lab.*\{$`).ReplaceAllString(config, "$0 disabled;")
		config = regexp.MustCompile(`(?m)^\s*(debug|log) .*$`).ReplaceAllString(config, "") +
			`timeformat route "%s.%6f";`
		Must(0, os.WriteFile(dir.Name()+"/conf", []byte(config), 0o600))(b)
		bird := exec.Command("/usr/sbin/bird", "-f", "-c", "conf", "-s", "ctl")
		bird.Dir, bird.SysProcAttr = dir.Name(), &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
		pids = append(pids, launch(b, bird).cmd.Process.Pid)
		var s birdSocket
		eventually(b, "BIRD's socket", func() bool {
			s.Conn, _ = net.Dial("unix", fmt.Sprintf("/proc/self/fd/%d/ctl", dir.Fd()))
			return s.Conn != nil
		})
		b.Cleanup(func() { _, _ = s.Close(), dir.Close() })
		s.lines = bufio.NewScanner(s)
		s.reply()
		sockets = append(sockets, s)
	}
	return pids, sockets
}
