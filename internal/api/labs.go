package api

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"strings"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
)

// labPath also escapes dots, so that a name such as ".." stays a name.
func labPath(lab string) string {
	return "/v1/labs/" + strings.ReplaceAll(url.PathEscape(lab), ".", "%2E")
}

// Hosts lists the hosts with a live agent.
func (c Client) Hosts(ctx context.Context) ([]bus.Host, error) {
	return call[[]bus.Host](ctx, c, http.MethodGet, "/v1/hosts", nil)
}

// Labs lists the labs.
func (c Client) Labs(ctx context.Context) ([]Lab, error) {
	return call[[]Lab](ctx, c, http.MethodGet, "/v1/labs", nil)
}

// Down returns once nothing of a lab is left.
func (c Client) Down(ctx context.Context, lab string) error {
	_, err := call[bus.None](ctx, c, http.MethodDelete, labPath(lab), nil)
	return err
}

// Show fetches a router's state.
func (c Client) Show(ctx context.Context, lab, node string) (results.Router, error) {
	return call[results.Router](ctx, c, http.MethodGet, labPath(lab)+"/router?node="+url.QueryEscape(node), nil)
}

// Logs fetches a router's recent events and its output.
func (c Client) Logs(ctx context.Context, lab, node string) ([]bus.LogLine, error) {
	return call[[]bus.LogLine](ctx, c, http.MethodGet, labPath(lab)+"/logs?node="+url.QueryEscape(node), nil)
}

// Trace sends a packet from one router to another.
func (c Client) Trace(ctx context.Context, lab, from, to string) (Trace, error) {
	query := url.Values{"from": {from}, "to": {to}}
	return call[Trace](ctx, c, http.MethodGet, labPath(lab)+"/trace?"+query.Encode(), nil)
}

// A FaultRequest asks for a step in a lab that is up.
type FaultRequest struct {
	// ID keeps a request that is sent again from acting again.
	ID   bus.ID     `json:"id"`
	Step study.Step `json:"step"`
}

// Fault applies a fault to a lab that is up, and measures it like a step.
func (c Client) Fault(ctx context.Context, lab string, step study.Step) ([]results.Step, error) {
	body, err := json.Marshal(FaultRequest{bus.NewID(), step})
	if err != nil {
		return nil, err
	}
	return call[[]results.Step](ctx, c, http.MethodPost, labPath(lab)+"/faults", body)
}
