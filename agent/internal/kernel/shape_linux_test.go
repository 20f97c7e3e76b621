package kernel

import (
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/internal/study"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// This needs no netem in the kernel: tc reads the request as if it were the kernel's report of a queue.
func TestTcReadsNetemsRequestAsMeant(t *testing.T) {
	if _, err := exec.LookPath("tc"); err != nil {
		t.Skip("needs tc; make tools installs it")
	}
	const ms = time.Millisecond
	for want, shape := range map[string]study.Shape{
		"limit 1048576 delay 15ms":                {Delay: 15 * ms, Loss: 0.5},
		"limit 1048576 delay 12ms 2ms rate 1Tbit": {Delay: 10 * ms, Jitter: 4 * ms},
		"limit 1048576 delay 50ms rate 5Mbit":     {Delay: 50 * ms, Rate: 5e6},
		"limit 1048576 rate 40Gbit":               {Rate: 40e9},
	} {
		request := nl.NewNetlinkRequest(unix.RTM_NEWQDISC, 0)
		request.Data = netemRequest(LoopbackIndex, shape)
		file := Write(t, "request", string(request.Serialize()))
		output := Must(exec.Command("tc", "monitor", "file", file).CombinedOutput())(t)
		got := strings.Join(strings.Fields(string(output)), " ")
		if !strings.Contains(got, "qdisc netem") || !strings.HasSuffix(got, " "+want) {
			t.Errorf("tc reads %q, want %q", got, want)
		}
	}
}
