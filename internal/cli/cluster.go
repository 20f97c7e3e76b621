package cli

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/identity"
	"github.com/tierlab/tierlab/internal/source"
)

func (a *app) clusterCommand() *cobra.Command {
	command := group("cluster", "Set up and look after a cluster",
		a.initCommand(), a.tokenCommand(), a.userCommand(), a.enrolCommand(), a.statusCommand(), a.drainCommand("drain", true), a.drainCommand("undrain", false),
		a.removeCommand(), a.backupCommand(), a.restoreCommand(), a.busUsersCommand())
	command.Example = "  tierlab cluster init --address 192.0.2.1\n  tierlab coordinator &\n  tierlab cluster token create"
	return command
}

// ask is connected for a question about a cluster that must already run.
func ask[T any](ctx context.Context, a *app, question func(api.Client, context.Context) (T, error)) (answer T, err error) {
	if a.noCluster() {
		return answer, usageErrorf("no cluster runs here%s; give --credentials for one elsewhere, or make one with tierlab cluster init", sudoHint())
	}
	err = a.connected(ctx, func(client api.Client) (err error) {
		answer, err = question(client, ctx)
		return err
	})
	return answer, err
}

// tell makes a change to a cluster, and says what it did.
func (a *app) tell(ctx context.Context, change func(api.Client) (done string, err error)) error {
	done, err := ask(ctx, a, func(client api.Client, _ context.Context) (string, error) { return change(client) })
	if err != nil {
		return err
	}
	return a.presentDone(done)
}

func (a *app) presentDone(done string) error {
	return present(a, map[string]string{"done": done}, func(w io.Writer) error {
		_, err := fmt.Fprintln(w, done)
		return err
	})
}

func (a *app) drainCommand(name string, drained bool) *cobra.Command {
	short, done := "Let new labs onto a host again", "host %s takes labs again"
	if drained {
		short, done = "Keep new labs and trials off a host", "host %s gets no new labs or trials; tierlab cluster status shows what it still holds"
	}
	return &cobra.Command{
		Use: name + " HOST", Short: short, Args: arguments("HOST"),
		RunE: func(command *cobra.Command, args []string) error {
			return a.tell(command.Context(), func(client api.Client) (string, error) {
				return fmt.Sprintf(done, args[0]), client.Drain(command.Context(), args[0], drained)
			})
		},
	}
}

func (a *app) removeCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "remove NAME", Short: "Remove a host or a coordinator, and revoke its certificate", Args: arguments("NAME"),
		RunE: func(command *cobra.Command, args []string) error {
			ctx, name := command.Context(), args[0]
			return a.tell(ctx, func(client api.Client) (string, error) {
				role, err := a.roleOf(ctx, client, name)
				switch {
				case err != nil:
				case role == identity.Coordinator:
					err = client.RemoveCoordinator(ctx, name)
				default:
					err = client.RemoveHost(ctx, name, a.settings.GetBool("force"))
				}
				return fmt.Sprintf("removed %s %s", role.Noun(), name), err
			})
		},
	}
	command.Flags().String("role", "", "`agent` or coordinator, for a machine that is both under one name")
	command.Flags().Bool("force", false, "deploy the host's labs anew on the other hosts")
	commandLineOnly(command.Flags(), "role", "force")
	return command
}

// roleOf tells whether a name is a host's or a coordinator's.
func (a *app) roleOf(ctx context.Context, client api.Client, name string) (identity.Role, error) {
	if a.settings.GetString("role") != "" {
		return a.machineRole()
	}
	members, err := client.Members(ctx)
	has := func(role identity.Role) bool {
		return slices.ContainsFunc(members, func(m api.Member) bool { return m.Role == role && m.Name == name && m.Revoked.IsZero() })
	}
	switch {
	case has(identity.Coordinator) && has(identity.Agent):
		return "", usageErrorf("%s is both a host and a coordinator; give --role agent or --role coordinator", name)
	case has(identity.Coordinator):
		return identity.Coordinator, nil
	}
	return identity.Agent, err
}

func (a *app) machineRole() (identity.Role, error) {
	role := identity.Role(a.settings.GetString("role"))
	if !role.IsMachine() {
		return role, usageErrorf("--role %s must be %s or %s", source.Excerpt(string(role)), identity.Agent, identity.Coordinator)
	}
	return role, nil
}
