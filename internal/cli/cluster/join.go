package cluster

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/spf13/pflag"

	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/cli/local"
	"github.com/tierlab/tierlab/internal/trust/identity"
	"github.com/tierlab/tierlab/internal/trust/member"
)

func addCoordinatorFlags(flags *pflag.FlagSet, addressDefault string) {
	flags.String("host", "", "this coordinator's `name` in the cluster (default: the machine's)")
	flags.String("address", "",
		"the `HOST[:PORT]` at which other machines reach it, on that port and the next three"+addressDefault)
}

// loadOrJoin returns this machine's credentials in a role, joining first if it has none and there is a token.
// It returns nil for a machine that belongs to no cluster.
func (c commands) loadOrJoin(ctx context.Context, role identity.Role) (*identity.Credentials, error) {
	saved, err := member.Load(c.StateDir(), role)
	if err != nil {
		return nil, err
	}
	servers, err := c.Servers()
	text := c.Settings.GetString("join")
	if saved == nil && text == "" {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	var token identity.Token
	if text != "" {
		if token, err = identity.ParseToken(text); err != nil {
			return nil, app.UsageErrorf("--join: %w", err)
		}
		if token.Role != role {
			return nil, app.UsageErrorf("the token is for tierlab %s --join; tierlab cluster token create --role %s "+
				"makes one for this", token.Role, role)
		}
	}
	if saved != nil {
		return saved, c.checkSavedIdentity(saved, token, servers)
	}
	if len(servers) > 0 {
		token.Coordinators = servers
	}
	return c.join(ctx, token)
}

// checkSavedIdentity checks that the settings agree with the identity that this machine already has, and adds any new
// --server to its coordinators. A token is no error, since a service restarts with the command that it joined with.
func (c commands) checkSavedIdentity(
	saved *identity.Credentials, token identity.Token, servers []identity.Address,
) error {
	dir := member.Dir(c.StateDir(), saved.Role)
	if token.Cluster != "" && token.Cluster != saved.Cluster() {
		return app.UsageErrorf(
			"the token is for another cluster than the one that this machine has joined; to leave that, delete %s", dir)
	}
	if name := c.Settings.GetString("host"); name != "" && name != saved.Name {
		return app.UsageErrorf("this machine joined as %s, and cannot be %s; its identity is in %s",
			saved.Holder, name, dir)
	}
	if text := c.Settings.GetString("address"); text != "" && saved.Role == identity.Coordinator {
		if address, err := identity.ParseAddress(text); err != nil || address != saved.Address {
			return app.UsageErrorf("%s has the address %s; to change that, remove it from the cluster and join again",
				saved.Holder, saved.Address)
		}
	}
	for _, address := range servers {
		if !slices.Contains(saved.Directory.Coordinators, address) {
			saved.Directory.Coordinators = slices.Insert(saved.Directory.Coordinators, 0, address)
		}
	}
	return nil
}

func (c commands) join(ctx context.Context, token identity.Token) (*identity.Credentials, error) {
	name, err := c.newMemberName(token.Role)
	if err != nil {
		return nil, err
	}
	var address identity.Address
	if token.Role == identity.Coordinator {
		if address, err = c.ownAddress(token.Coordinators); err != nil {
			return nil, err
		}
		if err := c.checkPortsFree(address); err != nil {
			return nil, err
		}
	}
	credentials, err := member.Join(ctx, c.StateDir(), token, name, address)
	if err == nil {
		c.Notice("joined the cluster as %s", credentials.Holder)
	}
	return credentials, err
}

// newMemberName returns this machine's name in a cluster that it is to join or create. It fails if there is a local
// cluster, which commands could no longer reach afterwards.
func (c commands) newMemberName(role identity.Role) (string, error) {
	if local.Exists(c.StateDir()) {
		return "", app.UsageErrorf("%s has a local cluster; first end that with tierlab down --all, "+
			"and stop any coordinator on loopback", c.StateDir())
	}
	name := c.MachineName()
	if err := role.CheckName(name); err != nil {
		return "", app.UsageErrorf("%w", err)
	}
	return name, nil
}

// ownAddress is --address, or else the one from which this machine reaches the others.
func (c commands) ownAddress(others []identity.Address) (identity.Address, error) {
	if text := c.Settings.GetString("address"); text != "" {
		address, err := identity.ParseAddress(text)
		if err == nil {
			err = address.CheckReachable()
		}
		if err != nil {
			return address, app.UsageErrorf("--address: %w", err)
		}
		return address, nil
	}
	for _, other := range others {
		// This only asks the kernel for a route, and sends nothing.
		if conn, err := net.Dial("udp", other.String()); err == nil {
			defer conn.Close()
			return identity.Address{Host: conn.LocalAddr().(*net.UDPAddr).IP.String(), Port: identity.DefaultPort}, nil
		}
	}
	return identity.Address{}, app.UsageErrorf(
		"give --address, the name or IP address at which other machines reach this one")
}

// listenHost returns the IP address on which a coordinator opens its ports. If its address is a host name, that could
// resolve to any of the machine's, so it listens on all.
func (c commands) listenHost(address identity.Address) (string, error) {
	if c.Settings.GetString("bus-listen") != "" {
		return "", app.UsageErrorf("--bus-listen is for a coordinator on loopback; this one has NATS at %s",
			address.Of(identity.Bus))
	}
	if text := c.Settings.GetString("listen"); text != "" {
		if _, err := netip.ParseAddr(text); err != nil {
			return "", app.UsageErrorf("--listen %q must be an IP address with no port; "+
				"this coordinator's ports start at %d", text, address.Port)
		}
		return text, nil
	}
	if _, err := netip.ParseAddr(address.Host); err == nil {
		return address.Host, nil
	}
	return "0.0.0.0", nil
}

// checkPortsFree runs before a coordinator joins, so that one that could not start is not made a member.
func (c commands) checkPortsFree(address identity.Address) (err error) {
	if address.Host, err = c.listenHost(address); err != nil {
		return err
	}
	for service := identity.API; service <= identity.Routes; service++ {
		listener, err := net.Listen("tcp", address.Of(service))
		if err == nil {
			err = listener.Close()
		}
		if err != nil {
			return fmt.Errorf("%w; --address chooses other ports, and --listen another address to open them on", err)
		}
	}
	return nil
}
