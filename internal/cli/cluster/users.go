package cluster

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

func (c commands) userCommand() *cobra.Command {
	add := &cobra.Command{
		Use:   "add NAME",
		Short: "Write a new user's credentials to a file",
		Args:  app.ExactArgs("NAME"),
		RunE:  c.addUser,
	}
	add.Flags().Bool("read-only", false, "let the user look, and change nothing")
	add.Flags().Duration("valid-for", 0, "how long the credentials last (default: until they are revoked)")
	add.Flags().StringP("out", "o", "", "the `file` to write (default: NAME.pem)")
	app.CommandLineOnly(add.Flags(), "valid-for", "out")
	list := &cobra.Command{
		Use:     "ls",
		Aliases: []string{"list"},
		Short:   "List the users, also those that were revoked",
		Args:    app.ExactArgs(),
		RunE:    c.listUsers,
	}
	revoke := &cobra.Command{
		Use:   "revoke NAME",
		Short: "End a user's access, and their open connections",
		Args:  app.ExactArgs("NAME"),
		RunE: func(command *cobra.Command, args []string) error {
			return c.change(command.Context(), func(client api.Client) (string, error) {
				return "revoked user " + args[0], client.RevokeUser(command.Context(), args[0])
			})
		},
	}
	return app.Group("user", "Make, list and revoke users' credentials", add, list, revoke)
}

func (c commands) addUser(command *cobra.Command, args []string) error {
	name, role := args[0], identity.Admin
	if c.Settings.GetBool("read-only") {
		role = identity.ReadOnly
	}
	path := cmp.Or(c.Settings.GetString("out"), name+".pem")
	save, err := prepareUser(role, name, c.Settings.GetDuration("valid-for"), path)
	if err != nil {
		return err
	}
	return c.change(command.Context(), func(client api.Client) (string, error) {
		return fmt.Sprintf("wrote the credentials of %s (%s) to %s", name, role, path), save(command.Context(), client)
	})
}

// prepareUser makes a key, and checks all that needs no cluster. The function that it returns admits the user, and
// writes their credentials.
func prepareUser(
	role identity.Role, name string, validFor time.Duration, path string,
) (func(context.Context, api.Client) error, error) {
	key, public, err := identity.NewKey()
	if err != nil {
		return nil, err
	}
	request := api.UserRequest{
		Application: identity.Application{Role: role, Name: name, PublicKey: public},
		ValidFor:    validFor,
	}
	if err := request.Check(); err != nil {
		return nil, app.UsageErrorf("%w", err)
	}
	return func(ctx context.Context, client api.Client) error {
		grant, err := client.AddUser(ctx, request)
		if err != nil {
			return err
		}
		credentials, err := identity.Accept(key, identity.Address{}, grant)
		if err != nil {
			return err
		}
		return credentials.Save(path)
	}, checkCanCreate(path)
}

func (c commands) listUsers(command *cobra.Command, _ []string) error {
	members, err := query(command.Context(), c, api.Client.Members)
	if err != nil {
		return err
	}
	users := slices.DeleteFunc(members, func(m api.Member) bool { return !m.Role.IsUser() })
	rows := [][]string{{"USER", "ROLE", "KEY", "ADDED", "EXPIRES", "REVOKED"}}
	for _, u := range users {
		rows = append(rows, []string{
			u.Name, string(u.Role), u.Key.Short(), formatTime(u.Added), formatTime(u.Expires), formatTime(u.Revoked),
		})
	}
	return c.PrintTable(users, rows)
}
