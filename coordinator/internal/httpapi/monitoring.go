package httpapi

import (
	"net/http"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

// monitoringRoutes adds the routes by which a coordinator reports on itself. They need no leader.
func (s *server) monitoringRoutes(mux *http.ServeMux) {
	s.Metrics.Routes(mux)
	mux.Handle("GET /v1/targets", reply(s.targets))
	mux.Handle("GET /v1/coordinator", reply(func(*http.Request) (api.CoordinatorStatus, error) {
		status := s.Members.OwnStatus()
		status.AwaitsScrape = s.Metrics.AwaitsScrape()
		return status, nil
	}))
}

// targets lists the coordinators for Prometheus. Hosts are not scraped: their heartbeats carry their load.
func (s *server) targets(r *http.Request) ([]api.Targets, error) {
	all := []api.Targets{}
	add := func(address, name string) {
		all = append(all, api.Targets{Targets: []string{address}, Labels: api.TargetLabels{Coordinator: name}})
	}
	if s.Members.Self == nil {
		add(r.Host, s.Store.Name())
	}
	for _, m := range s.Store.Access().Current(identity.Coordinator) {
		add(m.Address.Of(identity.API), m.Name)
	}
	return all, nil
}
