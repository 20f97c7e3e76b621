package container

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/docker/docker/client"
	"golang.org/x/sync/errgroup"

	"github.com/tierlab/tierlab/agent/internal/procs"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/clab"
	"github.com/tierlab/tierlab/internal/topology"
)

const unprivilegedNotice = "containers run with NET_ADMIN and NET_RAW, and not privileged as under containerlab; " +
	"TIERLAB_ALLOW_PRIVILEGED=true on the agent changes that"

// A Lab is the containers of one deployment.
type Lab struct {
	// Versions has those of containerlab and Docker, and the id of each image.
	Versions map[string]string
	Notices  []string

	engine     *Engine
	docker     *client.Client
	deployment bus.ID
	// interruptedAt is when containerlab failed or was cancelled. Docker may still have been making a container for it.
	interruptedAt time.Time
}

// Open returns a deployment's lab, which may have no containers yet. It also removes the containers of any orphaned
// deployment.
func (e *Engine) Open(ctx context.Context, deployment bus.ID) (*Lab, error) {
	docker, version, err := connect(ctx)
	if err != nil {
		e.orphans.Store(deployment, true)
		return nil, err
	}
	err = remove(docker, func(owner procs.Owner, id bus.ID) bool {
		_, orphan := e.orphans.Load(id)
		return orphan && owner == e.Owner && id != deployment
	})
	if err != nil {
		return nil, errors.Join(err, docker.Close())
	}
	return &Lab{Versions: map[string]string{"docker": version}, engine: e, docker: docker, deployment: deployment}, nil
}

// Deploy starts the containers. It makes all the checks that it can before it creates any.
func (l *Lab) Deploy(ctx context.Context, request Request) error {
	program, err := clab.Find(ctx)
	if err != nil {
		return fmt.Errorf("%w; install %s of it, as make tools does", err, clab.Version)
	}
	routerImage, err := l.engine.routerImage(ctx, l.docker)
	if err != nil {
		return err
	}
	t, err := request.topology(string(l.engine.Owner), routerImage, l.engine.Consent)
	if err != nil {
		return err
	}

	// Check the images and the program.
	for _, node := range t.Nodes {
		if key := "image " + node.Image; l.Versions[key] == "" {
			if l.Versions[key], err = imageID(ctx, l.docker, node.Name, node.Image); err != nil {
				return err
			}
		}
	}
	for id, node := range request.Deployment.Graph.Nodes {
		c := node.Container
		privilegedByDefault := c != nil && c.Image != "" && c.Privileged == nil
		if privilegedByDefault && request.Deployment.Here(topology.NodeID(id)) && !l.engine.Consent.Privileged {
			l.Notices = []string{unprivilegedNotice}
		}
	}
	if err := program.Check(t.Needs()); err != nil {
		return err
	}

	// Write the lab's files, and have containerlab deploy it.
	text, err := t.Marshal()
	if err != nil {
		return err
	}
	file := filepath.Join(request.Dir, "slice.clab.yml")
	err = errors.Join(request.unpack(), os.WriteFile(file, text, 0o600), os.WriteFile(l.engine.Marker, nil, 0o600))
	if err != nil {
		return err
	}
	l.Versions["containerlab"] = program.Version
	return l.run(ctx, program.Path, file)
}

func (l *Lab) run(ctx context.Context, program, file string) error {
	var output bytes.Buffer
	cmd := clab.Command(ctx, program, "deploy", "--topo", file, "--skip-post-deploy", "--skip-labdir-acl",
		"--log-level", "error", "--timeout", "10m")
	cmd.Dir = filepath.Dir(file)
	cmd.Stderr = &output
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
	err := clab.RunApart(cmd)
	if err != nil {
		l.interruptedAt = time.Now()
	}
	// containerlab only logs some failures, such as a link that it could not make, and goes on.
	if logged := summariseLog(output.String()); logged != "" {
		err = errors.New(logged)
	}
	if ctx.Err() == nil && err != nil {
		return fmt.Errorf("containerlab could not deploy the lab: %w", err)
	}
	return context.Cause(ctx)
}

var decoration = regexp.MustCompile(`\x1b\[[0-9;]*m|\d\d:\d\d:\d\d ERRO|\bERROR\b|│`)

// summariseLog puts the start of containerlab's log on one line.
func summariseLog(log string) string {
	const longest = 700
	text := strings.Join(strings.Fields(decoration.ReplaceAllString(log, "")), " ")
	if len(text) > longest {
		return strings.ToValidUTF8(text[:longest], "") + "…"
	}
	return text
}

// Containers returns the lab's containers by node. The caller closes the namespace of each, and waits for its Init.
func (l *Lab) Containers(ctx context.Context) (map[topology.NodeID]*Container, error) {
	found, err := list(ctx, l.docker, l.engine.of(l.deployment))
	var mu sync.Mutex
	var group errgroup.Group
	group.SetLimit(parallelRequests)
	byNode := map[topology.NodeID]*Container{}
	for _, c := range found {
		group.Go(func() error {
			id, _ := strconv.Atoi(c.Labels[nodeLabel]) // the agent wrote it
			opened := &Container{docker: l.docker, id: c.ID}
			err := opened.open(ctx)
			mu.Lock()
			defer mu.Unlock()
			byNode[topology.NodeID(id)] = opened
			return err
		})
	}
	return byNode, errors.Join(err, group.Wait())
}

// Close removes the containers.
func (l *Lab) Close() error {
	defer l.docker.Close()
	err := remove(l.docker, l.engine.of(l.deployment))
	// Docker does not show a request that it has accepted and not yet acted on, so look again a little later.
	const inFlight = 2 * time.Second
	if wait := time.Until(l.interruptedAt.Add(inFlight)); err == nil && wait > 0 {
		time.Sleep(wait)
		err = remove(l.docker, l.engine.of(l.deployment))
	}
	if err != nil {
		l.engine.orphans.Store(l.deployment, true)
	}
	return err
}
