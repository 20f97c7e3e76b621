package cluster

import (
	"context"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

func (c commands) drainCommand(name string, drained bool) *cobra.Command {
	short, done := "Let new labs onto a host again", "host %s takes labs again"
	if drained {
		short = "Keep new labs and trials off a host"
		done = "host %s gets no new labs or trials; tierlab cluster status shows what it still holds"
	}
	return &cobra.Command{
		Use:   name + " HOST",
		Short: short,
		Args:  app.ExactArgs("HOST"),
		RunE: func(command *cobra.Command, args []string) error {
			return c.change(command.Context(), func(client api.Client) (string, error) {
				return fmt.Sprintf(done, args[0]), client.Drain(command.Context(), args[0], drained)
			})
		},
	}
}

func (c commands) removeCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "remove NAME",
		Short: "Remove a host or a coordinator, and revoke its certificate",
		Args:  app.ExactArgs("NAME"),
		RunE: func(command *cobra.Command, args []string) error {
			ctx, name := command.Context(), args[0]
			return c.change(ctx, func(client api.Client) (string, error) {
				role, err := c.roleOf(ctx, client, name)
				switch {
				case err != nil:
				case role == identity.Coordinator:
					err = client.RemoveCoordinator(ctx, name)
				default:
					err = client.RemoveHost(ctx, name, c.Settings.GetBool("force"))
				}
				return fmt.Sprintf("removed %s %s", role.Noun(), name), err
			})
		},
	}
	command.Flags().String("role", "", "`agent` or coordinator, for a machine that is both under one name")
	command.Flags().Bool("force", false, "deploy the host's labs anew on the other hosts")
	app.CommandLineOnly(command.Flags(), "role", "force")
	return command
}

// roleOf tells whether a name is a host's or a coordinator's.
func (c commands) roleOf(ctx context.Context, client api.Client, name string) (identity.Role, error) {
	if c.Settings.GetString("role") != "" {
		return c.machineRole()
	}
	members, err := client.Members(ctx)
	has := func(role identity.Role) bool {
		return slices.ContainsFunc(members, func(m api.Member) bool {
			return m.Role == role && m.Name == name && m.Revoked.IsZero()
		})
	}
	switch {
	case has(identity.Coordinator) && has(identity.Agent):
		return "", app.UsageErrorf("%s is both a host and a coordinator; give --role agent or --role coordinator", name)
	case has(identity.Coordinator):
		return identity.Coordinator, nil
	}
	return identity.Agent, err
}

func (c commands) machineRole() (identity.Role, error) {
	role := identity.Role(c.Settings.GetString("role"))
	if !role.IsMachine() {
		return role, app.UsageErrorf("--role %s must be %s or %s",
			wording.Excerpt(string(role)), identity.Agent, identity.Coordinator)
	}
	return role, nil
}
