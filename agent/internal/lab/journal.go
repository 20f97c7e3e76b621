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
	// keptBatches bounds the batches that are kept in case the coordinator asks for them again. refillBatches bounds
	// those in one answer.
	keptBatches   = 512
	refillBatches = 16
)

// A journal batches events onto the bus, and keeps the recent ones for logs.
type journal struct {
	publish func(bus.Batch) error

	mu      sync.Mutex
	pending []bus.Event
	batches uint64
	kept    []bus.Batch
	recent  map[topology.NodeID][]logEntry
}

type logEntry struct {
	at   bus.Instant
	text string
}

func (j *journal) add(event bus.Event) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if event.Kind != bus.Traced {
		log := j.recent[event.Node]
		j.recent[event.Node] = append(log[max(len(log)+1-logLength, 0):], logEntry{event.At, event.Text})
	}
	j.pending = append(j.pending, event)
	switch len(j.pending) {
	case 1:
		time.AfterFunc(batchDelay, func() { j.flush(0) })
	case batchSize:
		j.send()
	}
}

// flush publishes the pending events, forgets the batches that the coordinator has, and returns the number of batches
// so far.
func (j *journal) flush(arrived uint64) uint64 {
	j.mu.Lock()
	defer j.mu.Unlock()
	if len(j.pending) > 0 {
		j.send()
	}
	j.kept = slices.DeleteFunc(j.kept, func(b bus.Batch) bool { return b.Number <= arrived })
	return j.batches
}

// send publishes the pending events as a batch. It uses up a number even if that fails, so the coordinator sees the
// gap.
func (j *journal) send() {
	j.batches++
	batch := bus.Batch{Number: j.batches, Events: j.pending}
	j.kept = append(j.kept, batch)
	if len(j.kept) > keptBatches {
		j.kept = slices.Delete(j.kept, 0, 1)
	}
	if err := j.publish(batch); err != nil {
		slog.Warn("publishing events", "error", err)
	}
	j.pending = nil
}

func (j *journal) refill(after uint64) (batches []bus.Batch) {
	j.mu.Lock()
	defer j.mu.Unlock()
	for _, batch := range j.kept {
		if batch.Number > after && len(batches) < refillBatches {
			batches = append(batches, batch)
		}
	}
	return batches
}

func (j *journal) log(node topology.NodeID) []logEntry {
	j.mu.Lock()
	defer j.mu.Unlock()
	return slices.Clone(j.recent[node])
}
