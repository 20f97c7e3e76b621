package lab

import (
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

const (
	batchDelay = 20 * time.Millisecond
	batchSize  = 2048
	// logLength is the number of recent events kept for each router.
	logLength = 256
)

// A journal batches events onto the bus, and keeps the recent ones for logs.
type journal struct {
	publish func(bus.Batch) error

	mu      sync.Mutex
	pending []bus.Event
	batches uint64
	recent  map[topology.NodeID][]logged
}

type logged struct {
	at   bus.Instant
	text string
}

func (j *journal) add(event bus.Event) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if event.Kind != bus.Traced {
		log := j.recent[event.Node]
		j.recent[event.Node] = append(log[max(len(log)+1-logLength, 0):], logged{event.At, event.Text})
	}
	if event.Kind == bus.Noted {
		return
	}
	switch j.pending = append(j.pending, event); len(j.pending) {
	case 1:
		time.AfterFunc(batchDelay, func() { j.flush() })
	case batchSize:
		j.send()
	}
}

// flush publishes what waits, and returns the number of batches so far.
func (j *journal) flush() uint64 {
	j.mu.Lock()
	defer j.mu.Unlock()
	if len(j.pending) > 0 {
		j.send()
	}
	return j.batches
}

// send spends a number even if publishing fails, so the coordinator sees the gap.
func (j *journal) send() {
	j.batches++
	if err := j.publish(bus.Batch{Number: j.batches, Events: j.pending}); err != nil {
		slog.Warn("publishing events", "error", err)
	}
	j.pending = nil
}

func (j *journal) log(node topology.NodeID) []logged {
	j.mu.Lock()
	defer j.mu.Unlock()
	return slices.Clone(j.recent[node])
}
