package process

import (
	"sync"
	"time"

	"github.com/tierlab/tierlab/agent/internal/host"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/internal/bus"
)

// loadInterval is ten of the ticks in which the kernel counts processor time.
const loadInterval = 100 * time.Millisecond

// load samples the host's processors while a step runs.
type load struct {
	mu      sync.Mutex
	timer   *time.Timer
	samples []loadSample
}

type loadSample struct {
	at bus.Instant
	host.ProcessorTime
}

func (n *network) watchLoad() {
	l := &n.load
	l.mu.Lock()
	defer l.mu.Unlock()
	l.samples = nil
	l.sample()
	var timer *time.Timer
	timer = time.AfterFunc(loadInterval, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.timer == timer && !n.closing.Load() {
			l.sample()
			timer.Reset(loadInterval)
		}
	})
	l.timer = timer
}

func (l *load) sample() {
	l.samples = append(l.samples, loadSample{kernel.Now(), host.ReadProcessorTime()})
}

// Busy uses the samples just outside the span, and ends the sampling.
func (n *network) Busy(from, to bus.Instant) float64 {
	l := &n.load
	l.mu.Lock()
	defer l.mu.Unlock()
	l.timer = nil
	l.sample()
	first, last := 0, len(l.samples)-1
	for first+1 < last && l.samples[first+1].at <= from {
		first++
	}
	for last-1 > first && l.samples[last-1].at >= to {
		last--
	}
	return l.samples[last].BusySince(l.samples[first].ProcessorTime)
}
