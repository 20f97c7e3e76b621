package app

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/cli/local"
	"github.com/tierlab/tierlab/internal/trust/identity"
	"github.com/tierlab/tierlab/internal/trust/member"
)

// StateDir returns the folder of this machine's state.
func (a *App) StateDir() string { return a.Settings.GetString("state-dir") }

// IsLocal reports whether the command is for the local cluster. It is not if the settings name another cluster, or if
// this machine is a coordinator of one.
func (a *App) IsLocal() bool {
	return a.Settings.GetString("server") == "" && a.Settings.GetString("credentials") == "" &&
		!a.HasJoined(identity.Coordinator)
}

// HasJoined reports whether this machine is a member of a cluster in a role.
func (a *App) HasJoined(role identity.Role) bool {
	_, err := os.Stat(member.Path(a.StateDir(), role))
	return err == nil
}

// NoCluster reports whether no cluster is named or running, so that WithClient would have to start one.
func (a *App) NoCluster() bool {
	return a.IsLocal() && !local.Exists(a.StateDir()) && !a.HasJoined(identity.Agent)
}

// WithClient calls work with a client of the coordinator. If the command is for the local cluster, it joins or starts
// that first, and leaves it afterwards.
func (a *App) WithClient(ctx context.Context, work func(api.Client) error) error {
	if !a.IsLocal() {
		client, err := a.remote()
		if err != nil {
			return err
		}
		return work(client)
	}
	// A local cluster's agent would take the labs of this host's own agent for leftovers, and kill them.
	if a.HasJoined(identity.Agent) {
		return UsageErrorf("this host has joined a cluster; give your --credentials for that, " +
			"or another --state-dir for a lab of its own")
	}
	args, err := a.localArgs()
	if err != nil {
		return err
	}
	session, err := local.Join(ctx, a.StateDir(), args)
	if err != nil {
		return err
	}
	err = work(session.Client)
	if err != nil && session.Crashed(ctx) {
		err = fmt.Errorf("%w; the local cluster has died, and tierlab down removes what it left", err)
	}
	if failed := session.Leave(context.WithoutCancel(ctx)); failed != nil {
		return errors.Join(err, failed)
	}
	return err
}

// WithLab is WithClient for work on a lab that must already exist, so it starts no cluster.
func (a *App) WithLab(ctx context.Context, lab string, work func(api.Client) error) error {
	if a.NoCluster() {
		return UsageErrorf("there is no lab %q; none is up%s", lab, SudoHint())
	}
	return a.WithClient(ctx, work)
}

// SudoHint returns the end of a message that says that nothing was found: each user has a local cluster of their own.
func SudoHint() string {
	if os.Geteuid() == 0 {
		return ""
	}
	return " for this user (a lab that was started with sudo needs sudo here too)"
}

// localArgs returns the local cluster's command line. Its paths are absolute, because it runs in another folder.
func (a *App) localArgs() ([]string, error) {
	args := []string{"local-cluster"}
	for _, name := range []string{"state-dir", "config", "routerd"} {
		if path := a.Settings.GetString(name); path != "" {
			path, err := filepath.Abs(path)
			if err != nil {
				return nil, err
			}
			args = append(args, "--"+name+"="+path)
		}
	}
	if a.Settings.GetBool("keep-threads") {
		args = append(args, "--keep-threads")
	}
	return args, nil
}
