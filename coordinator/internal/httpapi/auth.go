package httpapi

import (
	"bytes"
	"context"
	"crypto/subtle"
	"crypto/tls"
	"errors"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

const (
	joinPath   = "/v1/join"
	statusPath = "/v1/cluster"
	// forHeader names the caller of a request that a coordinator passes on: a role, a name and a key.
	forHeader = "Tierlab-For"
	// maxSmallBody is the limit of every request about the cluster's members, and of every one from a browser.
	maxSmallBody = 16 << 10
)

// A caller is whoever made a request. One that is joining, or that gave the token, has no Holder.
type caller struct {
	identity.Holder
	// via is the coordinator that passed the request on.
	via identity.Holder
	// page says that the caller is a browser, which has no Holder either. Only the leader can validate its link or its
	// session.
	page bool
}

type callerKey struct{}

// adminOnly holds the GET routes that a read-only user may not have: a trace sends a packet.
var adminOnly = routeSet("GET /v1/labs/{lab}/trace", "GET /v1/cluster/")

// authenticate makes the checks that any coordinator can: the caller's certificate and role. Only the leader is sure
// who is a member.
func (s *server) authenticate(w http.ResponseWriter, r *http.Request) (c caller, err error) {
	if err := checkOrigin(r); err != nil {
		return c, err
	}
	if fromPage(r) {
		return s.authenticatePage(w, r)
	}
	if s.Members.Self == nil {
		if subtle.ConstantTimeCompare([]byte(r.Header.Get("Authorization")), []byte("Bearer "+s.token)) != 1 {
			return c, api.Errorf(api.Unauthorized,
				"the coordinator needs its token; give the file that holds it with --token-file")
		}
		return c, nil
	}
	c.Holder, _ = identity.Peer(r.TLS)
	if passed := strings.Split(r.Header.Get(forHeader), ","); c.Role == identity.Coordinator && len(passed) == 3 {
		c = caller{
			via:    c.Holder,
			Holder: identity.Holder{Role: identity.Role(passed[0]), Name: passed[1], Key: identity.Digest(passed[2])},
		}
	}
	access := s.Store.Access()
	switch {
	case c.Key != "" && time.Now().After(r.TLS.PeerCertificates[0].NotAfter): // since the connection was made
		return c, api.Errorf(api.Unauthorized, "the credentials of %s have expired", c.Holder)
	case access.HasRevoked(c.via):
		return c, errNoLeader
	case access.HasRevoked(c.Holder):
		return c, refuse(r, "%s was removed from the cluster", c.Holder)
	case r.URL.Path == joinPath && (r.Method == http.MethodPost || c.Key != ""):
		return c, nil
	}
	return c, checkRole(c.Holder, r)
}

func checkRole(holder identity.Holder, r *http.Request) error {
	switch holder.Role {
	case identity.Admin, identity.Coordinator:
		return nil
	case identity.ReadOnly:
		_, pattern := adminOnly.Handler(r)
		onlyReads := r.Method == http.MethodGet && (pattern == "" || r.URL.Path == statusPath)
		if onlyReads || r.URL.Path == linksPath {
			return nil
		}
		return api.Errorf(api.Forbidden, "the credentials of %s are read-only", holder)
	case identity.Agent:
		return api.Errorf(api.Forbidden, "a host's certificate gives no access to the API; use a user's credentials")
	}
	return api.Errorf(api.Unauthorized, "the cluster needs credentials; give their file with --credentials")
}

// refuse returns the error for a certificate that will never be accepted again. A machine that asks about its own
// membership gets the status Revoked, so that it stops trying.
func refuse(r *http.Request, format string, holder identity.Holder) error {
	if r.URL.Path == joinPath {
		return api.Errorf(api.Revoked, format, holder)
	}
	return api.Errorf(api.Unauthorized, format, holder)
}

// authorise makes the leader's check. A certificate is accepted only if the cluster has a record of it, since it could
// not otherwise be revoked.
func (s *server) authorise(r *http.Request, c caller) error {
	access := s.Store.Access()
	switch {
	case c.via.Key != "" && !access.Has(c.via):
		return errNoLeader
	case c.page:
		return s.authoriseSession(r)
	case c.Key != "" && !access.Has(c.Holder):
		return refuse(r, "the cluster does not know %s; it may have been restored from an earlier backup", c.Holder)
	}
	return nil
}

// authoriseLocally makes the check of a coordinator whose state may be out of date, or still empty.
func (s *server) authoriseLocally(c caller) error {
	if c.page {
		return errNoLeader
	}
	if c.Key == "" || c.Role == identity.Coordinator || s.Store.Access().Has(c.Holder) {
		return nil
	}
	return api.Errorf(api.Unavailable, "coordinator %s has not heard of %s", s.Store.Name(), c.Holder)
}

// limitBody refuses a body that is too large by its stated length, and otherwise as soon as it has passed the limit.
func limitBody(w http.ResponseWriter, r *http.Request) error {
	mustBeSmall := aboutMembers(r) || r.URL.Path == linksPath || fromPage(r)
	if !mustBeSmall {
		if r.ContentLength > bus.MaxPayload {
			return errTooLarge
		}
		r.Body = http.MaxBytesReader(w, r.Body, bus.MaxPayload)
		return nil
	}
	tooLarge := api.Errorf(api.TooLarge, "the request is larger than the limit of %d KiB", maxSmallBody>>10)
	if r.ContentLength > maxSmallBody {
		return tooLarge
	}
	if r.ContentLength == 0 {
		return nil
	}
	// Anybody may ask to join or to sign in, so a slow sender must not hold a connection for long.
	control := http.NewResponseController(w)
	_ = control.SetReadDeadline(time.Now().Add(10 * time.Second)) // both kinds of HTTP support it
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxSmallBody))
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		return tooLarge
	}
	if err != nil {
		return api.Errorf(api.BadInput, "reading the request: %v", err)
	}
	r.Body = io.NopCloser(bytes.NewReader(body))
	return control.SetReadDeadline(time.Time{})
}

func aboutMembers(r *http.Request) bool {
	return r.URL.Path == joinPath || strings.HasPrefix(r.URL.Path, statusPath)
}

var errTooLarge = api.Errorf(api.TooLarge, "the request is larger than the limit of %d MiB", bus.MaxPayload>>20)

// dropIfRevoked closes a request's connection if its caller is revoked, or expires, before stop is called. The
// connection may carry a shell, which must not outlast the access. Requests about members are exempt: they are brief,
// and one may revoke its own caller.
func (s *server) dropIfRevoked(r *http.Request, c caller) (stop func()) {
	conn, secure := r.Context().Value(connKey{}).(*tls.Conn)
	if !secure || c.Key == "" || aboutMembers(r) {
		return func() {}
	}
	ctx, stop := context.WithCancel(context.Background())
	go func() {
		expiry := time.After(time.Until(r.TLS.PeerCertificates[0].NotAfter))
		for expired := false; !expired; {
			changed := s.Store.Changed()
			if s.Store.Access().HasRevoked(c.Holder) {
				break
			}
			select {
			case <-changed:
			case <-expiry:
				expired = true
			case <-ctx.Done():
				return
			}
		}
		_ = conn.NetConn().Close() // the handler finds out
	}()
	return stop
}
