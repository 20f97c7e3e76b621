// Package container deploys a host's share of a lab in Docker, by running the stock containerlab program. It also
// checks that the host's operator has agreed to whatever privileges and host paths the lab asks for.
package container

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/clab"
	"github.com/tierlab/tierlab/internal/clab/image"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/topology"
)

// By these labels alone, an agent knows its containers from all others.
const (
	ownerLabel      = "tierlab.owner"
	deploymentLabel = "tierlab.deployment"
	nodeLabel       = "tierlab.node"
)

// MTU is that of every link whose file gives none. containerlab's own default would not fit a link between hosts.
const MTU = 1500

// A Request says what to deploy.
type Request struct {
	Deployment *bus.Deployment
	// Dir is the deployment's folder.
	Dir string
	// Links are those for containerlab to make. Both their ends are on this host.
	Links []topology.LinkID
}

var plainName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.-]{0,39}$`)

// nodeName returns the router's own name if Docker and containerlab accept it, and else one made from it. It becomes
// the container's host name.
func nodeName(g *topology.Graph, id topology.NodeID) string {
	name := g.Nodes[id].Name
	reserved := slices.Contains([]string{"host", "mgmt-net", "macvlan"}, name)
	if plainName.MatchString(name) && !reserved {
		return name
	}
	return fmt.Sprintf("tierlab-node-%d-%x", id, sum(g.Nodes[id].Name))
}

func sum(text string) []byte {
	all := sha256.Sum256([]byte(text))
	return all[:4]
}

// labName returns a name that no other lab on the same Docker has. With the same name, containerlab would take that
// lab's containers for its own.
func (r Request) labName(owner string) string {
	name := r.Deployment.Lab
	if !plainName.MatchString(name) {
		name = "lab"
	}
	return fmt.Sprintf("%s-%x", name, sum(owner+string(r.Deployment.DeploymentID)))
}

func (r Request) files() string { return filepath.Join(r.Dir, "files") }

// topology returns the host's share as containerlab is to deploy it. A router's container only idles,
// so that killing the router leaves its namespace and links.
func (r Request) topology(owner, routerImage string, consent settings.Consent) (t clab.Topology, err error) {
	g := &r.Deployment.Graph
	t.Name = r.labName(owner)
	hasShell := image.HasShell()
	for id := range topology.NodeID(len(g.Nodes)) {
		if !r.Deployment.Here(id) {
			continue
		}
		c, err := allow(g.Nodes[id], consent, r.files())
		if err != nil {
			return t, err
		}
		labels := map[string]string{}
		maps.Copy(labels, c.Labels)
		labels[ownerLabel] = owner
		labels[deploymentLabel] = string(r.Deployment.DeploymentID)
		labels[nodeLabel] = strconv.Itoa(int(id))
		// The agent runs the exec lines, once it has added the links between hosts.
		c.Labels, c.Exec = labels, nil
		if c.Image == "" {
			needs := image.Needs()
			maps.Copy(needs.Env, c.Env)
			c.Image = routerImage
			c.Entrypoint = image.Program
			c.Cmd = "idle"
			c.Env = needs.Env
			// BusyBox's sleep takes a fraction of routerd's memory. It reaps no orphans, but only a node's own exec
			// lines leave any.
			if hasShell && g.Nodes[id].Container == nil {
				c.Entrypoint = "/bin/sleep"
				c.Cmd = strconv.Itoa(math.MaxInt32)
			}
			c.Devices = union(c.Devices, needs.Devices)
			c.Capabilities = union(c.Capabilities, needs.Capabilities)
		}
		t.Nodes = append(t.Nodes, clab.Node{Name: nodeName(g, id), Container: c})
	}
	ends := map[topology.LinkID][]clab.End{}
	for id, ports := range g.AllPorts() {
		for _, port := range ports {
			end := clab.End{Node: nodeName(g, topology.NodeID(id)), Interface: port.Interface}
			if link := g.Links[port.Link]; link.Wire != nil && link.A == topology.NodeID(id) {
				end.MAC = link.Wire.MAC[0]
			} else if link.Wire != nil {
				end.MAC = link.Wire.MAC[1]
			}
			ends[port.Link] = append(ends[port.Link], end)
		}
	}
	for _, link := range r.Links {
		wire := cmp.Or(g.Links[link].Wire, &topology.Wire{})
		t.Links = append(t.Links, clab.Link{Ends: ends[link], MTU: cmp.Or(wire.MTU, MTU)})
	}
	return t, checkNesting(t.Nodes)
}

// unpack writes the files that came with the lab.
func (r Request) unpack() error {
	for _, file := range r.Deployment.Graph.Files {
		path := filepath.Join(r.files(), file.Path)
		err := os.MkdirAll(filepath.Dir(path), 0o755)
		switch {
		case err != nil:
		case file.Mode.IsDir():
			err = os.MkdirAll(path, 0o755)
		default:
			err = os.WriteFile(path, file.Data, 0o600)
		}
		if err == nil {
			err = os.Chmod(path, file.Mode.Perm())
		}
		if err != nil {
			return fmt.Errorf("writing the lab's file %s: %w", file.Path, err)
		}
	}
	return nil
}
