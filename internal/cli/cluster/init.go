package cluster

import (
	"context"
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/trust/identity"
	"github.com/tierlab/tierlab/internal/trust/member"
)

func addNewClusterFlags(flags *pflag.FlagSet) {
	addCoordinatorFlags(flags, "")
	flags.StringP("out", "o", "admin.pem", "the `file` for the first user's credentials")
	flags.String("bus", "", "the `URLs` of an existing NATS cluster, to use in place of the coordinators' own")
	flags.String("bus-ca", "", "the `file` with the authority of its servers' certificates (default: the system's)")
	app.CommandLineOnly(flags, "out", "bus", "bus-ca")
}

func (c commands) initCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "init --address HOST",
		Short: "Make a cluster, with this machine as its first coordinator",
		Args:  app.ExactArgs(),
		RunE: func(command *cobra.Command, _ []string) error {
			if c.Settings.GetBool("if-absent") && c.HasJoined(identity.Coordinator) {
				return c.PrintText(struct{}{}, "this machine is a coordinator already\n")
			}
			return c.createCluster(command.Context(), settings.Bootstrap{})
		},
	}
	addNewClusterFlags(command.Flags())
	command.Flags().Bool("if-absent", false, "succeed, and change nothing, if this machine is a coordinator already")
	return command
}

// A newCluster is what init and restore print.
type newCluster struct {
	Coordinator string           `json:"coordinator"`
	Address     identity.Address `json:"address"`
	Authority   string           `json:"authority"`
	// Credentials is the first user's file, if the cluster has a new authority.
	Credentials string `json:"credentials,omitempty"`
}

// createCluster makes a cluster, empty or from a backup, with this machine as its only coordinator.
func (c commands) createCluster(ctx context.Context, b settings.Bootstrap) (err error) {
	if b.Name, err = c.newMemberName(identity.Coordinator); err != nil {
		return err
	}
	if b.Address, err = c.ownAddress(nil); err != nil {
		return err
	}
	if b.External, err = c.externalBus(); err != nil {
		return err
	}
	made := newCluster{
		Coordinator: b.Name,
		Address:     b.Address,
		Authority:   filepath.Join(member.Dir(c.StateDir(), identity.Coordinator), settings.AuthorityFile),
	}
	b.KeepAdmin = func(admin *identity.Credentials) error {
		made.Credentials = c.Settings.GetString("out")
		if err := checkCanCreate(made.Credentials); err != nil {
			return err
		}
		return admin.Save(made.Credentials)
	}
	first := settings.Coordinator{StateDir: c.StateDir(), Bootstrap: &b}
	if err := c.Services.Coordinator(ctx, first, nil); err != nil {
		return err
	}
	return c.PrintText(made, made.nextSteps(b.External))
}

// nextSteps tells the operator what was made, and what to do with it.
func (n newCluster) nextSteps(external identity.ExternalBus) string {
	text := fmt.Sprintf("this machine is coordinator %s, at %s\n", n.Coordinator, n.Address)
	if n.Credentials != "" {
		text += fmt.Sprintf("wrote an admin's credentials to %s; they give root on every host\n", n.Credentials)
	} else {
		text += fmt.Sprintf("hosts and users keep their certificates; if the address is new to them, "+
			"give each --server %s once\n", n.Address)
	}
	if external.Used() {
		text += fmt.Sprintf("the NATS servers must trust %s, and have this user:\n%s", n.Authority, busUsers(nil))
	}
	return text + "next: start tierlab coordinator, and add machines with tierlab cluster token create\n"
}
