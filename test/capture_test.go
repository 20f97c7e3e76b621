package test

import (
	"bytes"
	"encoding/binary"
	"maps"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// dissect returns some fields of the frames that match a filter, as tshark reads them with our dissector.
func dissect(t *testing.T, pcap []byte, filter string, fields ...string) []string {
	t.Helper()
	args := []string{
		"-n", "-X", "lua_script:" + filepath.Join(Root(), "routerd/wireshark/trp.lua"), "-r", "-", "-Y", filter, "-T",
		"fields", "-E", "separator=/s",
	}
	for _, field := range fields {
		args = append(args, "-e", field)
	}
	tshark := exec.Command("tshark", args...)
	tshark.Stdin = bytes.NewReader(pcap)
	rows := map[string]bool{}
	for row := range strings.Lines(launch(t, tshark).expect(0).stdout.String()) {
		rows[strings.TrimSpace(row)] = true
	}
	return slices.Sorted(maps.Keys(rows))
}

func TestCaptureAndDissector(t *testing.T) {
	need(t, "tshark", "ping", "ip")
	u := newUser(t)
	u.write("net.txt", "a b\nb c\nc a\na x\na y\nx y\nb z\n")
	u.do("up", u.write("lab.yml", "topology: {file: net.txt, core: [a, b, c]}\ntimers: {hello: 250ms}"))
	u.try("capture", "lab", "a").expect(2, "a has 4 ports", "a:eth1")
	u.try("capture", "lab", "a:eth9").expect(2, "no port")
	captures := []*job{
		u.start("capture", "lab", "a:eth1"), u.start("capture", "lab", "x:1"), u.start("capture", "lab", "z"),
		u.start("capture", "lab", "b:eth2"),
	}
	for _, capture := range captures {
		capture.await("capturing on")
	}
	in := func(node, script string) { u.do("exec", "lab", node, "--", "sh", "-c", script) }
	flap := func(node, port, from, to string) {
		in(node, "ip link set "+port+" down; ip link set "+port+" up")
		eventually(t, "the link's return", func() bool {
			return u.try("trace", "lab", from, to).cmd.ProcessState.Success()
		})
	}
	flap("b", "eth1", "a", "b")
	flap("a", "eth3", "x", "z")
	flap("b", "eth3", "z", "x")
	in("x", "ping -c 1 z")
	in("b", "ip link set eth3 mtu 200")
	in("z", "ip link set eth1 mtu 200")
	in("x", "ping -c 1 -s 500 z")
	in("b", "ip link set eth3 down")
	in("x", "ping -c 1 -W 0.2 z; true")

	var pcap []byte
	for i, capture := range captures {
		capture.interrupt()
		pcap = append(pcap, capture.expect(0).stdout.Bytes()[min(i, 1)*24:]...)
	}
	types := dissect(t, pcap, "trp", "trp.type")
	for kind := 1; kind <= 13; kind++ {
		if !slices.Contains(types, strconv.Itoa(kind)) {
			t.Errorf("no frame of type %d among %v", kind, types)
		}
	}
	equal(t, "frames that it cannot read", dissect(t, pcap, "!trp || trp.malformed || _ws.malformed", "frame.number"),
		nil)
	equal(t, "acceptances", dissect(t, pcap, "trp.type == 3", "trp.address"), []string{"2.1:1", "2.2:1"})
	equal(t, "x's word to its parent",
		dissect(t, pcap, "trp.child == 1 && trp.sibling", "trp.router", "trp.address", "trp.ancestor", "trp.sibling"),
		[]string{"198.18.0.4 2.1:1 198.18.0.1 2"})
	equal(t, "pings", dissect(t, pcap, "icmp.type == 8", "trp.src", "trp.dst", "trp.forwarding", "ip.dst"),
		[]string{"2.1:1 2.2:1 1.2:1 198.18.0.6"})
	equal(t, "pieces", dissect(t, pcap, "trp.fragment == 1", "trp.offset"), []string{"0", "189", "378"})

	// A wide digit, and then the same frame cut short.
	wide := "\x01\x03\x00\x00\x0f" + "\x00\x00\x00\x01\x00\x00\x00\x02" + "\x07\x00\x0f\xff\xff\xff\xf0"
	pcap = pcap[:24]
	for _, payload := range []string{wide, wide[:len(wide)-2]} {
		frame := strings.Repeat("\xff", 12) + "\x88\xb5" + payload
		pcap = append(Must(binary.Append(pcap, binary.LittleEndian,
			[]uint32{0, 0, uint32(len(frame)), uint32(len(frame))}))(t), frame...)
	}
	equal(t, "a wide digit", dissect(t, pcap, "!trp.malformed", "frame.number", "trp.address"),
		[]string{"1 1.4294967295"})
}
