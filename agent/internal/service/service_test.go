package service

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"

	"github.com/tierlab/tierlab/agent/internal/driver/drivertest"
	"github.com/tierlab/tierlab/agent/internal/lab"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/runtimes"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// A fakeRuntime counts the networks that it deploys and closes. It is its own network.
type fakeRuntime struct {
	lab.Network
	deployed, closed int
}

func (r *fakeRuntime) deploy(context.Context, *bus.Deployment, lab.Observer) (lab.Network, error) {
	r.deployed++
	return r, nil
}

func (r *fakeRuntime) Close() error {
	r.closed++
	return nil
}

func (*fakeRuntime) Timers() bus.Timers     { return bus.Timers{} }
func (*fakeRuntime) Describe() bus.Deployed { return bus.Deployed{} }

type noPaths struct{ lab.Paths }

func (noPaths) Check(context.Context) ([]string, error) { return nil, nil }
func (noPaths) Close() error                            { return nil }

// newService returns one as Run would leave it for commands, but with no bus.
func newService(t *testing.T) (*Service, *fakeRuntime) {
	runtime := &fakeRuntime{}
	s := &Service{
		Runtimes: map[runtimes.Name]lab.Runtime{runtimes.Process: runtime.deploy},
		Watch:    func(context.Context, *bus.Deployment) (lab.Paths, error) { return noPaths{}, nil },
		serving:  t.Context(), deployments: map[bus.ID]*hostedLab{}, removed: map[bus.ID]bool{},
	}
	s.Host.Name = "here"
	return s, runtime
}

func newSlice() *bus.Deployment {
	deployment := drivertest.Deployment(protocol.TRP)
	deployment.Graph.Nodes[0].Name = "me"
	return deployment
}

func deploy(t *testing.T, s *Service, deployment *bus.Deployment) error {
	_, err := s.deploy(t.Context(), Must(bus.Pack(*deployment))(t))
	return err
}

func TestRepeatedCommandsActOnce(t *testing.T) {
	s, runtime := newService(t)
	deployment := newSlice()
	for range 2 {
		Must(0, deploy(t, s, deployment))(t)
	}
	for range 2 {
		Must(s.remove(t.Context(), deployment.Ref))(t)
	}
	Want(t, "1 1 map[]", runtime.deployed, runtime.closed, s.list(false))
}

func TestADeployThatArrivesAfterItsRemovalStartsNothing(t *testing.T) {
	s, runtime := newService(t)
	deployment := newSlice()
	Must(s.remove(t.Context(), deployment.Ref))(t)
	WantError(t, deploy(t, s, deployment), "no longer on host here")
	Want(t, "0", runtime.deployed)
}

func TestABadSliceStartsNothing(t *testing.T) {
	s, runtime := newService(t)
	unknown, elsewhere := newSlice(), newSlice()
	unknown.Settings.Runtime = runtimes.Sim
	WantError(t, deploy(t, s, unknown), `host here has no runtime "sim"`)
	elsewhere.Self = 3
	WantError(t, deploy(t, s, elsewhere), "not one of this lab")
	Want(t, "0", runtime.deployed)
}

func TestARemovalCancelsCommandsAndWaitsForThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, runtime := newService(t)
		deployment := newSlice()
		Must(0, deploy(t, s, deployment))(t)
		finish, result := make(chan struct{}), make(chan error, 1)
		slow := inLab(s, func(_ *lab.Lab, ctx context.Context, _ bus.Ref) (bus.None, error) {
			<-finish
			return bus.None{}, context.Cause(ctx)
		})
		go func() {
			_, err := slow(t.Context(), deployment.Ref)
			result <- err
		}()
		synctest.Wait()
		go s.remove(t.Context(), deployment.Ref) //nolint:errcheck // the runtime's count shows what it did
		synctest.Wait()
		Want(t, "0", runtime.closed)

		close(finish)
		WantError(t, <-result, "the lab was taken down")
		synctest.Wait()
		Want(t, "1", runtime.closed)
	})
}

func TestOnlyATransientAgentTakesItsLabsWithIt(t *testing.T) {
	for transient, closed := range map[bool]string{false: "0", true: "1"} {
		s, runtime := newService(t)
		s.Host.Transient = transient
		Must(0, deploy(t, s, newSlice()))(t)
		Must(0, s.shutDown(t.Context()))(t)
		WantError(t, deploy(t, s, newSlice()), "no longer on host")
		Want(t, "1 "+closed, runtime.deployed, runtime.closed)
	}
}

func TestAnAdoptedLabTakesCommandsAndOneThatFailedDoesNot(t *testing.T) {
	s, runtime := newService(t)
	good, bad := newSlice(), newSlice()
	s.Adoptable = []*bus.Deployment{bad, good}
	s.Adopt = func(ctx context.Context, deployment *bus.Deployment, observer lab.Observer) (lab.Network, error) {
		if deployment == bad {
			return nil, errors.New("its namespaces have gone")
		}
		return runtime.deploy(ctx, deployment, observer)
	}
	s.adoptAll(t.Context())
	describe := inLab(s, (*lab.Lab).Describe)
	Must(describe(t.Context(), good.Ref))(t)
	_, err := describe(t.Context(), bad.Ref)
	WantError(t, err, "no longer on host")
}
