// Package frr runs IS-IS, OSPF and BGP under FRR.
//
// FRR only logs the lines of a file that it cannot take, and runs on without them. So the daemons start
// empty and get their configuration line by line over their control sockets, where a refusal is an answer.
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
	"github.com/tierlab/tierlab/internal/study"
)

const (
	zebra = "zebra"
	// scratch is where every FRR daemon makes a folder, which it leaves behind when it is killed.
	scratch      = "/var/tmp/frr"
	startTimeout = 30 * time.Second
)

// privateDirs hide the host's own FRR. From version 10, zebra takes its configuration from whatever mgmtd
// listens in the run folder, and daemons keep state in the other.
var privateDirs = []string{scratch, "/var/run/frr", "/var/lib/frr"}

// A Program is the FRR whose daemons are in a folder.
type Program struct {
	*daemon.Design
	Dir, Version string
}

var (
	lost = map[study.Protocol]*regexp.Regexp{
		study.OSPF: regexp.MustCompile(`AdjChg: .* on (?P<interface>[^:\s]+):\S+ Full ->`),
		study.ISIS: regexp.MustCompile(`%ADJCHANGE: .* \((?P<interface>\S+)\) .*changed from Up to`),
		study.BGP:  regexp.MustCompile(`%ADJCHANGE: neighbor (?P<peer>[\d.]+).* Down`),
	}
	// ospfd joins a group for each port on one socket. Before Linux 6.8 the host's net.core.optmem_max bounds that, often to 426.
	crippled = regexp.MustCompile(`can't setsockopt IP_ADD_MEMBERSHIP.*(?:No buffer space|Cannot allocate memory)`)
	chatter  = regexp.MustCompile(`rcvd End-of-RIB|Connection reset|bgp_read_packet error|Configuration Read in`)
)

func (p Program) name() string { return string(p.Speaks) + "d" }

// Traits implements daemon.Program.
func (p Program) Traits() daemon.Traits {
	t := p.timers()
	return daemon.Traits{
		Name: "FRR " + p.Version, Settings: t.named(), Hold: t.hold, Unnumbered: p.Speaks != study.BGP && !p.Published(),
		ConfigFile: "frr.conf", Sockets: []string{p.name() + ".vty", zebra + ".vty"},
		Log: &daemon.LogFormat{Time: "2006/01/02 15:04:05.000000", Lost: lost[p.Speaks], Chatter: chatter, Crippled: crippled},
	}
}

// Config implements daemon.Program.
func (p Program) Config(_ daemon.Home, node driver.Node) (string, error) {
	lines := append(p.zebraLines(), p.commonLines(node)...)
	lines.Include("", p.Extra.Global)
	for _, s := range p.stanzas(node) {
		lines = append(append(lines, "!"), s.lines...)
	}
	return lines.String(), nil
}

// Start implements daemon.Program.
func (p Program) Start(home daemon.Home, site driver.Site) (daemon.Gate, error) {
	if err := os.MkdirAll(scratch, 0o700); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), startTimeout)
	defer cancel()
	returning, err := kernel.Halted()
	if err != nil {
		return nil, err
	}
	g := &gate{Program: p, home: home, node: site.Node, output: site.Output()}
	// A router that returns by itself dials all its neighbours, and does not wait for their retries.
	if p.Speaks == study.BGP && !returning {
		g.last = takeTurns(site.Node)
	}
	err = kernel.WithScratch(privateDirs, func() error {
		pulse, err := home.Spawn(site, p.command(zebra)...)
		if err != nil {
			return err
		}
		defer pulse.Close()
		// A daemon that finds no zebra tries again only after 10 s. Once zebra answers, it listens.
		conn, err := home.Await(ctx, zebra+".vty", pulse)
		if err != nil {
			return err
		}
		defer conn.Close()
		if _, err := (vty{conn}).run(ctx, "enable"); err != nil {
			return err
		}
		g.pulse, err = home.Spawn(site, p.command(p.name())...)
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
		filepath.Join(p.Dir, name), "--user", "root", "--group", "frrvty", "--config_file", os.DevNull, "--vty_port", "0", "--limit-fds", "16384",
		"--vty_socket", daemon.Inside, "--socket", daemon.Inside + "zserv.api", "--pid_file", daemon.Inside + name + ".pid",
	}
}

type gate struct {
	Program
	home   daemon.Home
	node   driver.Node
	pulse  daemon.Pulse
	vty    vty
	output string
	// last follows the configuration.
	last daemon.Lines
}

func (g *gate) Ready(ctx context.Context) (err error) {
	if g.vty.Conn != nil {
		return nil
	}
	if g.vty.Conn, err = g.home.Await(ctx, g.name()+".vty", g.pulse); err != nil {
		return err
	}
	_ = g.pulse.Close()
	if _, err := g.vty.run(ctx, "enable"); err != nil {
		return err
	}
	// What FRR prints while it starts would pass for the cause of a later failure.
	if err := os.Truncate(g.output, 0); err != nil {
		return err
	}
	conn, err := g.home.Dial(ctx, zebra+".vty")
	if err != nil {
		return err
	}
	defer conn.Close()
	both := []vty{{conn}, g.vty}
	if err := errors.Join(both[0].all(ctx, configure, g.zebraLines()), both[1].all(ctx, configure[1:], g.commonLines(g.node))); err != nil {
		return err
	}
	// As under vtysh, a line of the user's is good if either daemon takes it.
	for line := range strings.Lines(g.Extra.Global) {
		if refused := both[0].all(ctx, daemon.Lines{line}); both[1].all(ctx, daemon.Lines{line}) != nil && refused != nil {
			return refused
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
	if _ = g.pulse.Close(); g.vty.Conn != nil {
		_ = g.vty.Close()
	}
}

// Reload implements daemon.Program.
func (p Program) Reload(ctx context.Context, home daemon.Home, from, to driver.Node) error {
	conn, err := home.Dial(ctx, p.name()+".vty")
	if err != nil {
		return err
	}
	defer conn.Close()
	return vty{conn}.all(ctx, configure, difference(p.stanzas(from), p.stanzas(to)), daemon.Lines{"end"})
}

// Ping implements daemon.Program.
func (p Program) Ping(ctx context.Context, home daemon.Home) error {
	_, err := ask(ctx, home, zebra, "enable")
	if err == nil {
		_, err = ask(ctx, home, p.name(), "enable")
	}
	return err
}

// Paths implements daemon.Program.
func (p Program) Paths(ctx context.Context, home daemon.Home) (map[netip.Prefix][]uint32, error) {
	if p.Speaks != study.BGP {
		return nil, nil
	}
	var table struct {
		Routes map[netip.Prefix][]struct {
			Best bool   `json:"bestpath"`
			Path string `json:"path"`
		} `json:"routes"`
	}
	text, err := ask(ctx, home, p.name(), "show bgp ipv4 unicast json")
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
