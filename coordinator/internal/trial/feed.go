package trial

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
)

// batchWait is how long a batch that the agent has published may take to arrive.
const batchWait = 10 * time.Second

// An invalidError is a reason why a trial's figures cannot be trusted.
type invalidError struct{ reason string }

func (e *invalidError) Error() string { return e.reason }

// Invalid returns the error that voids a trial, and lets the study go on.
func Invalid(format string, args ...any) error { return &invalidError{fmt.Sprintf(format, args...)} }

// A feed gathers a deployment's events. A gap or a crash voids the trial at once.
type feed struct {
	void    context.CancelCauseFunc
	arrived chan struct{}

	mu      sync.Mutex
	batches uint64
	events  []bus.Event
}

func newFeed(void context.CancelCauseFunc) *feed {
	return &feed{void: void, arrived: make(chan struct{}, 1)}
}

func (f *feed) add(batch bus.Batch) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if batch.Number <= f.batches {
		return
	}
	if batch.Number != f.batches+1 {
		f.void(Invalid("events were lost: batch %d followed batch %d", batch.Number, f.batches))
	}
	for _, event := range batch.Events {
		if event.Kind == bus.Crashed {
			f.void(Invalid("%s", event.Text))
		}
	}
	f.batches, f.events = batch.Number, append(f.events, batch.Events...)
	select {
	case f.arrived <- struct{}{}:
	default:
	}
}

// take waits for a number of batches, and returns the events not yet taken.
func (f *feed) take(ctx context.Context, batches uint64) ([]bus.Event, error) {
	for timeout := time.After(batchWait); ctx.Err() == nil; {
		f.mu.Lock()
		have, events := f.batches, f.events
		if have >= batches {
			f.events = nil
		}
		f.mu.Unlock()
		if have >= batches {
			return events, context.Cause(ctx)
		}
		select {
		case <-f.arrived:
		case <-ctx.Done():
		case <-timeout:
			return nil, Invalid("events were lost: %d batches were sent, and %d arrived", batches, have)
		}
	}
	return nil, context.Cause(ctx)
}
