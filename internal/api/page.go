package api

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/tierlab/tierlab/internal/trust/identity"
)

// A LinkRequest asks for a link that signs a browser in as the caller.
type LinkRequest struct {
	// ReadOnly keeps the browser from injecting faults, whatever the caller may do.
	ReadOnly bool `json:"read_only,omitempty"`
}

// A Link signs one browser in, once.
type Link struct {
	Secret   string    `json:"secret"`
	Expires  time.Time `json:"expires"`
	ReadOnly bool      `json:"read_only"`
}

// A SignIn exchanges a link for a session.
type SignIn struct {
	Link string `json:"link"`
}

// A Session describes a browser that is signed in.
type Session struct {
	// User is empty where the coordinator has no members.
	User     string    `json:"user"`
	ReadOnly bool      `json:"read_only"`
	Expires  time.Time `json:"expires"`
	// Coordinators are the addresses of the page in a cluster.
	Coordinators []string `json:"coordinators"`
}

// A NewSession is the only copy of a session's secrets.
type NewSession struct {
	Session
	Key string `json:"key"`
	// Spare is a link for the rest of the session's time, with which the browser can move to another coordinator.
	Spare string `json:"spare,omitempty"`
}

// A Page is where a browser finds the live page.
type Page struct {
	// URL holds a link's secret.
	URL      string    `json:"url"`
	Expires  time.Time `json:"expires"`
	ReadOnly bool      `json:"read_only"`
	// Certificate is the digest of the certificate that the browser should be shown, if there is TLS.
	Certificate identity.Digest `json:"certificate_sha256,omitempty"`
}

// Page returns a link to the live page of the coordinator that answers, which opens at a lab if one is named.
func (c Client) Page(ctx context.Context, lab string, request LinkRequest) (Page, error) {
	var body bytes.Buffer
	if err := json.NewEncoder(&body).Encode(request); err != nil {
		return Page{}, err
	}
	response, err := c.send(ctx, http.MethodPost, "/v1/page/links", body.Bytes(), nil)
	if err != nil {
		return Page{}, err
	}
	defer response.Body.Close()
	var link Link
	if err := json.NewDecoder(response.Body).Decode(&link); err != nil {
		return Page{}, fmt.Errorf("reading the coordinator's reply: %w", err)
	}
	// A browser sends the fragment to no server, so the secret reaches no log.
	fragment := url.Values{"link": {link.Secret}}
	asked := response.Request.URL
	if lab != "" {
		fragment.Set("lab", lab)
	}
	page := Page{
		URL:      fmt.Sprintf("%s://%s/#%s", asked.Scheme, asked.Host, fragment.Encode()),
		Expires:  link.Expires,
		ReadOnly: link.ReadOnly,
	}
	if response.TLS != nil {
		page.Certificate = identity.Sum(response.TLS.PeerCertificates[0].Raw)
	}
	return page, nil
}
