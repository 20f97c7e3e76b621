// Package probe decides which test packets to send, and what their arrivals mean. A runtime carries them.
//
// There are two tasks: Reachability finds which pairs of nodes can reach each other, and Flows time an outage.
package probe

import (
	"encoding/binary"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

// A Mark tells one probe of a task from the others.
type Mark struct{ Pair, Serial uint32 }

// A Task is a series of probes. Its methods are never called at the same time.
type Task interface {
	ID() bus.TaskID
	// Step sends what is due. It returns when to call it again, unless the task is done.
	Step(now bus.Instant, send func(topology.Pair, Mark)) (next bus.Instant, done bool)
	// Arrive takes a probe that reached a router, with the time at which it did.
	Arrive(at bus.Instant, node topology.NodeID, mark Mark)
}

// Port is the UDP port of probes. It lies above the ports that Linux hands out by itself.
const Port = 61999

// PayloadSize is the size of a probe's UDP payload.
const PayloadSize = len(magic) + 12

const magic = "tierlab?"

// Payload returns the UDP payload of a probe.
func Payload(task uint32, mark Mark) []byte {
	order := binary.BigEndian
	return order.AppendUint32(order.AppendUint32(order.AppendUint32([]byte(magic), task), mark.Pair), mark.Serial)
}

// Find reads the probe at the end of b, and so finds it in a frame under any encapsulation.
func Find(b []byte) (task uint32, mark Mark, ok bool) {
	if len(b) < PayloadSize || string(b[len(b)-PayloadSize:][:len(magic)]) != magic {
		return 0, Mark{}, false
	}
	b, order := b[len(b)-12:], binary.BigEndian
	return order.Uint32(b), Mark{order.Uint32(b[4:]), order.Uint32(b[8:])}, true
}

// EchoPause comes before each echo between stations, so that later ones find the lab as idle as the first does.
const EchoPause = 5 * time.Millisecond

// EchoTimeout returns how long an echo may take. A first packet and its answer may each wait for look-ups, which cross
// the lab many times.
func EchoTimeout(transit time.Duration) time.Duration { return time.Second + 32*transit }
