package httpapi

import (
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

const (
	linksPath   = "/v1/page/links"
	sessionPath = "/v1/page/session"
	// keyScheme marks a session's key in the header Authorization. A cookie would also go to every other port of the
	// host.
	keyScheme = "Tierlab-Page "

	faultsRoute = "POST /v1/labs/{lab}/faults"
)

// browserRoutes holds every route that a browser's session may use.
var browserRoutes = routeSet(
	"GET "+sessionPath, "DELETE "+sessionPath, "GET "+statusPath,
	"GET /v1/runs", "GET /v1/runs/{id}/report",
	"GET /v1/labs", "GET /v1/labs/{lab}/map", "GET /v1/labs/{lab}/live", "GET /v1/labs/{lab}/steps/{step}",
	"GET /v1/labs/{lab}/router", "GET /v1/labs/{lab}/logs", faultsRoute,
)

func routeSet(patterns ...string) *http.ServeMux {
	mux := http.NewServeMux()
	for _, pattern := range patterns {
		mux.Handle(pattern, http.NotFoundHandler())
	}
	return mux
}

func sessionKey(r *http.Request) (string, bool) {
	return strings.CutPrefix(r.Header.Get("Authorization"), keyScheme)
}

func signsIn(r *http.Request) bool { return r.Method == http.MethodPost && r.URL.Path == sessionPath }

// fromPage reports whether a request is to be checked by its link or session, whatever certificate came with it.
func fromPage(r *http.Request) bool {
	_, keyed := sessionKey(r)
	return keyed || signsIn(r)
}

// checkOrigin refuses a request that another site has made a browser send. A client certificate is no defence, since a
// browser that has imported one sends it by itself.
func checkOrigin(r *http.Request) error {
	// The standard check allows any GET, but a trace is a GET that sends a packet. So check every request as a POST.
	unsafe := *r
	unsafe.Method = http.MethodPost
	if new(http.CrossOriginProtection).Check(&unsafe) != nil {
		return api.Errorf(api.Forbidden, "the coordinator takes no request that another site has made")
	}
	r.Header.Del("Origin") // the leader has another address
	return nil
}

// checkHostName guards against DNS rebinding, in which another site points its own name at loopback. With TLS, the
// certificate already prevents that.
func checkHostName(r *http.Request) error {
	name := (&url.URL{Host: r.Host}).Hostname()
	if ip, _ := netip.ParseAddr(name); r.TLS != nil || ip.IsLoopback() || name == "localhost" {
		return nil
	}
	return api.Errorf(api.Forbidden, "this coordinator serves its page only as localhost or at a loopback address")
}

// serveFile needs no credentials, since the page's own files say nothing of the cluster.
func serveFile(w http.ResponseWriter, r *http.Request, file http.Handler) {
	if err := checkHostName(r); err != nil {
		fail(w, err)
		return
	}
	file.ServeHTTP(w, r)
}

// authenticatePage makes the checks of a browser's request that any coordinator can: its route and its host name.
func (s *server) authenticatePage(w http.ResponseWriter, r *http.Request) (c caller, err error) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	c.page = true
	if peer, _ := identity.Peer(r.TLS); peer.Role == identity.Coordinator && r.Header.Get(forHeader) != "" {
		c.via = peer
	}
	if _, pattern := browserRoutes.Handler(r); pattern == "" && !signsIn(r) {
		return c, api.Errorf(api.Forbidden,
			"a browser's session can only watch and inject faults; this needs the credentials themselves")
	}
	return c, checkHostName(r)
}

// authoriseSession makes the leader's check of a browser's request: its session must be valid, and must allow the
// route.
func (s *server) authoriseSession(r *http.Request) error {
	if signsIn(r) {
		return nil
	}
	key, _ := sessionKey(r)
	session, err := s.logins.Session(key)
	if _, pattern := browserRoutes.Handler(r); err == nil && session.ReadOnly && pattern == faultsRoute {
		return api.Errorf(api.Forbidden, "this browser's session is read-only")
	}
	return err
}
