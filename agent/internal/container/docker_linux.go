package container

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	cerrdefs "github.com/containerd/errdefs"
	"github.com/docker/docker/api/types/container"
	"github.com/docker/docker/api/types/filters"
	"github.com/docker/docker/client"
	"golang.org/x/sync/errgroup"

	"github.com/tierlab/tierlab/agent/internal/procs"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/settings"
)

const (
	// dockerTimeout is how long Docker gets to show that it is there.
	dockerTimeout = 20 * time.Second
	// parallelRequests is the number of containers that are inspected or removed at once. Docker mostly waits for each.
	parallelRequests = 16
)

// An Engine is this host's Docker and containerlab, as one agent uses them.
type Engine struct {
	Owner   procs.Owner
	Consent settings.Consent
	// Routerd finds the program to make the router image of.
	Routerd func() (string, error)
	// Marker is a file that exists while the owner may have containers. Without it, clean-up does not contact Docker,
	// since a request could start Docker's service.
	Marker string
	// SharesMarker says that this is a local host, and that the file belongs to the agent that made it.
	SharesMarker bool

	// importing keeps two labs from importing the router image at once.
	importing sync.Mutex
	// orphans holds the deployments that were given up while Docker did not answer, and that may still have containers.
	orphans sync.Map
}

// connect returns a client of the daemon, and the daemon's version.
func connect(ctx context.Context) (*client.Client, string, error) {
	docker, err := client.NewClientWithOpts(client.WithHostFromEnv(), client.WithAPIVersionNegotiation())
	if err != nil {
		return nil, "", fmt.Errorf("reading DOCKER_HOST: %w", err)
	}
	if !strings.HasPrefix(docker.DaemonHost(), "unix://") {
		return nil, "", fmt.Errorf("DOCKER_HOST is %s, and labs need this machine's own Docker, on a unix socket",
			docker.DaemonHost())
	}
	ctx, cancel := context.WithTimeout(ctx, dockerTimeout)
	defer cancel()
	version, err := docker.ServerVersion(ctx)
	if err != nil {
		const format = "this host's Docker does not answer at %s; start it, or use --runtime process (%w)"
		return nil, "", errors.Join(fmt.Errorf(format, docker.DaemonHost(), err), docker.Close())
	}
	return docker, version.Version, nil
}

// A selector picks containers by their owner and deployment.
type selector func(procs.Owner, bus.ID) bool

// list returns the containers that an agent made, and that have the labels wanted.
func list(ctx context.Context, docker *client.Client, wanted selector) (found []container.Summary, err error) {
	options := container.ListOptions{All: true, Filters: filters.NewArgs(filters.Arg("label", ownerLabel))}
	all, err := docker.ContainerList(ctx, options)
	if err != nil {
		return nil, fmt.Errorf("listing containers: %w", err)
	}
	for _, c := range all {
		// A container inherits its image's labels, so ours prove nothing alone. Only containerlab adds its own.
		owner := procs.Owner(c.Labels[ownerLabel])
		deployment := bus.ID(c.Labels[deploymentLabel])
		if c.Labels["containerlab"] != "" && wanted(owner, deployment) {
			found = append(found, c)
		}
	}
	return found, nil
}

func (e *Engine) of(deployment bus.ID) selector {
	return func(owner procs.Owner, id bus.ID) bool { return owner == e.Owner && id == deployment }
}

// remove removes the wanted containers, and returns once none is left.
func remove(docker *client.Client, wanted selector) error {
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Minute)
	defer cancel()
	for round := 0; ; round++ {
		found, err := list(ctx, docker, wanted)
		if err != nil || len(found) == 0 {
			return err
		}
		var group errgroup.Group
		group.SetLimit(parallelRequests)
		for _, c := range found {
			group.Go(func() error {
				err := docker.ContainerRemove(ctx, c.ID, container.RemoveOptions{Force: true, RemoveVolumes: true})
				if err != nil && !cerrdefs.IsNotFound(err) {
					return fmt.Errorf("removing a container: %w", err)
				}
				return nil
			})
		}
		// One that is just starting or stopping may refuse for a moment.
		const rounds = 50
		if err := group.Wait(); err != nil && round >= rounds {
			return err
		} else if err != nil {
			time.Sleep(200 * time.Millisecond)
		}
	}
}

// RemoveAllBut removes the containers of the owner and its local hosts, except those of some deployments.
func (e *Engine) RemoveAllBut(spared []bus.ID) error {
	if _, err := os.Stat(e.Marker); errors.Is(err, os.ErrNotExist) {
		return nil
	}
	docker, _, err := connect(context.Background())
	if err != nil {
		return err
	}
	defer docker.Close()
	err = remove(docker, func(owner procs.Owner, id bus.ID) bool {
		return strings.HasPrefix(string(owner), string(e.Owner)) && !slices.Contains(spared, id)
	})
	if err != nil || len(spared) > 0 || e.SharesMarker {
		return err
	}
	return os.Remove(e.Marker)
}
