package cluster

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

func (c commands) tokenCommand() *cobra.Command {
	create := &cobra.Command{
		Use:   "create",
		Short: "Print a token that lets machines join",
		Args:  app.ExactArgs(),
		RunE:  c.createToken,
	}
	create.Flags().String("role", string(identity.Agent), "`agent`, for any number of hosts, or coordinator, for one")
	create.Flags().Duration("valid-for", time.Hour, "how long machines can join with it")
	app.CommandLineOnly(create.Flags(), "role", "valid-for")
	list := &cobra.Command{
		Use:     "ls",
		Aliases: []string{"list"},
		Short:   "List the tokens that have not expired",
		Args:    app.ExactArgs(),
		RunE:    c.listTokens,
	}
	revoke := &cobra.Command{
		Use:   "revoke ID",
		Short: "Make a token expire now",
		Args:  app.ExactArgs("ID"),
		RunE: func(command *cobra.Command, args []string) error {
			return c.change(command.Context(), func(client api.Client) (string, error) {
				return "revoked token " + args[0], client.RevokeToken(command.Context(), args[0])
			})
		},
	}
	return app.Group("token", "Make, list and revoke the tokens that machines join with", create, list, revoke)
}

func (c commands) createToken(command *cobra.Command, _ []string) error {
	role, err := c.machineRole()
	if err != nil {
		return err
	}
	token, err := query(command.Context(), c, func(client api.Client, ctx context.Context) (api.NewToken, error) {
		return client.CreateToken(ctx, api.TokenRequest{Role: role, ValidFor: c.Settings.GetDuration("valid-for")})
	})
	if err != nil {
		return err
	}
	c.Notice("until %s, a machine joins with: tierlab %s --join TOKEN", formatTime(token.Expires), role)
	return c.PrintText(token, token.Token+"\n")
}

func (c commands) listTokens(command *cobra.Command, _ []string) error {
	tokens, err := query(command.Context(), c, api.Client.Tokens)
	if err != nil {
		return err
	}
	rows := [][]string{{"ID", "ROLE", "EXPIRES", "JOINED"}}
	for _, t := range tokens {
		joined := cmp.Or(strings.Join(t.Joined, " "), "-")
		rows = append(rows, []string{t.ID, string(t.Role), formatTime(t.Expires), joined})
	}
	return c.PrintTable(tokens, rows)
}
