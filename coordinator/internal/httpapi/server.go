// Package httpapi serves the coordinator's HTTP API. docs/api.md lists its routes.
//
// The coordinator that receives a request checks its certificate and role (auth.go, and browser.go for the page). It
// serves the routes about itself, and forwards the others to the leader (forward.go). The leader then checks that the
// caller is still a member, since only its state is sure to be current.
package httpapi

import (
	"context"
	"encoding/json"
	"errors"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/leadership"
	"github.com/tierlab/tierlab/coordinator/internal/live"
	"github.com/tierlab/tierlab/coordinator/internal/login"
	"github.com/tierlab/tierlab/coordinator/internal/store"
	"github.com/tierlab/tierlab/coordinator/internal/web"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/support/version"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

// A server checks each request, and serves it here or forwards it to the leader.
type server struct {
	*leadership.Manager
	// token is what a coordinator on loopback asks for, in place of a certificate.
	token string
	// localRoutes are served by any coordinator, with or without a leader.
	localRoutes *http.ServeMux
	peers       http.RoundTripper
	logins      *login.Service
	history     *live.StepHistory

	mu sync.Mutex
	// routes are the leader's, and were made for term.
	term   *leadership.Term
	routes *http.ServeMux
}

type connKey struct{}

// NewServer returns the API's server. It asks for a member's certificate, or in a cluster with no authority for the
// token.
func NewServer(manager *leadership.Manager, token string) *http.Server {
	s := &server{
		Manager:     manager,
		token:       token,
		localRoutes: http.NewServeMux(),
		logins:      login.New(manager.Store, manager.Members.Self != nil, time.Now),
		history:     live.NewStepHistory(),
	}
	manager.Updates.Subscribe(s.history.Apply)
	if self := manager.Members.Self; self != nil {
		s.peers = api.Transport(self.ClientTLS())
	}
	s.monitoringRoutes(s.localRoutes)
	return &http.Server{
		Handler:           s,
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    32 << 10,
		ConnContext: func(ctx context.Context, conn net.Conn) context.Context {
			return context.WithValue(ctx, connKey{}, conn)
		},
	}
}

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	api.SetBuild(w.Header())
	if build, ok := api.BuildOf(r.Header); ok {
		if err := version.Compare("client", build, version.This()); err != nil {
			fail(w, api.Errorf(api.Incompatible, "%v", err))
			return
		}
	}
	if file, ok := web.Find(r); ok {
		serveFile(w, r, file)
		return
	}
	caller, err := s.authenticate(w, r)
	if err == nil {
		err = limitBody(w, r)
	}
	if err != nil {
		if s.token != "" && api.AsError(err).Kind == api.Unauthorized {
			w.Header().Set("WWW-Authenticate", "Bearer")
		}
		fail(w, err)
		return
	}
	defer s.dropIfRevoked(r, caller)()
	if _, pattern := s.localRoutes.Handler(r); pattern != "" {
		s.serveLocally(w, r, caller)
	} else {
		s.dispatch(w, r, caller)
	}
}

func (s *server) serveLocally(w http.ResponseWriter, r *http.Request, caller caller) {
	if err := s.authoriseLocally(caller); err != nil {
		fail(w, err)
		return
	}
	s.localRoutes.ServeHTTP(w, r)
}

// serveAsLeader serves a request as the leader, once a majority has confirmed that this coordinator still is.
func (s *server) serveAsLeader(w http.ResponseWriter, r *http.Request, caller caller, term *leadership.Term) {
	if err := s.authorise(r, caller); err != nil {
		fail(w, err)
		return
	}
	var coordinators []string
	for _, address := range s.Store.Access().Directory().Coordinators {
		coordinators = append(coordinators, address.String())
	}
	if caller.Key != "" {
		w.Header().Set(api.CoordinatorsHeader, strings.Join(coordinators, ","))
	}
	if caller.Role == identity.ReadOnly { // such a user cannot own a run, so its leaving must not abandon one
		query := r.URL.Query()
		query.Set("role", string(api.Watcher))
		r.URL.RawQuery = query.Encode()
	}
	ctx, cancel := context.WithCancelCause(context.WithValue(r.Context(), callerKey{}, caller))
	defer cancel(nil)
	defer context.AfterFunc(term.Leading, func() { cancel(errLeaderChanged) })()
	s.routesOf(term).ServeHTTP(w, r.WithContext(ctx))
}

func (s *server) routesOf(term *leadership.Term) *http.ServeMux {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.term != term {
		s.term = term
		s.routes = http.NewServeMux()
		labRoutes(s.routes, term.Cluster)
		s.clusterRoutes(s.routes, term.Cluster)
		s.pageRoutes(s.routes, term.Cluster)
	}
	return s.routes
}

func write[T any](w http.ResponseWriter, status int, value T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // a client that has gone needs no answer
}

func fail(w http.ResponseWriter, err error) {
	if errors.Is(err, store.ErrNotLeader) {
		err = errLeaderChanged
	}
	failure := api.AsError(err)
	write(w, int(failure.Kind), failure)
}

func reply[T any](handle func(*http.Request) (T, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		switch value, err := handle(r); {
		case err == nil:
			write(w, http.StatusOK, value)
		case api.IsUnavailable(context.Cause(r.Context())):
			fail(w, context.Cause(r.Context()))
		default:
			fail(w, err)
		}
	}
}
