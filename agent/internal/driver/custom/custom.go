// Package custom runs a daemon that the user's study describes by a command and a template of its configuration.
package custom

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/driver/daemon"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/daemonconf"
)

const configFile = "daemon.conf"

// gateScript waits for a line on descriptor 3, and then becomes the daemon. Nothing is known of the daemon, so the only
// way to hold it at the gate is to delay its start. The folder and the command are arguments, and are never read as
// shell code.
const gateScript = `cd "$0" && echo $$ >pid && read -r _ <&3 && exec "$@" 3<&-`

// A Program is the study's command.
type Program struct {
	study.Speaker
	// Find returns the path of a program on this host.
	Find func(name string) (string, error)
}

// Traits implements daemon.Program.
func (p Program) Traits() daemon.Traits {
	return daemon.Traits{Name: filepath.Base(p.Command[0]), ConfigFile: configFile}
}

func (p Program) render(folder daemon.Folder, node driver.Node, key string, texts ...string) ([]string, error) {
	facts := daemonconf.Facts(p.Speaker, node.Graph, node.ID, node.Ports)
	facts.Dir = folder.Path
	facts.Config = folder.File(configFile)
	return facts.Render(key, texts...)
}

func (p Program) command(folder daemon.Folder, node driver.Node, key string, texts []string) ([]string, error) {
	args, err := p.render(folder, node, key, texts...)
	if err == nil {
		args[0], err = p.Find(args[0])
	}
	return args, err
}

// Config implements daemon.Program.
func (p Program) Config(folder daemon.Folder, node driver.Node) (string, error) {
	texts, err := p.render(folder, node, "config", p.Speaker.Config)
	if err != nil {
		return "", err
	}
	return strings.TrimSpace(texts[0]) + "\n", nil
}

// Start implements daemon.Program.
func (p Program) Start(folder daemon.Folder, env driver.Env) (daemon.Gate, error) {
	args, err := p.command(folder, env.Node, "command", p.Command)
	if err != nil {
		return nil, err
	}
	waiting, opener, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer waiting.Close()
	args = append([]string{"/bin/sh", "-c", gateScript, folder.Path}, args...)
	if err := env.SpawnDaemon(args, slices.Clone(daemon.Environment), waiting); err != nil {
		return nil, errors.Join(err, opener.Close())
	}
	return gate{opener}, nil
}

type gate struct{ opener *os.File }

func (gate) Ready(context.Context) error { return nil }
func (g gate) Close()                    { _ = g.opener.Close() }

func (g gate) Open(context.Context) error {
	_, err := g.opener.WriteString("\n")
	return err
}

// Reload implements daemon.Program.
func (p Program) Reload(ctx context.Context, folder daemon.Folder, _, to driver.Node) error {
	if p.Speaker.Reload == nil {
		return errors.New("its links have changed, and the study gives no reload command for its daemon")
	}
	args, err := p.command(folder, to, "reload", p.Speaker.Reload)
	if err != nil {
		return err
	}
	command := exec.CommandContext(ctx, args[0], args[1:]...)
	command.Dir = folder.Path
	command.Env = daemon.Environment
	command.WaitDelay = time.Second
	return folder.Clock.While(func() error {
		if output, err := command.CombinedOutput(); err != nil {
			line, _, _ := strings.Cut(strings.TrimSpace(string(output)), "\n")
			return fmt.Errorf("reloading: %w (%s)", err, cmp.Or(line, "it printed nothing"))
		}
		return nil
	})
}

// Ping has nothing to ask. The runtime still notices if the daemon ends.
func (Program) Ping(context.Context, daemon.Folder) error { return nil }

// Paths implements daemon.Program.
func (Program) Paths(context.Context, daemon.Folder) (map[netip.Prefix][]uint32, error) {
	return nil, nil
}
