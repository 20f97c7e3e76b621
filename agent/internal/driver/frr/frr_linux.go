// Package frr runs IS-IS, OSPF and BGP under FRR.
//
// When FRR cannot parse a line of a configuration file, it only logs that, and runs on without the line. So the daemons
// start with no configuration, and get it line by line over their control sockets, which report each refusal.
package frr

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/driver/daemon"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/internal/protocol"
)

const (
	zebra = "zebra"
	// tempDir is where every FRR daemon makes a folder, which it leaves behind when it is killed.
	tempDir      = "/var/tmp/frr"
	startTimeout = 30 * time.Second
)

// privateDirs are replaced by empty ones for each router, to hide the host's own FRR. From version 10, zebra takes its
// configuration from any mgmtd that listens in /var/run/frr, and daemons keep state in /var/lib/frr.
var privateDirs = []string{tempDir, "/var/run/frr", "/var/lib/frr"}

// A Program is the FRR whose daemons are in a folder.
type Program struct {
	*daemon.LabConfig
	Dir, Version string
}

var (
	lost = map[protocol.Name]*regexp.Regexp{
		protocol.OSPF: regexp.MustCompile(`AdjChg: .* on (?P<interface>[^:\s]+):\S+ Full ->`),
		protocol.ISIS: regexp.MustCompile(`%ADJCHANGE: .* \((?P<interface>\S+)\) .*changed from Up to`),
		protocol.BGP:  regexp.MustCompile(`%ADJCHANGE: neighbor (?P<peer>[\d.]+).* Down`),
	}
	// ospfd joins a group for each port on one socket. Before Linux 6.8 the host's net.core.optmem_max bounds that,
	// often to 426.
	hostLimit = regexp.MustCompile(`can't setsockopt IP_ADD_MEMBERSHIP.*(?:No buffer space|Cannot allocate memory)`)
	noise     = regexp.MustCompile(`rcvd End-of-RIB|Connection reset|bgp_read_packet error|Configuration Read in`)
)

// name returns that of the protocol's daemon, such as ospfd.
func (p Program) name() string { return string(p.Speaks) + "d" }

// Traits implements daemon.Program.
func (p Program) Traits() daemon.Traits {
	t := p.timers()
	return daemon.Traits{
		Name:             "FRR " + p.Version,
		Settings:         t.byCommand(),
		Hold:             t.hold,
		Unnumbered:       p.Speaks != protocol.BGP && !p.Published(),
		SeedsFromTheTime: true,
		ConfigFile:       "frr.conf",
		Sockets:          []string{p.name() + ".vty", zebra + ".vty"},
		Log: &daemon.LogFormat{
			Time:      "2006/01/02 15:04:05.000000",
			Lost:      lost[p.Speaks],
			Noise:     noise,
			HostLimit: hostLimit,
		},
	}
}

// Config implements daemon.Program.
func (p Program) Config(_ daemon.Folder, node driver.Node) (string, error) {
	lines := append(p.zebraLines(), p.commonLines(node)...)
	lines.Include("", p.Extra.Global)
	for _, s := range p.stanzas(node) {
		lines = append(append(lines, "!"), s.lines...)
	}
	return lines.String(), nil
}

// Start implements daemon.Program.
func (p Program) Start(folder daemon.Folder, env driver.Env) (daemon.Gate, error) {
	if err := os.MkdirAll(tempDir, 0o700); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), startTimeout)
	defer cancel()
	restarting, err := kernel.Halted()
	if err != nil {
		return nil, err
	}
	g := &gate{Program: p, folder: folder, node: env.Node, output: env.Output()}
	// A router that restarts alone connects to all its neighbours, so that it need not wait for their retries.
	if p.Speaks == protocol.BGP && !restarting {
		g.last = passiveNeighbours(env.Node)
	}
	err = kernel.WithPrivateDirs(privateDirs, func() error {
		exitPipe, err := folder.Spawn(env.SpawnDaemon, p.command(zebra)...)
		if err != nil {
			return err
		}
		defer exitPipe.Close()
		// A daemon that finds no zebra tries again only after 10 s. Once zebra answers on its vty, it accepts daemons
		// too.
		conn, err := folder.Await(ctx, zebra+".vty", exitPipe)
		if err != nil {
			return err
		}
		defer conn.Close()
		if _, err := (vty{conn}).run(ctx, "enable"); err != nil {
			return err
		}
		g.exitPipe, err = folder.Spawn(env.SpawnDaemon, p.command(p.name())...)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("starting FRR: %w", err)
	}
	return g, nil
}

// command runs a daemon as root, since the router's folder is root's. FRR insists that its user be in the group frrvty.
func (p Program) command(name string) []string {
	return []string{
		filepath.Join(p.Dir, name),
		"--user", "root",
		"--group", "frrvty",
		"--config_file", os.DevNull,
		"--vty_port", "0",
		"--limit-fds", "16384",
		"--vty_socket", daemon.InnerPath,
		"--socket", daemon.InnerPath + "zserv.api",
		"--pid_file", daemon.InnerPath + name + ".pid",
	}
}

type gate struct {
	Program
	folder   daemon.Folder
	node     driver.Node
	exitPipe daemon.ExitPipe
	vty      vty
	output   string
	// last has lines to send after the configuration.
	last daemon.Lines
}

// Ready gives zebra and the protocol's daemon their configuration, except for what would start the protocol.
func (g *gate) Ready(ctx context.Context) (err error) {
	if g.vty.Conn != nil {
		return nil
	}
	if g.vty.Conn, err = g.folder.Await(ctx, g.name()+".vty", g.exitPipe); err != nil {
		return err
	}
	_ = g.exitPipe.Close()
	if _, err := g.vty.run(ctx, "enable"); err != nil {
		return err
	}
	// Discard what FRR printed while it started, or that would be shown as the cause of a later failure.
	if err := os.Truncate(g.output, 0); err != nil {
		return err
	}
	conn, err := g.folder.Dial(ctx, zebra+".vty")
	if err != nil {
		return err
	}
	defer conn.Close()
	zebraVTY := vty{conn}
	err = errors.Join(
		zebraVTY.all(ctx, configure, g.zebraLines()),
		g.vty.all(ctx, configure[1:], g.commonLines(g.node)),
	)
	if err != nil {
		return err
	}
	// As under vtysh, a line of the user's is good if either daemon takes it.
	for line := range strings.Lines(g.Extra.Global) {
		zebraErr := zebraVTY.all(ctx, daemon.Lines{line})
		daemonErr := g.vty.all(ctx, daemon.Lines{line})
		if zebraErr != nil && daemonErr != nil {
			return zebraErr
		}
	}
	for _, s := range g.stanzas(g.node) {
		if err := g.vty.all(ctx, s.gated()); err != nil {
			return err
		}
	}
	return g.vty.all(ctx, g.last)
}

func (g *gate) Open(ctx context.Context) error {
	var lines daemon.Lines
	for _, s := range g.stanzas(g.node) {
		lines = append(lines, s.opening()...)
	}
	return g.vty.all(ctx, lines, daemon.Lines{"end"})
}

func (g *gate) Close() {
	_ = g.exitPipe.Close()
	if g.vty.Conn != nil {
		_ = g.vty.Close()
	}
}

// Reload implements daemon.Program.
func (p Program) Reload(ctx context.Context, folder daemon.Folder, from, to driver.Node) error {
	conn, err := folder.Dial(ctx, p.name()+".vty")
	if err != nil {
		return err
	}
	defer conn.Close()
	return vty{conn}.all(ctx, configure, difference(p.stanzas(from), p.stanzas(to)), daemon.Lines{"end"})
}

// Ping implements daemon.Program.
func (p Program) Ping(ctx context.Context, folder daemon.Folder) error {
	_, err := ask(ctx, folder, zebra, "enable")
	if err == nil {
		_, err = ask(ctx, folder, p.name(), "enable")
	}
	return err
}

// Paths implements daemon.Program.
func (p Program) Paths(ctx context.Context, folder daemon.Folder) (map[netip.Prefix][]uint32, error) {
	if p.Speaks != protocol.BGP {
		return nil, nil
	}
	var table struct {
		Routes map[netip.Prefix][]struct {
			Best bool   `json:"bestpath"`
			Path string `json:"path"`
		} `json:"routes"`
	}
	text, err := ask(ctx, folder, p.name(), "show bgp ipv4 unicast json")
	if err == nil {
		err = json.Unmarshal([]byte(text), &table)
	}
	if err != nil {
		return nil, fmt.Errorf("asking for routes: %w", err)
	}
	paths := map[netip.Prefix][]uint32{}
	for prefix, routes := range table.Routes {
		for _, route := range routes {
			for word := range strings.FieldsSeq(route.Path) {
				if asn, err := strconv.ParseUint(word, 10, 32); err == nil && route.Best {
					paths[prefix] = append(paths[prefix], uint32(asn))
				}
			}
		}
	}
	return paths, nil
}
