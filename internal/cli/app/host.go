package app

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/settings"
)

var notHostName = regexp.MustCompile(`[^A-Za-z0-9_-]`)

// MachineName returns --host, or else this machine's host name, cut down to a valid name of a member.
func (a *App) MachineName() string {
	machine, _ := os.Hostname() // there is a fallback
	machine, _, _ = strings.Cut(machine, ".")
	machine = strings.TrimLeft(notHostName.ReplaceAllString(machine, ""), "_-")
	return cmp.Or(a.Settings.GetString("host"), machine[:min(len(machine), 63)], "local")
}

// AgentSettings returns the settings that every agent has, whether it is a service or part of the local cluster.
func (a *App) AgentSettings() settings.Agent {
	return settings.Agent{
		StateDir:    a.StateDir(),
		Name:        bus.HostName(a.MachineName()),
		Routerd:     a.Settings.GetString("routerd"),
		KeepThreads: a.Settings.GetBool("keep-threads"),
		Consent:     a.consent(),
	}
}

// consent returns what the operator allows containers to do. The local cluster's agent has no flags for this, and gets
// it from variables and the config file.
func (a *App) consent() settings.Consent {
	paths := a.Settings.GetStringSlice("allow-host-paths")
	if text := a.Settings.GetString("allow-host-paths"); text != "" {
		paths = strings.Split(text, ",")
	}
	for i, path := range paths {
		paths[i] = strings.TrimSpace(path)
	}
	return settings.Consent{Privileged: a.Settings.GetBool("allow-privileged"), HostPaths: paths}
}

// MissingRequirements returns an error that lists what a host lacks and how to get it, or nil if it can run a lab.
func MissingRequirements(findings []settings.Finding) error {
	var missing []string
	for _, f := range findings {
		if !f.OK && !f.Optional {
			missing = append(missing, fmt.Sprintf("%s: %s; %s", f.Name, f.Detail, f.Remedy))
		}
	}
	if len(missing) == 0 {
		return nil
	}
	return errors.New("this host cannot run a lab:\n  " + strings.Join(missing, "\n  "))
}
