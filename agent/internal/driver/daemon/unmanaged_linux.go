package daemon

import (
	"context"
	"errors"
	"net/netip"
	"time"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/study"
)

// NewUnmanaged returns the driver for nodes that start and configure themselves. It only watches their kernels.
func NewUnmanaged(deployment *bus.Deployment) (*Driver, error) {
	timers := deployment.Settings.Containers
	spec := study.DaemonSpec{Hold: timers.Hold, Dead: timers.Dead, IPv6: kernel.HasIPv6()}
	speaker := study.Speaker{DaemonSpec: spec, Hello: time.Duration(deployment.Settings.Timers.Hello)}
	return New(deployment, speaker, unmanagedProgram{})
}

// unmanagedProgram is the Program of a node that tierlab neither starts nor configures.
type unmanagedProgram struct{}

func (unmanagedProgram) Traits() Traits { return Traits{Name: "containers", Unmanaged: true} }

func (unmanagedProgram) Config(Folder, driver.Node) (string, error) { return "", errUnmanaged }
func (unmanagedProgram) Start(Folder, driver.Env) (Gate, error)     { return nil, errUnmanaged }
func (unmanagedProgram) Ping(context.Context, Folder) error         { return nil }

func (unmanagedProgram) Reload(context.Context, Folder, driver.Node, driver.Node) error {
	return errUnmanaged
}

func (unmanagedProgram) Paths(context.Context, Folder) (map[netip.Prefix][]uint32, error) {
	return nil, nil
}

var errUnmanaged = errors.New("it runs as written, and tierlab cannot configure or start it")

// observePorts stands in for configurePorts on an unmanaged node. It learns how the ports are set up, and changes
// nothing.
func (r *router) observePorts(node driver.Node) error {
	r.node = node
	r.table.FollowOthers()
	for _, p := range node.Ports {
		index, err := kernel.IndexOf(p.Interface)
		if err != nil {
			return err
		}
		r.ports[p.Link] = (port{Port: p, index: index})
		if !kernel.SkipsDeadRoutes(p.Interface) {
			r.table.UseWithoutCarrier(index)
		}
	}
	return nil
}
