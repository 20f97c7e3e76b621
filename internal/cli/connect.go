package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/identity"
	"github.com/tierlab/tierlab/internal/local"
	"github.com/tierlab/tierlab/internal/member"
)

func (a *app) stateDir() string { return a.settings.GetString("state-dir") }

// isLocal reports whether the command is for this machine's own cluster. On a coordinator's machine it is not.
func (a *app) isLocal() bool {
	return a.settings.GetString("server") == "" && a.settings.GetString("credentials") == "" && !a.joined(identity.Coordinator)
}

func (a *app) joined(role identity.Role) bool {
	_, err := os.Stat(member.Path(a.stateDir(), role))
	return err == nil
}

// noCluster reports whether there is nothing to ask, short of starting a cluster.
func (a *app) noCluster() bool {
	return a.isLocal() && !local.Exists(a.stateDir()) && !a.joined(identity.Agent)
}

// connected runs work against the coordinator. With no --server it joins the local cluster, or starts it.
func (a *app) connected(ctx context.Context, work func(api.Client) error) error {
	if !a.isLocal() {
		client, err := a.remote()
		if err != nil {
			return err
		}
		return work(client)
	}
	if a.joined(identity.Agent) { // a local cluster would take its labs for leftovers
		return usageErrorf("this host has joined a cluster; give your --credentials for that, or another --state-dir for a lab of its own")
	}
	args, err := a.localArgs()
	if err != nil {
		return err
	}
	session, err := local.Join(a.stateDir(), args)
	if err != nil {
		return err
	}
	if err = work(session.Client); err != nil && session.Crashed(ctx) {
		err = fmt.Errorf("%w; the local cluster has died, and tierlab down removes what it left", err)
	}
	if failed := session.Leave(context.WithoutCancel(ctx)); failed != nil {
		return errors.Join(err, failed)
	}
	return err
}

// inLab is connected for work on a lab that must already exist.
func (a *app) inLab(ctx context.Context, lab string, work func(api.Client) error) error {
	if a.noCluster() {
		return usageErrorf("there is no lab %q; none is up%s", lab, sudoHint())
	}
	return a.connected(ctx, work)
}

func sudoHint() string {
	if os.Geteuid() == 0 {
		return ""
	}
	return " for this user (a lab that was started with sudo needs sudo here too)"
}

// localArgs passes on the settings that the cluster needs. It runs in another folder.
func (a *app) localArgs() ([]string, error) {
	args := []string{"local-cluster"}
	for _, name := range []string{"state-dir", "config", "routerd"} {
		if path := a.settings.GetString(name); path != "" {
			path, err := filepath.Abs(path)
			if err != nil {
				return nil, err
			}
			args = append(args, "--"+name+"="+path)
		}
	}
	if a.settings.GetBool("keep-threads") {
		args = append(args, "--keep-threads")
	}
	return args, nil
}
