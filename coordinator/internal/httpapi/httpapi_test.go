package httpapi

import (
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/tierlab/tierlab/coordinator/internal/leadership"
	"github.com/tierlab/tierlab/coordinator/internal/membership"
	"github.com/tierlab/tierlab/coordinator/internal/metrics"
	"github.com/tierlab/tierlab/coordinator/internal/store"
	"github.com/tierlab/tierlab/coordinator/internal/testbed"
	"github.com/tierlab/tierlab/coordinator/internal/updates"
	"github.com/tierlab/tierlab/internal/api"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

// serve starts the API of a leader. With credentials it uses TLS, and without them the token "secret".
func serve(t *testing.T, s *store.Store, self *identity.Credentials) (*httptest.Server, *membership.Registry) {
	m := &leadership.Manager{
		Store:   s,
		Conn:    testbed.Bus(t),
		Members: &membership.Registry{Store: s, Self: self},
		Updates: &updates.Hub{},
	}
	m.Metrics = metrics.New(metrics.Sources{Store: s, Conn: m.Conn, Updates: m.Updates, Leader: m.Cluster})
	ended := make(chan error)
	go func() { ended <- m.Run(t.Context()) }()
	t.Cleanup(func() { Must(0, <-ended)(t) })
	Until(t, "a term", func() bool { return m.Term() != nil })

	server := httptest.NewUnstartedServer(nil)
	if self == nil {
		server.Config = NewServer(m, "secret")
		server.Start()
	} else {
		server.Config = NewServer(m, "")
		server.TLS = self.ServerTLS(tls.VerifyClientCertIfGiven)
		server.StartTLS()
	}
	t.Cleanup(server.Close)
	return server, m.Members
}

// A client sends requests with the same headers each time.
type client struct {
	*testing.T
	url    string
	tls    *tls.Config
	header http.Header
}

func (c client) with(name, value string) client {
	header := http.Header{name: {value}}
	maps.Copy(header, c.header)
	c.header = header
	return c
}

// want sends a request, such as "GET /v1/labs", checks the status of the reply, and returns its body.
func (c client) want(status int, route, body string) []byte {
	c.Helper()
	method, path, _ := strings.Cut(route, " ")
	request := Must(http.NewRequestWithContext(c.Context(), method, c.url+path, strings.NewReader(body)))(c)
	maps.Copy(request.Header, c.header)
	request.Host = c.header.Get("Host")
	response, err := api.Transport(c.tls).RoundTrip(request)
	Must(0, err)(c)
	defer response.Body.Close()
	reply := Must(io.ReadAll(response.Body))(c)
	if response.StatusCode != status {
		c.Errorf("%s: got %d, want %d: %s", route, response.StatusCode, status, reply)
	}
	return reply
}

func onLoopback(t *testing.T) (anybody, owner client) {
	server, _ := serve(t, testbed.Store(t), nil)
	anybody = client{T: t, url: server.URL}
	return anybody, anybody.with("Authorization", "Bearer secret")
}

func TestOnlyThePagesFilesNeedNoToken(t *testing.T) {
	anybody, owner := onLoopback(t)
	for _, route := range []string{"GET /v1/labs", "GET /v1/cluster", "GET /metrics"} {
		anybody.want(401, route, "")
		anybody.with("Authorization", "Bearer wrong").want(401, route, "")
		owner.want(200, route, "")
	}
	anybody.want(200, "GET /", "")
	anybody.with("Host", "other.test").want(403, "GET /", "")
	owner.with("Sec-Fetch-Site", "cross-site").want(403, "GET /v1/labs", "")
}

func TestBadRequestsGetTheirOwnStatus(t *testing.T) {
	_, owner := onLoopback(t)
	owner.want(400, "POST /v1/runs", `{"unknown": 1}`)
	owner.want(404, "DELETE /v1/labs/none", "")
	owner.want(404, "GET /v1/runs/none/progress", "")
	owner.want(413, "POST /v1/page/links", strings.Repeat(" ", 17<<10))
	owner.with("Tierlab-Protocol", "9999").want(412, "GET /v1/labs", "")
}

func TestABrowsersSessionHasOnlyThePagesRoutes(t *testing.T) {
	anybody, owner := onLoopback(t)
	for readOnly, faultStatus := range map[bool]int{true: 403, false: 404} {
		var link api.Link
		reply := owner.want(200, "POST /v1/page/links", fmt.Sprintf(`{"read_only": %t}`, readOnly))
		Must(0, json.Unmarshal(reply, &link))(t)
		signIn := fmt.Sprintf(`{"link": %q}`, link.Secret)
		var session api.NewSession
		Must(0, json.Unmarshal(anybody.want(200, "POST /v1/page/session", signIn), &session))(t)
		anybody.want(401, "POST /v1/page/session", signIn)

		browser := anybody.with("Authorization", "Tierlab-Page "+session.Key)
		browser.want(200, "GET /v1/labs", "")
		browser.want(faultStatus, "POST /v1/labs/none/faults", "{}")
		browser.want(403, "POST /v1/runs", "{}")
		browser.want(200, "DELETE /v1/page/session", "")
		browser.want(401, "GET /v1/labs", "")
	}
}

func TestACertificateAllowsWhatItsRoleDoesUntilItIsRevoked(t *testing.T) {
	s, self := testbed.Replica(t)
	server, members := serve(t, s, self)
	user := func(role identity.Role, name string) client {
		key, application := testbed.NewApplication(t, role, name)
		grant := Must(members.AddUser(api.UserRequest{Application: application}))(t)
		return client{T: t, url: server.URL, tls: Must(identity.Accept(key, identity.Address{}, grant))(t).ClientTLS()}
	}
	admin, reader := user(identity.Admin, "ada"), user(identity.ReadOnly, "bob")
	stranger := client{T: t, url: server.URL, tls: identity.Token{Cluster: self.Cluster()}.TLS()}

	stranger.want(401, "GET /v1/labs", "")
	reader.want(200, "GET /v1/labs", "")
	reader.want(200, "GET /v1/cluster", "")
	for _, route := range []string{"DELETE /v1/labs/none", "GET /v1/labs/none/trace"} {
		reader.want(403, route, "")
		admin.want(404, route, "")
	}

	admin.want(200, "DELETE /v1/cluster/users/bob", "")
	reader.want(401, "GET /v1/labs", "")
	reader.want(410, "GET /v1/join", "")
}
