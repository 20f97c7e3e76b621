package driver

import (
	"context"
	"net"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/internal/bus"
)

// RealClock is the host's own clock.
var RealClock Clock = realClock{}

type realClock struct{}

func (realClock) Now() bus.Instant                         { return kernel.Now() }
func (realClock) FromKernel(stamp bus.Instant) bus.Instant { return stamp }
func (realClock) At(at bus.Instant, work func())           { time.AfterFunc(at.Sub(kernel.Now()), work) }
func (realClock) Attend(conn net.Conn) net.Conn            { return conn }
func (realClock) While(work func() error) error            { return work() }
func (realClock) Hook(Hooks) bool                          { return false }

func (realClock) FromCalendar(reading time.Time) bus.Instant {
	return kernel.ReadEpoch().Instant(unix.NsecToTimespec(reading.UnixNano()))
}

func (realClock) Pause(ctx context.Context, length time.Duration) error {
	return kernel.SleepUntil(ctx, kernel.Now().Add(length))
}
