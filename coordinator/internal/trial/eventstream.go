package trial

import (
	"context"
	"sync"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/validity"
	"github.com/tierlab/tierlab/internal/bus"
)

// batchWait is how long to wait for a batch that the agent has published, before asking for it again.
const batchWait = 200 * time.Millisecond

// An eventStream puts one host's batches of events in order, and fetches any that were lost. If it sees a router crash,
// it aborts the trial at once.
type eventStream struct {
	abort   context.CancelCauseFunc
	refill  func(ctx context.Context, after uint64) ([]bus.Batch, error)
	arrived chan struct{}
	// observe, if set, sees each batch once and in order.
	observe func([]bus.Event)

	mu      sync.Mutex
	batches uint64
	// early holds the batches that came after a gap.
	early  map[uint64][]bus.Event
	events []bus.Event
}

func newEventStream(
	abort context.CancelCauseFunc, refill func(context.Context, uint64) ([]bus.Batch, error),
) *eventStream {
	return &eventStream{abort: abort, refill: refill, arrived: make(chan struct{}, 1), early: map[uint64][]bus.Event{}}
}

func (s *eventStream) add(batch bus.Batch) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if batch.Number > s.batches {
		s.early[batch.Number] = batch.Events
	}
	for events, ok := s.early[s.batches+1]; ok; events, ok = s.early[s.batches+1] {
		for _, event := range events {
			if event.Kind == bus.Crashed {
				s.abort(validity.Invalid("%s", event.Text))
			}
		}
		if s.observe != nil {
			s.observe(events)
		}
		s.batches++
		s.events = append(s.events, events...)
		delete(s.early, s.batches)
	}
	select {
	case s.arrived <- struct{}{}:
	default:
	}
}

// skipTo discards the batches up to a number.
func (s *eventStream) skipTo(batches uint64) {
	s.mu.Lock()
	s.batches = max(s.batches, batches)
	s.events = nil
	s.mu.Unlock()
	s.add(bus.Batch{}) // later ones may be waiting
}

// received returns the number of batches that have arrived with no gap.
func (s *eventStream) received() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.batches
}

// take waits for a number of batches, has those that NATS lost sent again, and returns the events not yet taken.
func (s *eventStream) take(ctx context.Context, batches uint64) ([]bus.Event, error) {
	for wait := batchWait; s.received() < batches; {
		select {
		case <-s.arrived:
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		case <-time.After(wait):
			have := s.received()
			retry, err := s.refill(ctx, have)
			if err != nil {
				return nil, err
			}
			for _, batch := range retry {
				s.add(batch)
			}
			wait = 0
			if have < batches && s.received() == have {
				return nil, validity.Interrupted(
					"events were lost: batch %d of %d did not arrive, and its host no longer has it", have+1, batches)
			}
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	events := s.events
	s.events = nil
	return events, context.Cause(ctx)
}
