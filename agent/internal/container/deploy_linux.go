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

	"github.com/tierlab/tierlab/agent/internal/owned"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/clab"
	"github.com/tierlab/tierlab/internal/topology"
)

// A Lab is the containers of one deployment.
type Lab struct {
	// Versions has those of containerlab and Docker, and the id of each image.
	Versions map[string]string
	Notices  []string

	engine     *Engine
	docker     *client.Client
	deployment bus.ID
	// abandoned is when containerlab was cut short. Docker may still have been making a container for it.
	abandoned time.Time
}

// Open returns a deployment's lab, which may have no containers yet.
func (e *Engine) Open(ctx context.Context, deployment bus.ID) (*Lab, error) {
	docker, version, err := connect(ctx)
	if err != nil {
		e.strays.Store(deployment, true)
		return nil, err
	}
	err = remove(docker, func(owner owned.Owner, id bus.ID) bool {
		_, stray := e.strays.Load(id)
		return stray && owner == e.Owner && id != deployment
	})
	if err != nil {
		return nil, errors.Join(err, docker.Close())
	}
	return &Lab{Versions: map[string]string{"docker": version}, engine: e, docker: docker, deployment: deployment}, nil
}

// Deploy starts the containers. It refuses what it can before it makes any.
func (l *Lab) Deploy(ctx context.Context, order Order) error {
	program, err := clab.Find(ctx)
	if err != nil {
		return fmt.Errorf("%w; install %s of it, as make tools does", err, clab.Version)
	}
	routerImage, err := l.engine.routerImage(ctx, l.docker)
	if err != nil {
		return err
	}
	t, err := order.topology(string(l.engine.Owner), routerImage, l.engine.Consent)
	if err != nil {
		return err
	}
	for _, node := range t.Nodes {
		if key := "image " + node.Image; l.Versions[key] == "" {
			if l.Versions[key], err = imageID(ctx, l.docker, node.Name, node.Image); err != nil {
				return err
			}
		}
	}
	for id, node := range order.Slice.Graph.Nodes {
		if c := node.Container; order.Slice.Here(topology.NodeID(id)) && c != nil && c.Image != "" && c.Privileged == nil && !l.engine.Consent.Privileged {
			l.Notices = []string{"containers run with NET_ADMIN and NET_RAW, and not privileged as under containerlab; TIERLAB_ALLOW_PRIVILEGED=true on the agent changes that"}
		}
	}
	if err := program.Check(t.Needs()); err != nil {
		return err
	}
	text, err := t.Marshal()
	if err != nil {
		return err
	}
	file := filepath.Join(order.Dir, "slice.clab.yml")
	if err := errors.Join(order.unpack(), os.WriteFile(file, text, 0o600), os.WriteFile(l.engine.Trace, nil, 0o600)); err != nil {
		return err
	}
	l.Versions["containerlab"] = program.Version
	return l.run(ctx, program.Path, file)
}

func (l *Lab) run(ctx context.Context, program, file string) error {
	var said bytes.Buffer
	cmd := clab.Command(ctx, program, "deploy", "--topo", file, "--skip-post-deploy", "--skip-labdir-acl", "--log-level", "error", "--timeout", "10m")
	cmd.Dir, cmd.Stderr = filepath.Dir(file), &said
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
	err := clab.RunApart(cmd)
	if err != nil {
		l.abandoned = time.Now()
	}
	// It logs some failures, such as a link that it could not make, and goes on.
	if complaint := complaintIn(said.String()); complaint != "" {
		err = errors.New(complaint)
	}
	if ctx.Err() == nil && err != nil {
		return fmt.Errorf("containerlab could not deploy the lab: %w", err)
	}
	return context.Cause(ctx)
}

var decoration = regexp.MustCompile(`\x1b\[[0-9;]*m|\d\d:\d\d:\d\d ERRO|\bERROR\b|│`)

// complaintIn puts the start of containerlab's log on one line.
func complaintIn(log string) string {
	const longest = 700
	text := strings.Join(strings.Fields(decoration.ReplaceAllString(log, "")), " ")
	if len(text) > longest {
		return strings.ToValidUTF8(text[:longest], "") + "…"
	}
	return text
}

// Boxes returns the lab's containers by their routers. The caller closes each.
func (l *Lab) Boxes(ctx context.Context) (map[topology.NodeID]*Box, error) {
	found, err := list(ctx, l.docker, l.engine.of(l.deployment))
	var mu sync.Mutex
	var group errgroup.Group
	group.SetLimit(removers)
	boxes := map[topology.NodeID]*Box{}
	for _, c := range found {
		group.Go(func() error {
			id, _ := strconv.Atoi(c.Labels[nodeLabel]) // the agent wrote it
			box := &Box{docker: l.docker, id: c.ID}
			err := box.open(ctx)
			mu.Lock()
			defer mu.Unlock()
			boxes[topology.NodeID(id)] = box
			return err
		})
	}
	return boxes, errors.Join(err, group.Wait())
}

// Close removes the containers.
func (l *Lab) Close() error {
	defer l.docker.Close()
	err := remove(l.docker, l.engine.of(l.deployment))
	// Docker gives no sign of a request that it has taken and not yet acted on.
	const inFlight = 2 * time.Second
	if wait := time.Until(l.abandoned.Add(inFlight)); err == nil && wait > 0 {
		time.Sleep(wait)
		err = remove(l.docker, l.engine.of(l.deployment))
	}
	if err != nil {
		l.engine.strays.Store(l.deployment, true)
	}
	return err
}
