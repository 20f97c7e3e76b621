// Package bird runs OSPF, BGP and RIP under BIRD 2 and 3. It writes each router's configuration, and talks to BIRD's
// control socket.
package bird

import (
	"context"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/driver/daemon"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/topology"
)

const (
	configFile = "bird.conf"
	socketFile = "bird.ctl"
)

// A Program is the daemon.Program for the bird executable at a path.
type Program struct {
	*daemon.LabConfig
	Path, Version string
	// Origin, if set, is advertised in place of the loopback.
	Origin *Origin
}

// An Origin is an address of each router that another program keeps on an interface.
type Origin struct {
	Interface string
	Address   func(topology.NodeID) netip.Addr
}

var (
	collision = regexp.MustCompile(`lab_link(?P<link>\d+): (?:Received: )?Connection collision`)
	lost      = map[protocol.Name]*regexp.Regexp{
		protocol.OSPF: regexp.MustCompile(`Neighbor \S+ on (?P<interface>\S+) changed state from Full to`),
		protocol.BGP:  regexp.MustCompile(`lab_link(?P<link>\d+): BGP session closed`),
		protocol.RIP:  regexp.MustCompile(`Removing neighbor (?P<peer>\S+) on`),
	}
	overrun = regexp.MustCompile(`Kernel dropped some netlink messages`)
	noise   = regexp.MustCompile(`timer fired|Sending \w+ updates|Scheduling|Starting routing table|` +
		`Connect delayed|Connecting to|Updating router state|Installing LSA`)
)

// Traits implements daemon.Program.
func (p Program) Traits() daemon.Traits {
	settings, hold := p.timers()
	named := map[string]string{}
	for _, s := range settings {
		named[s[0]] = s[1]
	}
	loss := lost[p.Speaks]
	if !p.logsEvents() {
		loss = interfaceDown
	}
	return daemon.Traits{
		Name: "BIRD " + p.Version, Settings: named, Hold: hold, ConfigFile: configFile, Sockets: []string{socketFile},
		Log: &daemon.LogFormat{
			Time: "2006-01-02 15:04:05.000000", Lost: loss, Collision: collision, Noise: noise, Overrun: overrun,
		},
	}
}

// Config implements daemon.Program.
func (p Program) Config(_ daemon.Folder, node driver.Node) (string, error) {
	return p.config(node, false), nil
}

// Start implements daemon.Program. BIRD starts with its protocols disabled, and the gate enables them.
func (p Program) Start(folder daemon.Folder, env driver.Env) (daemon.Gate, error) {
	if err := folder.Write(configFile, p.config(env.Node, true)); err != nil {
		return nil, err
	}
	exitPipe, err := folder.Spawn(env.SpawnDaemon, p.Path,
		"-f", "-c", folder.File(configFile), "-s", daemon.InnerPath+socketFile)
	if err != nil {
		return nil, err
	}
	return &gate{folder: folder, exitPipe: exitPipe, config: p.config(env.Node, false)}, nil
}

type gate struct {
	folder   daemon.Folder
	exitPipe daemon.ExitPipe
	config   string
	session  *session
}

func (g *gate) Ready(ctx context.Context) error {
	if g.session != nil {
		return nil
	}
	conn, err := g.folder.Await(ctx, socketFile, g.exitPipe)
	if err != nil {
		return err
	}
	// BIRD listens before it reads its configuration, and greets only after.
	if g.session, err = greet(ctx, conn); err != nil {
		return err
	}
	_ = g.exitPipe.Close()
	return g.folder.Write(configFile, g.config)
}

func (g *gate) Open(ctx context.Context) error {
	_, err := g.session.run(ctx, `enable "lab*"`)
	if err != nil && strings.Contains(err.Error(), "No protocols match") {
		return nil // a BGP router with no links
	}
	return err
}

func (g *gate) Close() {
	_ = g.exitPipe.Close()
	if g.session != nil {
		_ = g.session.Close()
	}
}

// Reload implements daemon.Program.
func (Program) Reload(ctx context.Context, folder daemon.Folder, _, _ driver.Node) error {
	_, err := ask(ctx, folder, "configure")
	return err
}

// Ping implements daemon.Program.
func (Program) Ping(ctx context.Context, folder daemon.Folder) error {
	_, err := ask(ctx, folder, "show status")
	return err
}

// Paths implements daemon.Program.
func (p Program) Paths(ctx context.Context, folder daemon.Folder) (map[netip.Prefix][]uint32, error) {
	if p.Speaks != protocol.BGP {
		return nil, nil
	}
	lines, err := ask(ctx, folder, "show route primary all")
	if err != nil {
		return nil, fmt.Errorf("asking for routes: %w", err)
	}
	return parsePaths(lines), nil
}

// parsePaths reads a listing in which each route's attributes follow the line that starts with its prefix.
func parsePaths(lines []string) map[netip.Prefix][]uint32 {
	paths := map[netip.Prefix][]uint32{}
	var prefix netip.Prefix
	for _, line := range lines {
		first, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
		if parsed, err := netip.ParsePrefix(first); err == nil {
			prefix = parsed
		}
		if !slices.Contains(pathLabels, first) {
			continue
		}
		for word := range strings.FieldsSeq(rest) {
			if asn, err := strconv.ParseUint(word, 10, 32); err == nil {
				paths[prefix] = append(paths[prefix], uint32(asn))
			}
		}
	}
	return paths
}
