package api

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/tierlab/tierlab/internal/support/version"
)

// More kinds of error.
const (
	// Forbidden is for good credentials that do not allow the request.
	Forbidden Kind = http.StatusForbidden
	// Revoked is for a machine whose certificate the cluster no longer accepts, and never will again.
	Revoked Kind = http.StatusGone
	// Incompatible is for a client or a coordinator of another protocol.
	Incompatible Kind = http.StatusPreconditionFailed
	// Unavailable is for a coordinator that cannot be reached, or a cluster with no leader. It may be temporary.
	Unavailable Kind = http.StatusServiceUnavailable
)

// IsUnavailable reports whether the same request may succeed later.
func IsUnavailable(err error) bool { return err != nil && AsError(err).Kind == Unavailable }

// A Client talks to a cluster. One that is written as a literal asks the coordinator at URL once,
// as suits one on the same machine. Dial returns one that fails over.
type Client struct {
	URL, Token string
	servers    *servers
}

// The token must not pass through a proxy from the environment.
var direct = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}

// send tries one coordinator after another, until one can serve the request. So the request must be safe to repeat.
func (c Client) send(
	ctx context.Context, method, path string, body []byte, header http.Header,
) (*http.Response, error) {
	if c.servers == nil {
		response, _, err := c.ask(ctx, c.URL, method, path, body, header)
		return response, err
	}
	began := time.Now()
	for {
		var heard error
		var silent []error
		for _, server := range c.servers.inOrder() {
			response, answered, err := c.ask(ctx, server, method, path, body, header)
			switch {
			case ctx.Err() != nil && err != nil:
				return nil, context.Cause(ctx)
			case answered && !IsUnavailable(err):
				c.servers.served(server)
				return response, err
			case answered:
				heard = err
			default:
				silent = append(silent, err)
			}
			c.servers.failed(server)
		}
		if time.Since(began) >= c.servers.retryFor(heard != nil) {
			if heard != nil {
				return nil, heard
			}
			return nil, joinErrors(silent)
		}
		select {
		case <-time.After(retryPause):
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
}

// joinErrors joins several errors into one, which has the kind of the first.
func joinErrors(errs []error) error {
	return Errorf(AsError(errs[0]).Kind, "%s", strings.ReplaceAll(errors.Join(errs...).Error(), "\n", "; "))
}

// ask sends a request to one coordinator, and reports whether that answered.
func (c Client) ask(
	ctx context.Context, server, method, path string, body []byte, header http.Header,
) (_ *http.Response, answered bool, err error) {
	request, err := http.NewRequestWithContext(ctx, method, strings.TrimRight(server, "/")+path, bytes.NewReader(body))
	if err != nil {
		return nil, false, err
	}
	if header != nil {
		request.Header = header.Clone()
	}
	SetBuild(request.Header)
	if c.Token != "" {
		request.Header.Set("Authorization", "Bearer "+c.Token)
	}
	response, err := c.servers.httpFor(request).Do(request)
	if err != nil {
		return nil, false, connectionError(ctx, server, err)
	}
	if err := c.responseError(server, response); err != nil {
		_ = response.Body.Close() // nothing more is wanted of it
		return nil, true, err
	}
	if response.StatusCode != http.StatusSwitchingProtocols {
		response.Body = &replyBody{ReadCloser: response.Body, ctx: ctx}
	}
	return response, true, nil
}

func connectionError(ctx context.Context, server string, err error) error {
	if failure, ok := errors.AsType[*url.Error](err); ok {
		err = failure.Err
	}
	if _, foreign := errors.AsType[*tls.CertificateVerificationError](err); foreign {
		return Errorf(Unauthorized, "%s is not a coordinator of the cluster that these credentials are for", server)
	}
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return Errorf(Unavailable, "reaching the coordinator at %s: %v", server, err)
}

// responseError returns the error that a response stands for.
func (c Client) responseError(server string, response *http.Response) error {
	if build, ok := BuildOf(response.Header); ok {
		if err := version.Compare(c.servers.part(), version.This(), build); err != nil {
			return Errorf(Incompatible, "%v", err)
		}
	}
	if response.StatusCode < http.StatusBadRequest {
		c.servers.learn(server, response.Header)
		return nil
	}
	failure := &Error{}
	switch err := json.NewDecoder(io.LimitReader(response.Body, 1<<20)).Decode(failure); {
	case err == nil && failure.Message != "":
		return failure
	case response.StatusCode == int(Unavailable):
		return Errorf(Unavailable, "%s answered %s", server, response.Status)
	case response.StatusCode == http.StatusBadRequest && strings.HasPrefix(server, "http:"):
		return fmt.Errorf("%s answered %s; a cluster with TLS needs --credentials, and not --token-file",
			server, response.Status)
	}
	return fmt.Errorf("%s answered %s; is it a tierlab coordinator?", server, response.Status)
}

// A replyBody tells a lost connection from the end of the reply.
type replyBody struct {
	io.ReadCloser
	ctx context.Context
}

func (b *replyBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if err != nil && !errors.Is(err, io.EOF) && b.ctx.Err() == nil {
		err = Errorf(Unavailable, "the connection to the coordinator broke: %v", err)
	}
	return n, err
}

// maxBrokenReplies is how often a request is repeated because its reply broke off.
const maxBrokenReplies = 3

func call[Reply any](ctx context.Context, c Client, method, path string, body []byte) (Reply, error) {
	for cut := 0; ; cut++ {
		var reply Reply
		response, err := c.send(ctx, method, path, body, nil)
		if err != nil {
			return reply, err
		}
		err = json.NewDecoder(response.Body).Decode(&reply)
		_ = response.Body.Close() // it was only read
		if err == nil {
			return reply, nil
		}
		if !IsUnavailable(err) || cut == maxBrokenReplies {
			return reply, fmt.Errorf("reading the coordinator's reply: %w", err)
		}
	}
}
