package httpapi

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptrace"
	"net/http/httputil"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

const (
	// leaderWait is how long a request waits for an election.
	leaderWait = 3 * time.Second
	leaderPoll = 25 * time.Millisecond
)

var (
	errNoLeader = api.Errorf(api.Unavailable,
		"the cluster has no leader that this coordinator can reach, and needs more than half of its coordinators for "+
			"one; tierlab cluster status shows which answer")
	errLeaderChanged = api.Errorf(api.Unavailable, "the cluster's leader changed during the request")
)

// dispatch serves a request here if this coordinator leads, and otherwise forwards it to the leader. A request that has
// already been forwarded is not forwarded again.
func (s *server) dispatch(w http.ResponseWriter, r *http.Request, c caller) {
	failure := errNoLeader
	deadline := time.Now().Add(leaderWait)
	for ; time.Now().Before(deadline) && r.Context().Err() == nil; time.Sleep(leaderPoll) {
		if term := s.Term(); term != nil && s.Store.Verify() == nil {
			s.serveAsLeader(w, r, c, term)
			return
		}
		name := s.Store.Leader()
		if name == s.Store.Name() {
			continue
		}
		if c.via.Key != "" {
			break
		}
		failure = errNoLeader
		if leader, ok := s.Store.Access().ByName(identity.Coordinator, name); ok {
			failure = s.forward(w, r, c, leader)
			if failure == nil {
				return
			}
		}
	}
	s.serveWithoutLeader(w, r, c, failure)
}

// serveWithoutLeader answers a request for which no leader was found. It serves only the cluster's status, as far as
// this coordinator knows it.
func (s *server) serveWithoutLeader(w http.ResponseWriter, r *http.Request, c caller, err error) {
	if r.Method == http.MethodGet && r.URL.Path == statusPath && s.authoriseLocally(c) == nil {
		write(w, http.StatusOK, s.status(r.Context(), nil))
	} else {
		fail(w, err)
	}
}

// forward proxies a request to the leader, including streams and upgraded connections. It breaks them off when another
// coordinator takes the lead. If it could not connect it returns the reason, and has neither read the request nor
// answered it.
func (s *server) forward(w http.ResponseWriter, r *http.Request, c caller, leader api.Member) (unsent error) {
	ctx, cancel := context.WithCancelCause(r.Context())
	defer cancel(nil)
	go func() {
		for changed := s.Store.Changed(); s.Store.Leader() == leader.Name; changed = s.Store.Changed() {
			select {
			case <-changed:
			case <-ctx.Done():
				return
			}
		}
		cancel(errLeaderChanged)
	}()
	var connected atomic.Bool
	proxy := httputil.ReverseProxy{
		Transport: s.peers, FlushInterval: -1, ErrorLog: log.New(io.Discard, "", 0),
		Rewrite: func(p *httputil.ProxyRequest) {
			p.SetURL(&url.URL{Scheme: "https", Host: leader.Address.Of(identity.API)})
			p.Out.Header.Set(forHeader, fmt.Sprintf("%s,%s,%s", c.Role, c.Name, c.Key))
		},
		ModifyResponse: func(*http.Response) error {
			clear(w.Header()) // the leader sets its own
			return nil
		},
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, err error) {
			failure := api.Errorf(api.Unavailable, "coordinator %s could not pass the request to the leader, %s: %v",
				s.Store.Name(), leader.Name, err)
			switch _, over := errors.AsType[*http.MaxBytesError](err); {
			case over:
				fail(w, errTooLarge)
			case connected.Load():
				s.serveWithoutLeader(w, r, c, failure)
			default:
				unsent = failure
			}
		},
	}
	passed := r.WithContext(httptrace.WithClientTrace(ctx,
		&httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { connected.Store(true) }}))
	passed.Body = io.NopCloser(r.Body)
	proxy.ServeHTTP(w, passed)
	return unsent
}
