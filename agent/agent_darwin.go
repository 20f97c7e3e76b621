package agent

import (
	"context"
	"errors"
	"runtime"
	"time"

	"github.com/tierlab/tierlab/agent/internal/lab"
	"github.com/tierlab/tierlab/agent/internal/service"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/support/statedir"
	"github.com/tierlab/tierlab/internal/support/version"
	"github.com/tierlab/tierlab/routerd/control"
)

var errNotLinux = errors.New("real routers need Linux's network namespaces")

// Run serves simulated labs until ctx ends. They live in this process, so there is never one to adopt or to remove.
func Run(ctx context.Context, s settings.Agent, simulate control.Simulator) error {
	_, lock, err := statedir.Claim(s.StateDir, "agent")
	if err != nil {
		return err
	}
	defer lock.Close()
	if err := s.Name.Check(); err != nil || s.Clean {
		return err
	}
	began := time.Now()
	agent := &service.Service{
		Host: bus.Host{Incarnation: bus.NewID(), Transient: s.Transient, Labels: s.Labels, Host: results.Host{
			Name: string(s.Name), Cores: runtime.NumCPU(), Versions: map[string]string{"tierlab": version.Version},
		}},
		Runtimes:       buildRuntimes(simulate),
		Watch:          func(context.Context, *bus.Deployment) (lab.Paths, error) { return noPaths{}, nil },
		Clock:          func() bus.Instant { return bus.Instant(time.Since(began)) },
		MakeLocalHosts: func(context.Context, int) ([]bus.HostName, error) { return nil, errNotLinux },
	}
	if err := describe(&agent.Host.Host); err != nil {
		return err
	}
	serving, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	if agent.Conn, err = connect(serving, s, stop); err != nil {
		return err
	}
	defer agent.Conn.Close()
	err = agent.Run(serving)
	if cause := context.Cause(serving); ctx.Err() == nil && !errors.Is(cause, context.Canceled) {
		return errors.Join(cause, err)
	}
	return err
}

// noPaths is the lab.Paths of a simulation, which has only one host.
type noPaths struct{}

func (noPaths) Check(context.Context) ([]string, error)         { return nil, nil }
func (noPaths) Sent() uint64                                    { return 0 }
func (noPaths) Losses(context.Context, []uint64) []bus.PathLoss { return nil }
func (noPaths) Close() error                                    { return nil }

// Examine reports that this host cannot run real routers.
func Examine(context.Context, settings.Agent) []settings.Finding {
	return []settings.Finding{
		{Name: "Linux", Detail: errNotLinux.Error(), Remedy: "use --runtime sim, or a cluster's --credentials"},
	}
}

// ExamineFor has nothing to add.
func ExamineFor(context.Context, *study.Study) []settings.Finding { return nil }

// Diagnose is Examine.
func Diagnose(ctx context.Context, s settings.Agent) []settings.Finding { return Examine(ctx, s) }

// UnlockSysctls fails, as there are none.
func UnlockSysctls() error { return errNotLinux }

// UnlockCgroup fails, as there is none.
func UnlockCgroup() error { return errNotLinux }

// Keep returns at once, as there are no namespaces to hold.
func Keep([]string) {}

// Relay returns at once, as a simulation needs no delay line.
func Relay([]string) {}
