package host

import (
	"sync"
	"time"

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/internal/bus"
)

// loadInterval is ten of the ticks in which the kernel counts processor time.
const loadInterval = 100 * time.Millisecond

// A LoadSampler samples the host's processors while a step runs. The zero value is ready for use.
type LoadSampler struct {
	mu sync.Mutex
	// timer takes the next sample. It is nil between steps.
	timer   *time.Timer
	samples []loadSample
}

type loadSample struct {
	at bus.Instant
	ProcessorTime
}

// Start forgets the samples so far, and samples until Stop or Busy is called.
func (l *LoadSampler) Start() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.samples = nil
	l.sample()
	var timer *time.Timer
	timer = time.AfterFunc(loadInterval, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.timer == timer {
			l.sample()
			timer.Reset(loadInterval)
		}
	})
	l.timer = timer
}

// Stop ends the sampling.
func (l *LoadSampler) Stop() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.timer = nil
}

func (l *LoadSampler) sample() {
	l.samples = append(l.samples, loadSample{kernel.Now(), ReadProcessorTime()})
}

// Busy ends the sampling, and returns the share of processor time in use between the samples just outside a span.
func (l *LoadSampler) Busy(from, to bus.Instant) float64 {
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
