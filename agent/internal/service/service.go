// Package service is the agent's side of the bus. It sends heartbeats, keeps the host's deployments, and passes each of
// the coordinator's commands to the lab that it names.
package service

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/tierlab/tierlab/agent/internal/lab"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/capacity"
	"github.com/tierlab/tierlab/internal/runtimes"
)

var errRemoved = errors.New("the lab was taken down")

// A Service is an agent on the bus.
type Service struct {
	Conn           *nats.Conn
	Host           bus.Host
	Runtimes       map[runtimes.Name]lab.Runtime
	Watch          func(context.Context, *bus.Deployment) (lab.Paths, error)
	Clock          func() bus.Instant
	Load           func() *bus.Load
	MakeLocalHosts func(ctx context.Context, count int) ([]bus.HostName, error)
	// Limits, if set, reads the host's limits again for each heartbeat.
	Limits func() capacity.Limits
	// Adoptable holds the deployments that an earlier agent left running, and Adopt takes one over.
	Adoptable []*bus.Deployment
	Adopt     lab.Runtime

	// serving is the context of Run. Labs use it, since a lab outlives the command that deployed it.
	serving context.Context

	// mu guards the fields below.
	mu          sync.Mutex
	closed      bool
	deployments map[bus.ID]*hostedLab
	// removed has the deployments that take no more commands. It stops a deploy command that arrives after its own
	// removal.
	removed map[bus.ID]bool
}

type hostedLab struct {
	ctx    context.Context
	cancel context.CancelCauseFunc
	// deployed yields the lab, and deploys it on the first call.
	deployed func() (*lab.Lab, error)
	close    func() error
	// users counts the commands at work in the lab.
	users   sync.WaitGroup
	crashes atomic.Int32
}

func (s *Service) name() bus.HostName { return bus.HostName(s.Host.Name) }

// Run serves until ctx ends. A transient host then removes every lab, and any other leaves them for the next agent.
func (s *Service) Run(ctx context.Context) error {
	s.serving = ctx
	s.deployments = map[bus.ID]*hostedLab{}
	s.removed = map[bus.ID]bool{}
	s.adoptAll(ctx)
	if err := s.subscribe(ctx); err != nil {
		return fmt.Errorf("subscribing to commands: %w", err)
	}
	s.sendHeartbeats(ctx)
	return s.shutDown(ctx)
}

func (s *Service) adoptAll(ctx context.Context) {
	for _, deployment := range s.Adoptable {
		d := s.newDeployment(ctx, lab.Host{Runtime: s.Adopt, Adopting: true}, deployment)
		if _, err := d.deployed(); err != nil {
			slog.Warn("a lab cannot be adopted, and was removed", "lab", deployment.Lab, "reason", err)
		} else {
			slog.Info("adopted a lab", "lab", deployment.Lab)
			s.deployments[deployment.DeploymentID] = d
		}
	}
}

// sendHeartbeats returns when ctx ends.
func (s *Service) sendHeartbeats(ctx context.Context) {
	for ticks := time.Tick(bus.HeartbeatInterval); ctx.Err() == nil; {
		beat := bus.Heartbeat{Host: s.Host, Crashes: s.list(false)}
		if s.Limits != nil {
			beat.Host.Limits = s.Limits()
		}
		if s.Load != nil {
			beat.Load = s.Load()
		}
		if err := bus.Heartbeats(s.name()).Publish(s.Conn, beat); err != nil {
			slog.Warn("sending a heartbeat", "error", err)
		}
		select {
		case <-ticks:
		case <-ctx.Done():
		}
	}
}

func (s *Service) shutDown(ctx context.Context) error {
	var errs []error
	for id := range s.list(true) {
		if s.Host.Transient || !s.leave(id) {
			_, err := s.remove(ctx, bus.Ref{DeploymentID: id})
			errs = append(errs, err)
		}
	}
	return errors.Join(errs...)
}

// leave stops a deployment's commands and waits for those at work. It reports whether the lab can stay for the next
// agent.
func (s *Service) leave(id bus.ID) bool {
	s.mu.Lock()
	d, going := s.deployments[id], s.removed[id]
	s.removed[id] = true
	s.mu.Unlock()
	if d == nil || going {
		return false
	}
	d.users.Wait()
	return true
}

// list returns each deployment's number of crashes. After a final list, no new deployment is accepted.
func (s *Service) list(final bool) map[bus.ID]int {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = final
	crashes := map[bus.ID]int{}
	for id, d := range s.deployments {
		crashes[id] = int(d.crashes.Load())
	}
	return crashes
}

// unpackSlots bounds the graphs that the process unpacks at once, since each may take 100 MiB.
var unpackSlots = make(chan struct{}, 2)

func unpack(packed bus.PackedDeployment) (bus.Deployment, error) {
	unpackSlots <- struct{}{}
	defer func() { <-unpackSlots }()
	deployment, err := packed.Unpack()
	if err != nil {
		return deployment, err
	}
	return deployment, errors.Join(deployment.DeploymentID.Check(), deployment.Graph.Check(),
		deployment.Check(&deployment.Graph))
}

func (s *Service) deploy(ctx context.Context, packed bus.PackedDeployment) (bus.Deployed, error) {
	deployment, err := unpack(packed)
	if err != nil {
		return bus.Deployed{}, err
	}
	runtime := s.Runtimes[deployment.Settings.Runtime]
	if runtime == nil {
		return bus.Deployed{}, fmt.Errorf("host %s has no runtime %q", s.name(), deployment.Settings.Runtime)
	}
	s.mu.Lock()
	if s.deployments[deployment.DeploymentID] == nil && !s.removed[deployment.DeploymentID] && !s.closed {
		s.deployments[deployment.DeploymentID] = s.newDeployment(s.serving, lab.Host{Runtime: runtime}, &deployment)
	}
	s.mu.Unlock()
	return inLab(s, (*lab.Lab).Describe)(ctx, deployment.Ref)
}

func (s *Service) newDeployment(ctx context.Context, host lab.Host, deployment *bus.Deployment) *hostedLab {
	d := &hostedLab{}
	d.ctx, d.cancel = context.WithCancelCause(ctx)
	host.Watch = s.Watch
	host.Publish = func(batch bus.Batch) error {
		for _, event := range batch.Events {
			if event.Kind == bus.Crashed {
				d.crashes.Add(1)
			}
		}
		return bus.Events(s.name(), deployment.DeploymentID).Publish(s.Conn, batch)
	}
	d.deployed = sync.OnceValues(func() (*lab.Lab, error) { return lab.Deploy(d.ctx, host, deployment) })
	d.close = sync.OnceValue(func() error {
		d.cancel(errRemoved)
		d.users.Wait()
		if l, err := d.deployed(); err == nil {
			return l.Close()
		}
		return nil
	})
	return d
}

func (s *Service) remove(_ context.Context, ref bus.Ref) (bus.None, error) {
	s.mu.Lock()
	d := s.deployments[ref.DeploymentID]
	s.removed[ref.DeploymentID] = true
	s.mu.Unlock()
	if d == nil {
		return bus.None{}, nil
	}
	err := d.close()
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.deployments, ref.DeploymentID)
	return bus.None{}, err
}

type referring interface{ Reference() bus.Ref }

// inLab turns work on a lab into a command's handler. Removing the lab cancels the work's context, and waits for the
// work.
func inLab[Request referring, Reply any](
	s *Service, work func(*lab.Lab, context.Context, Request) (Reply, error),
) func(context.Context, Request) (Reply, error) {
	return func(_ context.Context, request Request) (reply Reply, err error) {
		id := request.Reference().DeploymentID
		s.mu.Lock()
		d := s.deployments[id]
		if d == nil || s.removed[id] {
			s.mu.Unlock()
			return reply, fmt.Errorf("the lab is no longer on host %s", s.name())
		}
		d.users.Add(1)
		s.mu.Unlock()
		defer d.users.Done()
		l, err := d.deployed()
		if err != nil {
			return reply, err
		}
		return work(l, d.ctx, request)
	}
}
