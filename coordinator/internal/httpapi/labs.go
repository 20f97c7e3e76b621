package httpapi

import (
	"encoding/json"
	"errors"
	"math"
	"net/http"
	"strconv"

	"github.com/tierlab/tierlab/coordinator/internal/cluster"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
)

// maxSubmission leaves room for the lab to be passed on in one bus message.
const maxSubmission = bus.MaxPayload - 1<<20

const maxFault = 1 << 20

// labRoutes adds the routes of runs and labs. No GET changes anything.
func labRoutes(mux *http.ServeMux, c *cluster.Cluster) {
	mux.Handle("GET /v1/hosts", reply(func(*http.Request) ([]bus.Host, error) { return c.Hosts(), nil }))
	mux.Handle("POST /v1/runs",
		http.MaxBytesHandler(reply(func(r *http.Request) (api.Started, error) { return submit(c, r) }), maxSubmission))
	mux.Handle("GET /v1/runs/{id}/results",
		reply(func(r *http.Request) (*results.File, error) { return c.Results(bus.ID(r.PathValue("id"))) }))
	mux.HandleFunc("GET /v1/runs/{id}/progress", func(w http.ResponseWriter, r *http.Request) { follow(c, w, r) })
	mux.HandleFunc("GET /v1/runs/{id}/events", func(w http.ResponseWriter, r *http.Request) { events(c, w, r) })
	mux.Handle("GET /v1/runs", reply(func(*http.Request) ([]api.Run, error) { return c.Runs(), nil }))
	mux.Handle("POST /v1/runs/{id}/resume",
		reply(func(r *http.Request) (api.Started, error) { return c.Resume(bus.ID(r.PathValue("id"))) }))
	mux.Handle("DELETE /v1/runs/{id}", reply(func(r *http.Request) (bus.None, error) {
		return bus.None{}, c.RemoveRun(r.Context(), bus.ID(r.PathValue("id")))
	}))
	mux.Handle("POST /v1/labs/{lab}/faults", http.MaxBytesHandler(reply(func(r *http.Request) ([]results.Step, error) {
		var request api.FaultRequest
		if err := decodeBody(r, maxFault, &request); err != nil {
			return nil, err
		}
		return c.Fault(r.Context(), r.PathValue("lab"), request)
	}), maxFault))
	mux.Handle("GET /v1/labs", reply(func(*http.Request) ([]api.Lab, error) { return c.Labs(), nil }))
	mux.Handle("DELETE /v1/labs/{lab}",
		reply(func(r *http.Request) (bus.None, error) { return bus.None{}, c.Down(r.Context(), r.PathValue("lab")) }))
	mux.Handle("GET /v1/labs/{lab}/router", ask(c, bus.Show))
	mux.Handle("GET /v1/labs/{lab}/logs", ask(c, bus.Logs))
	mux.Handle("GET /v1/labs/{lab}/trace", reply(func(r *http.Request) (api.Trace, error) {
		return c.Trace(r.Context(), r.PathValue("lab"), r.FormValue("from"), r.FormValue("to"))
	}))
	mux.HandleFunc("POST /v1/labs/{lab}/exec", func(w http.ResponseWriter, r *http.Request) { exec(c, w, r) })
}

func ask[Reply any](c *cluster.Cluster, verb bus.Command[bus.NodeRequest, Reply]) http.HandlerFunc {
	return reply(func(r *http.Request) (Reply, error) {
		return cluster.Ask(r.Context(), c, verb, r.PathValue("lab"), r.FormValue("node"))
	})
}

func decodeBody[T any](r *http.Request, limit int64, into *T) error {
	tooLarge := api.Errorf(api.TooLarge, "the request is larger than the limit of %d MiB", limit>>20)
	if r.ContentLength > limit {
		return tooLarge
	}
	decoder := json.NewDecoder(r.Body)
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(into); err != nil {
		if _, over := errors.AsType[*http.MaxBytesError](err); over {
			return tooLarge
		}
		return api.Errorf(api.BadInput, "reading the request: %v", err)
	}
	return nil
}

func submit(c *cluster.Cluster, r *http.Request) (api.Started, error) {
	var submission api.Submission
	if err := decodeBody(r, maxSubmission, &submission); err != nil {
		return api.Started{}, err
	}
	return c.Submit(r.Context(), submission)
}

// follow streams a run's progress. If this coordinator stops leading, the stream ends without a last line, and the
// client then asks the next leader.
func follow(c *cluster.Cluster, w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "application/x-ndjson")
	began := false
	send := func(p api.Progress) {
		began = true
		if json.NewEncoder(w).Encode(p) == nil {
			_ = http.NewResponseController(w).Flush() // the request's context ends if the client has gone
		}
	}
	run := bus.ID(r.PathValue("id"))
	err := c.Follow(r.Context(), run, api.Role(r.FormValue("role")), r.FormValue("after"), send)
	switch {
	case err == nil:
	case !began:
		fail(w, err)
	case api.AsError(err).Kind != api.Unavailable && r.Context().Err() == nil:
		send(api.Progress{Error: err.Error()})
	}
}

func events(c *cluster.Cluster, w http.ResponseWriter, r *http.Request) {
	trials, err := strconv.Atoi(r.FormValue("trials"))
	if err != nil {
		trials = math.MaxInt
	}
	write, err := c.Events(bus.ID(r.PathValue("id")), trials)
	if err != nil {
		fail(w, err)
		return
	}
	w.Header().Set("Content-Type", "application/x-ndjson")
	if write(r.Context(), w) != nil {
		panic(http.ErrAbortHandler) // so that the client does not take a part for the whole
	}
}
