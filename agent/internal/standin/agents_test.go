package standin

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/tierlab/tierlab/agent/internal/driver/trp"
	"github.com/tierlab/tierlab/agent/internal/lab"
	"github.com/tierlab/tierlab/agent/internal/probe"
	"github.com/tierlab/tierlab/agent/internal/service"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/capacity"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/runtimes"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/trust/identity"
	"github.com/tierlab/tierlab/internal/trust/member"
)

// An agent is a stand-in host, with a clock, a certificate and a connection of its own.
type agent struct {
	booted time.Time
	conn   *nats.Conn
	// A flaky agent loses the bus as its routers start, and stays away until the time in back.
	flaky   bool
	back    atomic.Pointer[time.Time]
	dialer  nats.CustomDialer
	refills atomic.Int64
}

func (a *agent) instant(at time.Time) bus.Instant { return bus.Instant(at.Sub(a.booted)) }
func (a *agent) Now() bus.Instant                 { return a.instant(time.Now()) }

func (a *agent) dropOut() {
	a.back.Store(new(time.Now().Add(300 * time.Millisecond)))
	_ = a.conn.ForceReconnect() // if it failed, the test misses the refill
}

// Dial implements nats.CustomDialer.
func (a *agent) Dial(network, address string) (net.Conn, error) {
	if back := a.back.Load(); back != nil && time.Now().Before(*back) {
		return nil, errors.New("the host is away")
	}
	return a.dialer.Dial(network, address)
}

// A fleet is the agents, and the shared state of each deployment that they were given.
type fleet struct {
	recording *recording
	agents    []*agent

	mu   sync.Mutex
	labs map[bus.ID]*sharedLab
	last *sharedLab
}

func newFleet(t testing.TB, token identity.Token, size int, r *recording) *fleet {
	f := &fleet{recording: r, labs: map[bus.ID]*sharedLab{}}
	for i := range size {
		name := fmt.Sprintf("h%03d", i+1)
		credentials := Must(member.Join(t.Context(), t.TempDir(), token, name, identity.Address{}))(t)
		// The clocks are hours apart, as those of machines that booted at different times are.
		a := &agent{booted: time.Now().Add(-time.Duration(i+1) * 61 * time.Minute), flaky: i%10 == 3}
		a.conn = Must(bus.ConnectTLS(credentials.Directory.BusURLs(), Must(credentials.BusTLS())(t), name,
			func(o *nats.Options) error {
				// What a flaky host publishes while away is lost, as what is in flight at a real failure is.
				a.dialer, o.CustomDialer = o.CustomDialer, a
				if a.flaky {
					o.ReconnectBufSize = -1
				}
				return nil
			}))(t)
		Must(a.conn.Subscribe("tierlab.v1.command."+name+".refill", func(*nats.Msg) { a.refills.Add(1) }))(t)
		host := bus.Host{
			Incarnation: bus.NewID(),
			Host:        results.Host{Name: name, Processor: "simulated", Cores: 16, MemoryBytes: 64 << 30},
			Limits:      capacity.Limits{Cores: 16},
			// Nothing is sent there.
			Underlay: netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, byte(i + 1)}), 7424),
		}
		host.Limits.Bound(capacity.Memory, capacity.Available, host.MemoryBytes, 0)
		s := &service.Service{
			Conn:     a.conn,
			Host:     host,
			Clock:    a.Now,
			Watch:    watchNoPaths,
			Runtimes: map[runtimes.Name]lab.Runtime{runtimes.Process: f.runtime(a)},
		}
		ended := make(chan error)
		go func() { ended <- s.Run(t.Context()) }()
		t.Cleanup(func() {
			if err := <-ended; err != nil {
				t.Errorf("host %s: %v", name, err)
			}
			a.conn.Close()
		})
		f.agents = append(f.agents, a)
	}
	return f
}

func (f *fleet) runtime(a *agent) lab.Runtime {
	return func(ctx context.Context, deployment *bus.Deployment, observer lab.Observer) (lab.Network, error) {
		if g, want := &deployment.Graph, f.recording.Lab; len(g.Nodes) != want.Nodes || len(g.Links) != want.Links {
			return nil, fmt.Errorf("got %d routers and %d links, and the simulator had %+v",
				len(g.Nodes), len(g.Links), want)
		}
		n := &network{
			agent:     a,
			sharedLab: f.sharedLab(deployment),
			share:     deployment.HostPart,
			timers:    trp.Timers(deployment),
			observer:  observer,
			serving:   ctx,
			tasks:     map[bus.TaskID]probe.Task{},
		}
		n.sharedLab.hosts[deployment.Self].Store(n)
		// Real hosts each have memory for the graph. These share one copy.
		deployment.Graph = topology.Graph{}
		return n, nil
	}
}

func (f *fleet) sharedLab(deployment *bus.Deployment) *sharedLab {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.labs[deployment.DeploymentID] == nil {
		f.last = newSharedLab(deployment, f.recording)
		f.labs[deployment.DeploymentID] = f.last
	}
	return f.labs[deployment.DeploymentID]
}
