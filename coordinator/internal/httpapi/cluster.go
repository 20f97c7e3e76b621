package httpapi

import (
	"context"
	"encoding/json"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/archive"
	"github.com/tierlab/tierlab/coordinator/internal/backup"
	"github.com/tierlab/tierlab/coordinator/internal/cluster"
	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

// clusterRoutes adds the routes about the cluster's members.
func (s *server) clusterRoutes(mux *http.ServeMux, c *cluster.Cluster) {
	members := s.Members
	mux.Handle("POST "+joinPath, withBody(members.Join))
	mux.Handle("GET "+joinPath, reply(s.ownMembership))
	mux.Handle("GET "+statusPath,
		reply(func(r *http.Request) (api.Status, error) { return s.status(r.Context(), c), nil }))
	mux.Handle("GET /v1/cluster/members", reply(func(*http.Request) ([]api.Member, error) {
		return append([]api.Member{}, s.Store.Access().Members...), nil
	}))
	mux.Handle("POST /v1/cluster/users", withBody(members.AddUser))
	mux.Handle("DELETE /v1/cluster/users/{name}",
		withName(func(_ *http.Request, name string) error { return members.Revoke(identity.Admin, name) }))
	mux.Handle("POST /v1/cluster/tokens", withBody(members.CreateToken))
	mux.Handle("GET /v1/cluster/tokens",
		reply(func(*http.Request) ([]api.Invitation, error) { return members.Tokens(), nil }))
	mux.Handle("DELETE /v1/cluster/tokens/{name}",
		withName(func(_ *http.Request, id string) error { return members.RevokeToken(id) }))
	mux.Handle("PUT /v1/cluster/hosts/{name}/drain",
		withName(func(_ *http.Request, name string) error { return c.Drain(bus.HostName(name), true) }))
	mux.Handle("DELETE /v1/cluster/hosts/{name}/drain",
		withName(func(_ *http.Request, name string) error { return c.Drain(bus.HostName(name), false) }))
	mux.Handle("DELETE /v1/cluster/hosts/{name}", withName(func(r *http.Request, name string) error {
		return s.removeHost(r.Context(), c, bus.HostName(name), r.FormValue("force") == "true")
	}))
	mux.Handle("DELETE /v1/cluster/coordinators/{name}",
		withName(func(r *http.Request, name string) error { return members.RemoveCoordinator(r.Context(), name) }))
	mux.HandleFunc("POST /v1/cluster/backup", s.backup)
}

// withBody adapts a handler that takes a JSON body.
func withBody[Request, Reply any](handle func(Request) (Reply, error)) http.HandlerFunc {
	return reply(func(r *http.Request) (none Reply, _ error) {
		var request Request
		decoder := json.NewDecoder(r.Body)
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&request); err != nil {
			return none, api.Errorf(api.BadInput, "reading the request: %v", err)
		}
		return handle(request)
	})
}

// withName adapts a handler that takes the name in the path, and returns no value.
func withName(handle func(r *http.Request, name string) error) http.HandlerFunc {
	return reply(func(r *http.Request) (bus.None, error) { return bus.None{}, handle(r, r.PathValue("name")) })
}

func (s *server) ownMembership(r *http.Request) (api.Membership, error) {
	c, _ := r.Context().Value(callerKey{}).(caller)
	access := s.Store.Access()
	member, _ := access.ByKey(c.Key)
	return api.Membership{Member: member, Directory: access.Directory()}, nil
}

// status describes the cluster. Without the leader's working state, it can say nothing of the hosts.
func (s *server) status(ctx context.Context, c *cluster.Cluster) api.Status {
	status := api.Status{
		AnsweredBy:   s.Store.Name(),
		Term:         s.Store.LatestTerm(),
		Coordinators: s.Members.Coordinators(ctx),
	}
	if c == nil {
		return status
	}
	status.Leader = s.Store.Name()
	status.Hosts = append([]api.HostStatus{}, c.HostStatus()...)
	for _, m := range s.Store.Access().Current(identity.Agent) {
		if !slices.ContainsFunc(status.Hosts, func(h api.HostStatus) bool { return h.Name == m.Name }) {
			unheard := api.HostStatus{Labs: []string{}}
			unheard.Name = m.Name
			status.Hosts = append(status.Hosts, unheard)
		}
	}
	slices.SortFunc(status.Hosts, func(a, b api.HostStatus) int { return strings.Compare(a.Name, b.Name) })
	return status
}

// removeHost removes a host from the state, and revokes its certificate if it has one.
func (s *server) removeHost(ctx context.Context, c *cluster.Cluster, name bus.HostName, force bool) error {
	if s.Members.Self == nil {
		return c.RemoveHost(ctx, name, force)
	}
	heard := func() bool {
		return slices.ContainsFunc(c.HostStatus(), func(h api.HostStatus) bool { return h.Name == string(name) })
	}
	wasHeard := heard()
	if wasHeard {
		// Have it remove its routers first, since revoking it takes it off the bus.
		if err := c.RemoveHost(ctx, name, force); err != nil {
			return err
		}
	}
	err := s.Members.Revoke(identity.Agent, string(name))
	if err != nil && (!wasHeard || api.AsError(err).Kind != api.NotFound) {
		return err
	}
	if heard() { // a last heartbeat came in between
		return c.RemoveHost(ctx, name, true)
	}
	return nil
}

func (s *server) backup(w http.ResponseWriter, r *http.Request) {
	b := backup.Backup{Taken: time.Now(), Term: s.Store.Term()}
	s.Store.View(func(current *state.State) { b.State = current.Clone() })
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("Trailer", api.MissingLogsTrailer)
	err := b.Write(w, func(take backup.Take) error {
		missing, err := archive.Fetch(r.Context(), s.Conn, archive.Keys(b.State), take)
		w.Header().Set(api.MissingLogsTrailer, strconv.Itoa(missing))
		return err
	})
	if err != nil {
		panic(http.ErrAbortHandler) // so the client cannot take a part for the whole
	}
}
