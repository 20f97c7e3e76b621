package app

import (
	"net/netip"
	"net/url"
	"path/filepath"
	"strings"
	"time"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/trust/identity"
	"github.com/tierlab/tierlab/internal/trust/member"
)

// expiryWarning is how long before the end of a user's credentials each command warns of it.
const expiryWarning = 30 * 24 * time.Hour

// remote returns a client for the cluster that the settings name. On a coordinator's machine, it defaults to that
// coordinator's own credentials.
func (a *App) remote() (api.Client, error) {
	path := a.Settings.GetString("credentials")
	tokenFile := a.Settings.GetString("token-file")
	switch {
	case path != "":
	case tokenFile != "" && a.Settings.GetString("server") != "":
		return a.remoteWithToken(tokenFile)
	case a.HasJoined(identity.Coordinator):
		path = member.Path(a.StateDir(), identity.Coordinator)
	default:
		return api.Client{}, UsageErrorf("--server needs --credentials; or for a coordinator on loopback "+
			"--token-file, which that keeps as %s under its state folder",
			filepath.Join(settings.CoordinatorDir, settings.APITokenFile))
	}
	credentials, err := identity.Load(path)
	if err != nil {
		return api.Client{}, err
	}
	const remedy = "an admin makes new ones with tierlab cluster user add"
	switch end := credentials.Expires(); {
	case time.Now().After(end):
		return api.Client{}, api.Errorf(api.Unauthorized, "the credentials of %s expired at %s; %s",
			credentials.Holder, end.Format(time.RFC3339), remedy)
	case time.Until(end) < expiryWarning:
		a.Notice("the credentials of %s expire at %s; %s", credentials.Holder, end.Format(time.RFC3339), remedy)
	}
	remote := api.Remote{TLS: credentials.ClientTLS()}
	addresses, err := a.Servers()
	if len(addresses) == 0 {
		known := addressCache(credentials.Cluster())
		addresses = known.followedBy(credentials.Directory.Coordinators)
		remote.Learn = known.save
	}
	remote.URLs = api.URLs(addresses...)
	return api.Dial(remote), err
}

// Servers reads --server as the addresses of a cluster's coordinators.
func (a *App) Servers() (addresses []identity.Address, err error) {
	for _, word := range SplitList(a.Settings.GetString("server")) {
		if strings.HasPrefix(word, "http://") {
			return nil, UsageErrorf("--server %s has no TLS, and a cluster's coordinators speak nothing else", word)
		}
		address, err := identity.ParseAddress(strings.TrimSuffix(strings.TrimPrefix(word, "https://"), "/"))
		if err != nil {
			return nil, UsageErrorf("--server: %w", err)
		}
		addresses = append(addresses, address)
	}
	return addresses, nil
}

func (a *App) remoteWithToken(tokenFile string) (client api.Client, err error) {
	var remote api.Remote
	for _, word := range SplitList(a.Settings.GetString("server")) {
		if !strings.Contains(word, "://") {
			word = "http://" + word
		}
		parsed, err := url.Parse(word)
		if err != nil || parsed.Host == "" || parsed.Scheme != "http" && parsed.Scheme != "https" {
			return client, UsageErrorf("--server %q is not a URL such as http://127.0.0.1:7420", word)
		}
		ip, _ := netip.ParseAddr(parsed.Hostname())
		if parsed.Scheme == "http" && !ip.IsLoopback() && parsed.Hostname() != "localhost" {
			return client, UsageErrorf("a token is sent to loopback only, " +
				"since it would cross the network in the clear; a cluster takes --credentials")
		}
		remote.URLs = append(remote.URLs, word)
	}
	if len(remote.URLs) == 0 {
		return client, UsageErrorf("--server names no coordinator")
	}
	remote.Token, err = settings.ReadToken(tokenFile)
	return api.Dial(remote), err
}
