package trp_test

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/simtest"
)

// A packet goes up from router 4, across tier 1, and down to router 5.
func TestForwardingAllocatesNothing(t *testing.T) {
	n := running(t, simtest.Graph(6, 2, [][2]int{{4, 2}, {2, 0}, {0, 1}, {1, 3}, {3, 5}}))
	if !n.Arrives(4, 5, 100*time.Millisecond) {
		t.Fatal("the first packet did not arrive")
	}
	packet := slices.Concat(simtest.IP(4, 5), make([]byte, 1380))
	var effects machine.Effects
	var frame []byte
	for _, at := range []int{4, 2, 0, 1, 3, 5} {
		r := n.Router(at)
		allocations := testing.AllocsPerRun(100, func() {
			if frame == nil {
				r.SendIP(n.Now(), packet)
			} else {
				r.Receive(n.Now(), n.Now(), 1, frame)
			}
			effects = r.Flush(n.Now())
		})
		if allocations != 0 || len(effects.Sends)+len(effects.Delivered) != 1 {
			t.Fatalf("router %d allocated %v times, with the effects %+v", at, allocations, effects)
		}
		for _, send := range effects.Sends {
			frame = bytes.Clone(send.Payload)
		}
	}
	if len(effects.Delivered) != 1 || !bytes.Equal(effects.Delivered[0], packet) {
		t.Errorf("the last router delivered %v", effects.Delivered)
	}
}
