package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/identity"
	"github.com/tierlab/tierlab/internal/report"
)

func when(t time.Time) string {
	if t.IsZero() {
		return "-"
	}
	return t.UTC().Format(time.RFC3339)
}

func (a *app) tokenCommand() *cobra.Command {
	create := &cobra.Command{Use: "create", Short: "Print a token that lets machines join", Args: arguments(), RunE: a.createToken}
	create.Flags().String("role", string(identity.Agent), "`agent`, for any number of hosts, or coordinator, for one")
	create.Flags().Duration("valid-for", time.Hour, "how long machines can join with it")
	commandLineOnly(create.Flags(), "role", "valid-for")
	list := &cobra.Command{Use: "ls", Aliases: []string{"list"}, Short: "List the tokens that have not expired", Args: arguments(), RunE: a.listTokens}
	revoke := &cobra.Command{
		Use: "revoke ID", Short: "Make a token expire now", Args: arguments("ID"),
		RunE: func(command *cobra.Command, args []string) error {
			return a.tell(command.Context(), func(client api.Client) (string, error) {
				return "revoked token " + args[0], client.RevokeToken(command.Context(), args[0])
			})
		},
	}
	return group("token", "Make, list and revoke the tokens that machines join with", create, list, revoke)
}

func (a *app) createToken(command *cobra.Command, _ []string) error {
	role, err := a.machineRole()
	if err != nil {
		return err
	}
	token, err := ask(command.Context(), a, func(client api.Client, ctx context.Context) (api.NewToken, error) {
		return client.CreateToken(ctx, api.TokenRequest{Role: role, ValidFor: a.settings.GetDuration("valid-for")})
	})
	if err != nil {
		return err
	}
	a.notice("until %s, a machine joins with: tierlab %s --join TOKEN", when(token.Expires), role)
	return present(a, token, func(w io.Writer) error {
		_, err := fmt.Fprintln(w, token.Token)
		return err
	})
}

func (a *app) listTokens(command *cobra.Command, _ []string) error {
	tokens, err := ask(command.Context(), a, api.Client.Tokens)
	if err != nil {
		return err
	}
	rows := [][]string{{"ID", "ROLE", "EXPIRES", "JOINED"}}
	for _, t := range tokens {
		rows = append(rows, []string{t.ID, string(t.Role), when(t.Expires), cmp.Or(strings.Join(t.Joined, " "), "-")})
	}
	return present(a, tokens, func(w io.Writer) error { return report.Table(w, rows) })
}

func (a *app) userCommand() *cobra.Command {
	add := &cobra.Command{Use: "add NAME", Short: "Write a new user's credentials to a file", Args: arguments("NAME"), RunE: a.addUser}
	add.Flags().Bool("read-only", false, "let the user look, and change nothing")
	add.Flags().Duration("valid-for", 0, "how long the credentials last (default: until they are revoked)")
	add.Flags().StringP("out", "o", "", "the `file` to write (default: NAME.pem)")
	commandLineOnly(add.Flags(), "valid-for", "out")
	list := &cobra.Command{Use: "ls", Aliases: []string{"list"}, Short: "List the users, also those that were revoked", Args: arguments(), RunE: a.listUsers}
	revoke := &cobra.Command{
		Use: "revoke NAME", Short: "End a user's access, and their open connections", Args: arguments("NAME"),
		RunE: func(command *cobra.Command, args []string) error {
			return a.tell(command.Context(), func(client api.Client) (string, error) {
				return "revoked user " + args[0], client.RevokeUser(command.Context(), args[0])
			})
		},
	}
	return group("user", "Make, list and revoke users' credentials", add, list, revoke)
}

func (a *app) addUser(command *cobra.Command, args []string) error {
	name, role := args[0], identity.Admin
	if a.settings.GetBool("read-only") {
		role = identity.ReadOnly
	}
	path := cmp.Or(a.settings.GetString("out"), name+".pem")
	save, err := newUser(role, name, a.settings.GetDuration("valid-for"), path)
	if err != nil {
		return err
	}
	return a.tell(command.Context(), func(client api.Client) (string, error) {
		return fmt.Sprintf("wrote the credentials of %s (%s) to %s", name, role, path), save(command.Context(), client)
	})
}

// newUser checks all that it can with no cluster. Its result admits the user, and writes their file.
func newUser(role identity.Role, name string, validFor time.Duration, path string) (func(context.Context, api.Client) error, error) {
	key, public, err := identity.NewKey()
	if err != nil {
		return nil, err
	}
	request := api.UserRequest{Application: identity.Application{Role: role, Name: name, PublicKey: public}, ValidFor: validFor}
	if err := request.Check(); err != nil {
		return nil, usageErrorf("%w", err)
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
	}, vacant(path)
}

func (a *app) listUsers(command *cobra.Command, _ []string) error {
	members, err := ask(command.Context(), a, api.Client.Members)
	if err != nil {
		return err
	}
	users := slices.DeleteFunc(members, func(m api.Member) bool { return !m.Role.IsUser() })
	rows := [][]string{{"USER", "ROLE", "KEY", "ADDED", "EXPIRES", "REVOKED"}}
	for _, u := range users {
		rows = append(rows, []string{u.Name, string(u.Role), u.Key.Short(), when(u.Added), when(u.Expires), when(u.Revoked)})
	}
	return present(a, users, func(w io.Writer) error { return report.Table(w, rows) })
}

func (a *app) busUsersCommand() *cobra.Command {
	return &cobra.Command{
		Use: "bus-users", Short: "Print the users that an external NATS cluster must have", Args: arguments(),
		RunE: func(command *cobra.Command, _ []string) error {
			members, err := ask(command.Context(), a, api.Client.Members)
			if err != nil {
				return err
			}
			text := busUsers(members)
			return present(a, map[string]string{"configuration": text}, func(w io.Writer) error {
				_, err := io.WriteString(w, text)
				return err
			})
		},
	}
}

// busUsers writes a NATS server's list of users. It knows an agent by its key, so a new list shuts out one that was removed.
func busUsers(members []api.Member) string {
	line := func(user string, allowed bus.Permissions) string {
		list := func(subjects []string) string {
			return `["` + strings.Join(subjects, `", "`) + `"]`
		}
		return fmt.Sprintf("  {user: %q, permissions: {publish: %s, subscribe: %s}}\n", user, list(allowed.Publish), list(allowed.Subscribe))
	}
	text := "users = [\n" + line(identity.ServerName, bus.CoordinatorPermissions())
	for _, m := range members {
		if m.Role == identity.Agent && m.Revoked.IsZero() {
			text += line(m.URI().String(), bus.AgentPermissions(bus.HostName(m.Name)))
		}
	}
	return text + "]\n"
}
