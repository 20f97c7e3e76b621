package api

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

func post[Reply, Request any](ctx context.Context, c Client, path string, request Request) (reply Reply, err error) {
	body, err := json.Marshal(request)
	if err != nil {
		return reply, err
	}
	return call[Reply](ctx, c, http.MethodPost, path, body)
}

func (c Client) do(ctx context.Context, method, path string) error {
	_, err := call[bus.None](ctx, c, method, path, nil)
	return err
}

// memberPath also escapes dots, so that a name such as ".." stays a name.
func memberPath(collection, name string) string {
	return "/v1/cluster/" + collection + "/" + strings.ReplaceAll(url.PathEscape(name), ".", "%2E")
}

// Status returns the leader's view of the cluster. If no coordinator knows a leader, it returns the first one's own.
func (c Client) Status(ctx context.Context) (Status, error) {
	const path = "/v1/cluster"
	first, err := call[Status](ctx, c, http.MethodGet, path, nil)
	if err != nil || first.Leader != "" || c.servers == nil {
		return first, err
	}
	for _, server := range c.servers.inOrder()[1:] {
		one := Dial(Remote{URLs: []string{server}, Token: c.Token, TLS: c.servers.remote.TLS, NoRetry: true})
		if other, err := call[Status](ctx, one, http.MethodGet, path, nil); err == nil && other.Leader != "" {
			return other, nil
		}
	}
	return first, nil
}

// CoordinatorStatus asks a coordinator about itself.
func (c Client) CoordinatorStatus(ctx context.Context) (CoordinatorStatus, error) {
	return call[CoordinatorStatus](ctx, c, http.MethodGet, "/v1/coordinator", nil)
}

// Join asks for a machine's certificate.
func (c Client) Join(ctx context.Context, request JoinRequest) (identity.Grant, error) {
	return post[identity.Grant](ctx, c, "/v1/join", request)
}

// Membership asks whether the caller is still a member. It fails with Revoked if not.
func (c Client) Membership(ctx context.Context) (Membership, error) {
	return call[Membership](ctx, c, http.MethodGet, "/v1/join", nil)
}

// Members lists the coordinators, hosts and users, also those that were revoked.
func (c Client) Members(ctx context.Context) ([]Member, error) {
	return call[[]Member](ctx, c, http.MethodGet, "/v1/cluster/members", nil)
}

// AddUser asks for a user's certificate.
func (c Client) AddUser(ctx context.Context, request UserRequest) (identity.Grant, error) {
	return post[identity.Grant](ctx, c, "/v1/cluster/users", request)
}

// RevokeUser ends a user's access.
func (c Client) RevokeUser(ctx context.Context, name string) error {
	return c.do(ctx, http.MethodDelete, memberPath("users", name))
}

// CreateToken makes a token for joining.
func (c Client) CreateToken(ctx context.Context, request TokenRequest) (NewToken, error) {
	return post[NewToken](ctx, c, "/v1/cluster/tokens", request)
}

// Tokens lists the tokens that have not expired.
func (c Client) Tokens(ctx context.Context) ([]Invitation, error) {
	return call[[]Invitation](ctx, c, http.MethodGet, "/v1/cluster/tokens", nil)
}

// RevokeToken makes a token expire now.
func (c Client) RevokeToken(ctx context.Context, id string) error {
	return c.do(ctx, http.MethodDelete, memberPath("tokens", id))
}

// Drain keeps new labs off a host, or lets them on again.
func (c Client) Drain(ctx context.Context, host string, drained bool) error {
	method := http.MethodDelete
	if drained {
		method = http.MethodPut
	}
	return c.do(ctx, method, memberPath("hosts", host)+"/drain")
}

// RemoveHost forgets a host and revokes it. One that holds labs is refused, unless force takes them down.
func (c Client) RemoveHost(ctx context.Context, name string, force bool) error {
	return c.do(ctx, http.MethodDelete, fmt.Sprintf("%s?force=%t", memberPath("hosts", name), force))
}

// RemoveCoordinator takes a coordinator out of raft and revokes it.
func (c Client) RemoveCoordinator(ctx context.Context, name string) error {
	return c.do(ctx, http.MethodDelete, memberPath("coordinators", name))
}

// MissingLogsTrailer follows a backup, with the number of event logs that it lacks.
const MissingLogsTrailer = "Tierlab-Missing-Logs"

// Backup copies the cluster's whole state to w. It returns the number of trials whose event logs no coordinator gave.
func (c Client) Backup(ctx context.Context, w io.Writer) (missing int, err error) {
	response, err := c.send(ctx, http.MethodPost, "/v1/cluster/backup", nil, nil)
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	if _, err = io.Copy(w, response.Body); err != nil {
		return 0, err
	}
	if missing, err = strconv.Atoi(response.Trailer.Get(MissingLogsTrailer)); err != nil {
		return 0, errors.New("the backup broke off before its end")
	}
	return missing, nil
}
