package test

import (
	"encoding/binary"
	"strconv"
	"testing"
	"time"
)

type packet struct {
	at   time.Time
	size int
	data []byte
}

// readPcap reads what tcpdump wrote with nanosecond time stamps.
func readPcap(t testing.TB, file []byte) (packets []packet) {
	t.Helper()
	order := binary.NativeEndian
	if len(file) < 24 || order.Uint32(file) != 0xa1b23c4d {
		t.Fatalf("not a capture: % .24x", file)
	}
	for rest := file[24:]; len(rest) > 0; {
		kept := int(order.Uint32(rest[8:]))
		packets = append(packets, packet{
			time.Unix(int64(order.Uint32(rest)), int64(order.Uint32(rest[4:]))), int(order.Uint32(rest[12:])),
			rest[16 : 16+kept],
		})
		rest = rest[16+kept:]
	}
	return packets
}

func tcpdump(args ...string) []string {
	return append([]string{"tcpdump", "-n", "-U", "--immediate-mode", "--time-stamp-precision=nano", "-w", "-"},
		args...)
}

// captureSent starts a capture of the frames that a process's namespace sends on one interface.
//
// The filter must not use the word "outbound". libpcap filters a capture's first frame itself, where an Ethernet frame
// has no direction, and so would leave that frame out.
func captureSent(t testing.TB, pid int, port string, args ...string) *job {
	command := tcpdump("-i", port, "-Q", "out", "-s", "1514")
	return launch(t, inside(pid, append(command, args...)...))
}

// TestACaptureHoldsEverySentFrame checks the oracle of the daemons' byte counts, which one missing frame makes wrong.
func TestACaptureHoldsEverySentFrame(t *testing.T) {
	need(t, "tcpdump", "nsenter", "ping")
	near, far := emptyNamespace(t), emptyNamespace(t)
	in := func(pid int, script string) { launch(t, inside(pid, "sh", "-ec", script)).expect(0) }
	in(near, "ip link add eth1 type veth peer name eth1 netns "+strconv.Itoa(far))
	in(near, "ip address add 192.0.2.1/24 dev eth1; ip link set eth1 up")
	in(far, "ip address add 192.0.2.2/24 dev eth1; ip link set eth1 up")
	capture := captureSent(t, near, "eth1", "-c", "3", "icmp")
	capture.await("listening on")

	// Each request has its own size, and its reply has the same.
	const headers = 14 + 20 + 8
	in(near, "for size in 100 200 300 400; do ping -c 1 -W 10 -s $size 192.0.2.2; done")
	var payloads []int
	for _, p := range readPcap(t, capture.expect(0).stdout.Bytes()) {
		payloads = append(payloads, p.size-headers)
	}
	equal(t, "the first three payloads", payloads, []int{100, 200, 300})
}
