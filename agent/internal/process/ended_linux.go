package process

import (
	"context"
	"errors"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/topology"
)

var errEnded = errors.New("the router's process has ended")

// An endedRouter stands for one that had gone when its lab was adopted.
type endedRouter struct{}

func (endedRouter) Ready(context.Context, int) error { return errEnded }
func (endedRouter) Release(bus.Instant) error        { return errEnded }
func (endedRouter) Reconfigure(driver.Node) error    { return errEnded }
func (endedRouter) Halt(bool) error                  { return nil }
func (endedRouter) Stats(context.Context) (bus.RouterStats, error) {
	return bus.RouterStats{}, errEnded
}
func (endedRouter) Show(context.Context) (results.Router, error)         { return results.Router{}, errEnded }
func (endedRouter) Trace(context.Context, topology.NodeID, uint32) error { return errEnded }
func (endedRouter) Close() error                                         { return nil }
