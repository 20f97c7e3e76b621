package member

import (
	"crypto/tls"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tierlab/tierlab/internal/api"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

// A fakeCoordinator signs any application, and answers a question about membership with what it is given.
type fakeCoordinator struct {
	token    identity.Token
	standing atomic.Pointer[api.Membership]
	refusal  atomic.Pointer[api.Error]
}

func startCoordinator(t *testing.T) *fakeCoordinator {
	c, routes := &fakeCoordinator{}, http.NewServeMux()
	server := httptest.NewUnstartedServer(routes)
	address := Must(identity.ParseAddress(server.Listener.Addr().String()))(t)
	directory := identity.Directory{Coordinators: []identity.Address{address}}
	authority := Must(identity.NewAuthority())(t)
	grant := func(application identity.Application) identity.Grant {
		certificate, _ := authority.Sign(application, time.Time{}) // Accept refuses an empty one
		return identity.Grant{Certificate: certificate, Authority: authority.Certificate, Directory: directory}
	}
	routes.HandleFunc("POST /v1/join", func(w http.ResponseWriter, r *http.Request) {
		var request api.JoinRequest
		_ = json.NewDecoder(r.Body).Decode(&request)
		_ = json.NewEncoder(w).Encode(grant(request.Application))
	})
	routes.HandleFunc("GET /v1/join", func(w http.ResponseWriter, _ *http.Request) {
		var reply any = c.standing.Load()
		if refusal := c.refusal.Load(); refusal != nil {
			w.WriteHeader(int(refusal.Kind))
			reply = refusal
		}
		_ = json.NewEncoder(w).Encode(reply)
	})

	key, public, err := identity.NewKey()
	Must(0, err)(t)
	application := identity.Application{Role: identity.Coordinator, Name: "c1", PublicKey: public, Address: address}
	self := Must(identity.Accept(key, address, grant(application)))(t)
	server.TLS = self.ServerTLS(tls.VerifyClientCertIfGiven)
	server.StartTLS()
	t.Cleanup(server.Close)
	c.token = identity.Token{Role: identity.Agent, Cluster: self.Cluster(), Coordinators: directory.Coordinators}
	return c
}

func TestJoiningSavesCredentialsForOneRole(t *testing.T) {
	c, dir := startCoordinator(t), t.TempDir()
	foreign := c.token
	foreign.Cluster = identity.Sum(nil)
	_, err := Join(t.Context(), dir, foreign, "h1", identity.Address{})
	WantError(t, err, "is not a coordinator of the cluster")
	if Must(Load(dir, identity.Agent))(t) != nil {
		t.Error("a failed join left credentials")
	}

	joined := Must(Join(t.Context(), dir, c.token, "h1", identity.Address{}))(t)
	loaded := Must(Load(dir, identity.Agent))(t)
	Want(t, "host h1 true", loaded.Holder, loaded.Key == joined.Key)

	Must(0, os.Rename(Dir(dir, identity.Agent), Dir(dir, identity.Coordinator)))(t)
	_, err = Load(dir, identity.Coordinator)
	WantError(t, err, "holds the credentials of host h1, and not a coordinator's")
}

func TestAWatcherSavesNewAddressesAndKnowsAFinalRefusal(t *testing.T) {
	c, dir := startCoordinator(t), t.TempDir()
	watcher := NewWatcher(dir, Must(Join(t.Context(), dir, c.token, "h1", identity.Address{}))(t))
	// The same server under another name stands for a second coordinator.
	second := identity.Address{Host: "localhost", Port: c.token.Coordinators[0].Port}
	c.standing.Store(&api.Membership{Directory: identity.Directory{Coordinators: []identity.Address{second}}})
	Must(0, watcher.Check(t.Context()))(t)
	saved := Must(Load(dir, identity.Agent))(t).Directory
	Want(t, "localhost localhost", watcher.Directory().Coordinators[0].Host, saved.Coordinators[0].Host)

	for kind, final := range map[api.Kind]bool{api.Unavailable: false, api.Revoked: true, api.Incompatible: true} {
		c.refusal.Store(&api.Error{Kind: kind, Message: "no"})
		if err := watcher.Check(t.Context()); err == nil || IsRefusal(err) != final {
			t.Errorf("status %d gave %v, which is final: %t", kind, err, IsRefusal(err))
		}
	}
}
