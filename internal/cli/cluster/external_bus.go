package cluster

import (
	"crypto/x509"
	"fmt"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

// externalBus reads --bus and --bus-ca.
func (c commands) externalBus() (external identity.ExternalBus, err error) {
	external.URLs = app.SplitList(c.Settings.GetString("bus"))
	for _, word := range external.URLs {
		parsed, err := url.Parse(word)
		if err != nil || parsed.Scheme != "tls" || parsed.Hostname() == "" || parsed.User != nil {
			return external, app.UsageErrorf(
				"--bus takes URLs such as tls://nats.example.org:4222, with TLS and no password")
		}
	}
	path := c.Settings.GetString("bus-ca")
	if path == "" {
		return external, nil
	}
	if !external.Used() {
		return external, app.UsageErrorf("--bus-ca needs --bus")
	}
	file, err := source.Read(path)
	if err != nil {
		return external, err
	}
	external.Roots = identity.CertificatesIn(file.Text)
	if !x509.NewCertPool().AppendCertsFromPEM([]byte(external.Roots)) {
		return external, file.Errorf(0, "it holds no certificate in PEM")
	}
	return external, nil
}

func (c commands) busUsersCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "bus-users",
		Short: "Print the users that an external NATS cluster must have",
		Args:  app.ExactArgs(),
		RunE: func(command *cobra.Command, _ []string) error {
			members, err := query(command.Context(), c, api.Client.Members)
			if err != nil {
				return err
			}
			text := busUsers(members)
			return c.PrintText(map[string]string{"configuration": text}, text)
		},
	}
}

// busUsers returns the users section of a NATS server's configuration. An agent is listed by its key, so loading a new
// list shuts out an agent that was removed.
func busUsers(members []api.Member) string {
	line := func(user string, allowed bus.Permissions) string {
		list := func(subjects []string) string {
			return `["` + strings.Join(subjects, `", "`) + `"]`
		}
		return fmt.Sprintf("  {user: %q, permissions: {publish: %s, subscribe: %s}}\n",
			user, list(allowed.Publish), list(allowed.Subscribe))
	}
	text := "users = [\n" + line(identity.ServerName, bus.CoordinatorPermissions())
	for _, m := range members {
		if m.Role == identity.Agent && m.Revoked.IsZero() {
			text += line(m.URI().String(), bus.AgentPermissions(bus.HostName(m.Name)))
		}
	}
	return text + "]\n"
}
