package local

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"time"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/support/statedir"
)

// idleCheck is how often a transient cluster checks whether it is idle. Its last command stops it, unless that was
// killed.
const idleCheck = 2 * time.Second

// A Server runs a coordinator that commands with the same state folder can find.
type Server struct {
	Services    settings.Services
	Coordinator settings.Coordinator
	// Agent, if set, makes this the transient cluster: it runs that agent too, and ends when idle.
	Agent *settings.Agent
	Ready func(settings.Endpoints)

	dir string
	// locks stay open until the process ends, because others take their release to mean that it has.
	locks []*os.File
}

// Run serves until ctx ends, or a service fails.
func (s *Server) Run(ctx context.Context) (err error) {
	if s.dir, err = statedir.Make(s.Coordinator.StateDir); err != nil {
		return err
	}
	if err := refuseNewer(s.dir); err != nil {
		return err
	}
	if err := s.takeAliveLock(); err != nil {
		return err
	}
	defer runtime.KeepAlive(s)
	if err := s.writeRecord(settings.Endpoints{}, false); err != nil {
		return err
	}

	// The coordinator ends first, since it needs the agent to remove the labs of its studies.
	serving, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	hosting, stopAgent := context.WithCancel(context.WithoutCancel(ctx))
	defer stopAgent()
	var agentEnded chan error
	var watching sync.WaitGroup
	err = s.Services.Coordinator(serving, s.Coordinator, func(endpoints settings.Endpoints) {
		if s.Agent != nil {
			s.Agent.Bus = endpoints.Bus
			agentEnded = make(chan error, 1)
			go func() {
				agentEnded <- s.Services.Agent(hosting, *s.Agent)
				stop(nil)
			}()
		}
		watching.Go(func() {
			if err := s.watch(serving, endpoints); err != nil && serving.Err() == nil {
				stop(&watchError{err})
			}
			stop(nil)
		})
	})

	// Shut down the watcher, and then the agent.
	stop(nil) // the coordinator may have failed by itself
	watching.Wait()
	if failed, ok := errors.AsType[*watchError](context.Cause(serving)); ok {
		err = errors.Join(err, failed.error)
	}
	stopAgent()
	if agentEnded != nil {
		if failed := <-agentEnded; failed != nil {
			return errors.Join(err, failed) // the record stays, so that the next command cleans up
		}
	}
	return errors.Join(err, os.Remove(filepath.Join(s.dir, recordFile)))
}

// A watchError marks a cause of cancellation that came from watch, and not from the caller.
type watchError struct{ error }

// takeAliveLock tries several times, because a command that tests the lock holds it for an instant.
func (s *Server) takeAliveLock() error {
	for tries := 0; ; tries++ {
		lock, err := statedir.Lock(filepath.Join(s.dir, aliveLock), statedir.TryExclusive)
		if err == nil {
			s.locks = append(s.locks, lock)
			return nil
		}
		if !errors.Is(err, statedir.ErrHeld) {
			return err
		}
		if tries == 10 {
			return fmt.Errorf("a coordinator already runs in %s", s.dir)
		}
		time.Sleep(10 * time.Millisecond)
	}
}

func (s *Server) writeRecord(endpoints settings.Endpoints, ready bool) error {
	data, err := json.Marshal(record{
		Format:    recordFormat,
		Endpoints: endpoints,
		PID:       os.Getpid(),
		Ready:     ready,
		Transient: s.Agent != nil,
	})
	if err != nil {
		return err
	}
	return statedir.WriteFile(filepath.Join(s.dir, recordFile), data, 0o600)
}

// watch announces the cluster once it can take a lab, and returns when it should end.
func (s *Server) watch(ctx context.Context, endpoints settings.Endpoints) error {
	client := api.Client{URL: endpoints.API.URL, Token: endpoints.API.Token}
	// A transient cluster is ready once its agent has joined.
	for s.Agent != nil {
		hosts, err := client.Hosts(ctx)
		if err != nil {
			return err
		}
		if len(hosts) > 0 {
			break
		}
		time.Sleep(5 * time.Millisecond)
	}
	if err := s.writeRecord(endpoints, true); err != nil {
		return err
	}
	s.Ready(endpoints)

	for ticks := time.Tick(idleCheck); ; {
		select {
		case <-ctx.Done():
			return s.writeRecord(endpoints, false)
		case <-ticks:
		}
		if s.Agent == nil {
			continue
		}
		// With its folder gone, no command could find this cluster to end it.
		if _, err := os.Stat(s.dir); errors.Is(err, os.ErrNotExist) {
			return nil
		}
		if exclusive := lockIfIdle(ctx, s.dir, client); exclusive != nil {
			s.locks = append(s.locks, exclusive)
			return nil
		}
	}
}
