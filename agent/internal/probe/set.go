package probe

import (
	"math"
	"slices"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

// Stride is the lab time between two looks at whether a task in a Set has ended.
const Stride = 10 * time.Millisecond

// A Set steps the tasks of a lab on a virtual clock, and gives each its own probes.
type Set struct {
	serial uint32
	tasks  []*Running
}

// A Running is a task in a Set.
type Running struct {
	Task
	// Crossed has the probes that were put on a watched link.
	Crossed []Mark

	id    uint32
	due   bus.Instant
	watch map[topology.LinkID]bool
}

// Add adds a task, which is due at once.
func (s *Set) Add(task Task, watch []topology.LinkID) *Running {
	s.serial++
	added := &Running{Task: task, id: s.serial, watch: map[topology.LinkID]bool{}}
	for _, link := range watch {
		added.watch[link] = true
	}
	s.tasks = append(s.tasks, added)
	return added
}

// Remove removes a task, unless it has ended.
func (s *Set) Remove(task *Running) {
	s.tasks = slices.DeleteFunc(slices.Clone(s.tasks), func(other *Running) bool { return other == task })
}

// Has reports whether a task still runs.
func (s *Set) Has(task *Running) bool { return slices.Contains(s.tasks, task) }

// Step steps the tasks that are due, and returns when the next one is.
func (s *Set) Step(now bus.Instant, send func(pair topology.Pair, payload []byte)) bus.Instant {
	next := bus.Instant(math.MaxInt64)
	for _, t := range s.tasks {
		if t.due <= now {
			var done bool
			t.due, done = t.Step(now, func(pair topology.Pair, mark Mark) { send(pair, Payload(t.id, mark)) })
			if done {
				s.Remove(t)
				continue
			}
		}
		next = min(next, t.due)
	}
	return next
}

// owner returns the task of the probe at the end of some bytes, if they hold one.
func (s *Set) owner(b []byte) (*Running, Mark) {
	if id, mark, ok := Find(b); ok {
		for _, t := range s.tasks {
			if t.id == id {
				return t, mark
			}
		}
	}
	return nil, Mark{}
}

// Pass takes a frame that was put on a link.
func (s *Set) Pass(link topology.LinkID, frame []byte) {
	if t, mark := s.owner(frame); t != nil && t.watch[link] {
		t.Crossed = append(t.Crossed, mark)
	}
}

// Arrive takes a packet that has reached a node.
func (s *Set) Arrive(at bus.Instant, node topology.NodeID, packet []byte) {
	if t, mark := s.owner(packet); t != nil {
		t.Arrive(at, node, mark)
	}
}
