package test

import (
	"encoding/binary"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestReferenceLab(t *testing.T) {
	need(t, "ip")
	u := newUser(t)
	u.do("up", Shipped("reference.clab.yml"))
	equal(t, "router processes", len(u.routers()), 13)
	for node, want := range map[string]string{
		"a": "1.1",
		"b": "1.2",
		"c": "1.3",
		"d": "2.1:1",
		"e": "2.1:2",
		"f": "2.2:1",
		"g": "2.2:2 2.3:3",
		"h": "2.3:1",
		"i": "2.3:2",
		"j": "3.1:1:1",
		"k": "3.1:1:2 3.1:2:1",
		"l": "3.2:1:1",
		"m": "3.2:2:1",
	} {
		equal(t, node, u.addresses("reference", node), want)
	}
	equal(t, "f", u.show("reference", "F").tables(), "up 1 [1.2], down 3 [3.2:1:1], trunk 2 [2.2:2 2.3:3]")
	equal(t, "g", u.show("reference", "G").tables(), "up 1 [1.2], up 2 [1.3], down 3 [3.2:2:1], trunk 4 [2.2:1]")
	equal(t, "l to m", u.trace("reference", "l", "m"), "l-f-g-m 1.2:2:1")
	equal(t, "j to k", u.trace("reference", "j", "k"), "j-d-k 2.1:2")

	for _, c := range [][3]string{{"down", "2.3:3", "3.3:3:1"}, {"up", "2.2:2 2.3:3", "3.2:2:1"}} {
		u.do("exec", "reference", "b", "--", "ip", "link", "set", "eth4", c[0])
		eventually(t, "m to be "+c[2], func() bool { return u.addresses("reference", "m") == c[2] })
		equal(t, "g", u.addresses("reference", "g"), c[1])
	}
	u.try("logs", "reference", "g").expect(0, "lost b on eth1: the carrier went", "addresses are now 2.3:3")
	u.try("show", "reference", "z").expect(2, `no node "z"`)
	u.try("show", "referense", "a").expect(2, `did you mean "reference"`)
	u.try("up", Shipped("reference.clab.yml"), "--name", "reference").expect(2, "exists")

	u.do("up", u.study("reference", "trp: {shortcuts: false}"), "--name", "published")
	equal(t, "l to m without shortcuts", u.trace("published", "l", "m"), "l-f-b-g-m 1.2:2:1")
}

func TestTestbeds(t *testing.T) {
	need(t)
	for lab, size := range map[string]int{"testbed-21": 21, "testbed-45": 45} {
		u, all := newUser(t), size*(size-1)
		file := decode[resultsFile](t,
			u.do("run", Shipped(lab+".clab.yml"), "--hello", "500ms", "--out", "out", "--json"))
		stored := u.results("out")
		equal(t, "header", []any{
			stored.Format, stored.Runtime, stored.Lab.Nodes, len(stored.Input.SHA256), len(stored.Hosts),
		}, []any{1, "process", size, 64, 1})
		steps := file.Trials[0].Steps
		equal(t, "steps", []string{steps[0].Fault, steps[1].Fault, steps[2].Fault},
			[]string{"start", "link-down", "restore"})
		for _, s := range []step{steps[0], steps[2]} {
			equal(t, lab+" "+s.Fault, []any{s.TableMax, s.Pairs, s.Detection}, []any{4, pairs{all, all, all, all}, nil})
		}
		u.expectNothingLeft()
	}
}

func TestUnmodifiedPrograms(t *testing.T) {
	need(t, "ping", "iperf3", "tcpdump", "ss")
	u := newUser(t)
	u.do("up", Shipped("reference.clab.yml"))
	in := func(node string, args ...string) *job {
		return u.start(append([]string{"exec", "reference", node, "--"}, args...)...)
	}
	capture := in("f", tcpdump("-i", "eth3", "-s", "64", "-c", "3000")...)
	capture.await("listening on")

	in("l", "ping", "-c", "3", "-i", "0.01", "j").expect(0, "3 received")
	in("l", "ping", "-c", "1", "-s", "5000", u.show("reference", "m").Loopback).expect(0, "1 received")
	in("m", "iperf3", "--server", "--daemon").expect(0)
	eventually(t, "iperf3 to listen", func() bool {
		return strings.Contains(in("m", "ss", "-Hltn").expect(0).stdout.String(), ":5201")
	})
	transfer := decode[struct {
		End struct {
			Received struct{ Bytes int } `json:"sum_received"`
		}
	}](t, in("l", "iperf3", "--client", "m", "--bytes", "20M", "--json").expect(0).stdout.String())
	if got := transfer.End.Received.Bytes; got < 10<<20 {
		t.Errorf("iperf3 carried %d bytes", got)
	}

	types := map[uint16]int{}
	for _, p := range readPcap(t, capture.expect(0).stdout.Bytes()) {
		types[binary.BigEndian.Uint16(p.data[12:])]++
	}
	equal(t, "frames by EtherType", types, map[uint16]int{0x88B5: 3000})
	equal(t, "ways out", in("l", "ip", "route", "show", "default").expect(0).stdout.String(), "")
}

func TestExec(t *testing.T) {
	need(t)
	u := newUser(t)
	u.do("up", u.write("x.txt", "$(reboot),../b\n"), "--hello", "200ms")
	u.try("exec", "x", "../b", "--", "sh", "-c", "echo out; echo err >&2; exit 7").expect(7, "out\nerr\n")
	u.try("exec", "x", "$(reboot)", "--", "no-such-program").expect(1, "not found")

	input := strings.Repeat("0123456789abcdef", 1<<18)
	cat := u.command("exec", "x", "../b", "--", "cat")
	cat.Stdin = strings.NewReader(input)
	if got := launch(t, cat).expect(0).stdout.String(); got != input {
		t.Errorf("%d bytes through cat came back as %d", len(input), len(got))
	}

	// Ctrl-C reaches a program that has left its input unread.
	deaf := u.command("exec", "x", "../b", "--", "sh", "-c",
		"trap 'exit 9' INT; echo waiting >&2; while :; do sleep 1; done")
	deaf.Stdin = strings.NewReader(input)
	waiting := launch(t, deaf)
	waiting.await("waiting")
	waiting.interrupt()
	waiting.expect(9)
}
