// Command baseline is the floor under a lab: the same namespaces, veths and Go processes, with no routing and nothing
// that measures.
//
// It reads links as pairs of numbers from standard input, up to an empty line. It prints the seconds until
// every node has heard all its neighbours, and takes the lab down when its input ends.
package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"syscall"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func main() {
	if len(os.Args) < 3 {
		log.Fatal("usage: baseline LABEL HELLO")
	}
	if len(os.Args) > 3 {
		runNode(must(time.ParseDuration(os.Args[2])), must(strconv.Atoi(os.Args[3])))
	}
	input, size := bufio.NewReader(os.Stdin), 0
	var links [][2]int
	for link := [2]int{}; ; links = append(links, link) {
		if _, err := fmt.Fscanln(input, &link[0], &link[1]); err != nil {
			break
		}
		size = max(size, link[0]+1, link[1]+1)
	}
	// Namespaces belong to a thread, and the nodes die with it.
	runtime.LockOSThread()
	began := time.Now()
	nodes := make([]node, size)
	for i := range nodes {
		nodes[i].namespace = must(netns.New())
		check(os.WriteFile("/proc/sys/net/ipv6/conf/default/disable_ipv6", []byte("1"), 0))
	}
	for _, link := range links {
		join(&nodes[link[0]], &nodes[link[1]])
	}
	start(nodes)
	fmt.Fprintln(os.Stderr, "up after", time.Since(began).Seconds())
	must(io.Copy(io.Discard, input))
	for _, n := range nodes {
		check(errors.Join(n.cmd.Process.Kill(), n.namespace.Close()))
	}
	for _, n := range nodes {
		_ = n.cmd.Wait() // it was killed
	}
}

type node struct {
	namespace netns.NsHandle
	ports     int
	cmd       *exec.Cmd
}

func join(a, b *node) {
	a.ports, b.ports = a.ports+1, b.ports+1
	veth := &netlink.Veth{
		PeerName:        portName(b.ports),
		PeerNamespace:   netlink.NsFd(b.namespace),
		PeerNumTxQueues: 1,
		PeerNumRxQueues: 1,
	}
	veth.Name, veth.Namespace, veth.NumTxQueues, veth.NumRxQueues = portName(a.ports), netlink.NsFd(a.namespace), 1, 1
	check(netlink.LinkAdd(veth))
}

func portName(port int) string { return "eth" + strconv.Itoa(port) }

// start returns when all nodes have reported twice: once at the gate, and once on hearing their neighbours.
func start(nodes []node) {
	gate, opener, err := os.Pipe()
	check(err)
	reports, reporter, err := os.Pipe()
	check(err)
	for i := range nodes {
		n := &nodes[i]
		n.cmd = exec.Command(must(os.Executable()), os.Args[1], os.Args[2], strconv.Itoa(n.ports))
		n.cmd.Env, n.cmd.SysProcAttr = []string{"GOMAXPROCS=1"}, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
		n.cmd.Stdin, n.cmd.Stdout, n.cmd.Stderr = gate, reporter, os.Stderr
		check(netns.Set(n.namespace))
		check(n.cmd.Start())
	}
	check(reports.SetDeadline(time.Now().Add(10 * time.Minute)))
	must(io.ReadFull(reports, make([]byte, len(nodes))))
	check(opener.Close())
	must(io.ReadFull(reports, make([]byte, len(nodes))))
}
