package httpapi

import (
	"net/http"

	"github.com/tierlab/tierlab/coordinator/internal/cluster"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/report"
)

// pageRoutes adds the routes that the live page needs beyond those of the command line.
func (s *server) pageRoutes(mux *http.ServeMux, c *cluster.Cluster) {
	mux.HandleFunc("POST "+linksPath, func(w http.ResponseWriter, r *http.Request) {
		asker, _ := r.Context().Value(callerKey{}).(caller)
		withBody(func(request api.LinkRequest) (api.Link, error) { return s.logins.Link(asker.Holder, request) })(w, r)
	})
	mux.Handle("POST "+sessionPath, withBody(s.logins.SignIn))
	mux.Handle("GET "+sessionPath, reply(func(r *http.Request) (api.Session, error) {
		key, _ := sessionKey(r)
		return s.logins.Session(key)
	}))
	mux.Handle("DELETE "+sessionPath, reply(func(r *http.Request) (bus.None, error) {
		key, keyed := sessionKey(r)
		if !keyed {
			return bus.None{}, api.Errorf(api.BadInput, "only a browser has a session to end")
		}
		return bus.None{}, s.logins.SignOut(key)
	}))

	mux.Handle("GET /v1/labs/{lab}/map",
		reply(func(r *http.Request) (api.Map, error) { return c.Map(r.PathValue("lab")) }))
	mux.Handle("GET /v1/labs/{lab}/live", reply(func(r *http.Request) (api.Live, error) {
		lab := r.PathValue("lab")
		live, err := s.history.Watch(r.Context(), lab, r.FormValue("after"),
			func() (api.LabView, error) { return c.LabView(lab) }, c.Deposed())
		if err == nil && fromPage(r) {
			err = s.authoriseSession(r) // it may have been revoked during the wait
		}
		return live, err
	}))
	mux.Handle("GET /v1/labs/{lab}/steps/{step}", reply(func(r *http.Request) (api.Settling, error) {
		return s.history.Settling(r.PathValue("lab"), r.PathValue("step"))
	}))
	mux.HandleFunc("GET /v1/runs/{id}/report", func(w http.ResponseWriter, r *http.Request) {
		drawn, err := renderReport(c, bus.ID(r.PathValue("id")))
		if err != nil {
			fail(w, err)
			return
		}
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		_, _ = w.Write(drawn.HTML) // a client that has gone needs no answer
	})
}

func renderReport(c *cluster.Cluster, run bus.ID) (*report.Report, error) {
	file, err := c.Results(run)
	if err != nil {
		return nil, err
	}
	if len(file.Trials) == 0 {
		return nil, api.Errorf(api.NotFound, "run %s has finished no trial, so it has no report", run)
	}
	return report.Draw(file)
}
