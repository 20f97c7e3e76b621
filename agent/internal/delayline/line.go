// Package delayline delays and paces frames where the kernel has no netem. It runs as a process of
// its own, so that links go on carrying frames while their agent restarts.
package delayline

import (
	"cmp"
	"container/heap"
	"math"
	"math/rand/v2"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/study"
)

// maxHeld bounds the bytes that are under way on all links together.
const maxHeld = 256 << 20

const never = bus.Instant(math.MaxInt64)

// A Lane is one direction of a link: from one interface to another, by their indexes.
type Lane struct {
	From, To int32
	Shape    study.Shape
}

// Config is what a delay line is started with.
type Config struct {
	Lanes []Lane
	Seed  uint64
}

type lane struct {
	Lane
	// idleAt is when the lane finishes sending its last frame, and lastArrival is when that frame arrives.
	idleAt, lastArrival bus.Instant
}

type frame struct {
	due    bus.Instant
	serial uint64
	to     int32
	data   []byte
}

// A line holds frames until they are due. It has no clock and no socket.
type line struct {
	lanes  map[int32]*lane
	random *rand.Rand
	frames frames
	serial uint64
	held   int
}

func newLine(config Config) *line {
	l := &line{lanes: map[int32]*lane{}, random: rand.New(rand.NewPCG(config.Seed, 0))}
	for _, each := range config.Lanes {
		l.lanes[each.From] = &lane{Lane: each}
	}
	return l
}

// admit takes a frame that reached an interface at an instant, and reports whether there was room for it.
func (l *line) admit(from int32, at bus.Instant, data []byte) bool {
	lane := l.lanes[from]
	if lane == nil {
		return true
	}
	shape := lane.Shape
	start := max(at, lane.idleAt)
	if shape.Rate > 0 && start.Sub(at) > shape.Backlog() || l.held+len(data) > maxHeld {
		return false
	}
	lane.idleAt = start.Add(shape.Rate.Time(len(data)))
	jitter := time.Duration(l.random.Int64N(int64(shape.Jitter) + 1))
	// A frame never overtakes the one before it.
	lane.lastArrival = max(lane.lastArrival, lane.idleAt.Add(shape.Delay+jitter))
	l.serial++
	l.held += len(data)
	heap.Push(&l.frames, &frame{lane.lastArrival, l.serial, lane.To, data})
	return true
}

// due returns when the next frame must leave.
func (l *line) due() bus.Instant {
	if len(l.frames) == 0 {
		return never
	}
	return l.frames[0].due
}

// take removes the next frame.
func (l *line) take() *frame {
	f := heap.Pop(&l.frames).(*frame)
	l.held -= len(f.data)
	return f
}

type frames []*frame

func (h frames) Len() int      { return len(h) }
func (h frames) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *frames) Push(x any)   { *h = append(*h, x.(*frame)) }

func (h frames) Less(i, j int) bool {
	return cmp.Or(cmp.Compare(h[i].due, h[j].due), cmp.Compare(h[i].serial, h[j].serial)) < 0
}

func (h *frames) Pop() any {
	last := len(*h) - 1
	f := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	return f
}
