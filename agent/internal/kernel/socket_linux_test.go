package kernel

import (
	"testing"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/internal/bus"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// A capture that never left its reader would not see Ctrl-C.
func TestASlowReaderStopsAtItsInstant(t *testing.T) {
	pair := Must(unix.Socketpair(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0))(t)
	defer unix.Close(pair[0])
	defer unix.Close(pair[1])
	Must(0, unix.SetsockoptInt(pair[0], unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1))(t)
	send := func() { Must(unix.Write(pair[1], []byte{1}))(t) }
	const queued = 2 * batch
	for range queued {
		send()
	}

	// Another packet comes for each one that is taken.
	taken := 0
	new(Reader).DrainUntil(&Socket{fd: pair[0]}, ReadEpoch(), Now(), func(bus.Instant, []byte, int) {
		taken++
		if taken > 1000*queued {
			t.Fatal("the reader does not stop")
		}
		send()
	})
	if taken < queued {
		t.Errorf("took %d packets of the %d that were queued", taken, queued)
	}
}
