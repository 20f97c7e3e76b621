package api

import (
	"cmp"
	"crypto/tls"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/tierlab/tierlab/internal/support/dial"
	"github.com/tierlab/tierlab/internal/support/version"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

const (
	retryPause = 200 * time.Millisecond
	// electionWait is how long a new client waits for a leader.
	electionWait = 6 * time.Second
	// restartWait is how long a client that has been served waits for the cluster to return.
	restartWait = time.Minute
)

// The headers that carry a part's version, and a cluster's coordinators.
const (
	protocolHeader     = "Tierlab-Protocol"
	versionHeader      = "Tierlab-Version"
	CoordinatorsHeader = "Tierlab-Coordinators"
)

// SetBuild puts this program's version in a request's or a response's header.
func SetBuild(header http.Header) {
	header.Set(protocolHeader, strconv.Itoa(version.Protocol))
	header.Set(versionHeader, version.Version)
}

// BuildOf returns the version in a header. Other programs than tierlab give none.
func BuildOf(header http.Header) (version.Build, bool) {
	protocol, err := strconv.Atoi(header.Get(protocolHeader))
	build := version.Build{Protocol: protocol, Version: cmp.Or(header.Get(versionHeader), "of an unknown version")}
	return build, err == nil
}

// A Remote says how to reach a cluster.
type Remote struct {
	URLs []string
	// One of Token and TLS is set.
	Token string
	TLS   *tls.Config
	// Part is what messages call this side, if it is not a client.
	Part string
	// Learn, if set, makes the client add the coordinators that the cluster names. It is called with their addresses,
	// starting with the one that answered.
	Learn func([]identity.Address)
	// NoRetry asks each coordinator once, and waits for no election.
	NoRetry bool
}

// URLs returns the APIs of coordinators.
func URLs(coordinators ...identity.Address) (urls []string) {
	for _, address := range coordinators {
		urls = append(urls, "https://"+address.Of(identity.API))
	}
	return urls
}

// Transport returns an HTTP/1 transport that notices a dead coordinator in about 5 s, and uses no proxy.
func Transport(config *tls.Config) *http.Transport {
	return &http.Transport{
		DialContext: dial.Wary(1500*time.Millisecond, 5*time.Second).DialContext, DisableKeepAlives: true,
		TLSClientConfig: config.Clone(), TLSHandshakeTimeout: 5 * time.Second,
	}
}

// Dial returns a client that turns to another coordinator when one fails, and waits out an election.
func Dial(r Remote) Client {
	// HTTP/2's pings also find a coordinator that has frozen, whose kernel still answers.
	pinging := Transport(r.TLS)
	pinging.ForceAttemptHTTP2 = true
	pinging.HTTP2 = &http.HTTP2Config{SendPingTimeout: 2 * time.Second, PingTimeout: 4 * time.Second}
	s := &servers{
		remote:  r,
		urls:    slices.Clone(r.URLs),
		plain:   &http.Client{Transport: Transport(r.TLS)},
		pinging: &http.Client{Transport: pinging},
	}
	return Client{URL: strings.Join(r.URLs, ","), Token: r.Token, servers: s}
}

// servers holds a client's coordinators, with the one most likely to answer first. It is nil in a Client that was not
// made by Dial.
type servers struct {
	remote         Remote
	plain, pinging *http.Client

	mu         sync.Mutex
	urls       []string
	everServed bool
	learnt     string
}

func (s *servers) httpFor(request *http.Request) *http.Client {
	switch {
	case s == nil:
		return direct
	case request.Header.Get("Upgrade") != "":
		return s.plain
	}
	return s.pinging
}

func (s *servers) part() string {
	if s == nil || s.remote.Part == "" {
		return "client"
	}
	return s.remote.Part
}

func (s *servers) inOrder() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.urls)
}

func (s *servers) without(url string) []string {
	return slices.DeleteFunc(s.urls, func(other string) bool { return other == url })
}

func (s *servers) served(url string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.urls = slices.Insert(s.without(url), 0, url)
	s.everServed = true
}

func (s *servers) failed(url string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.urls = append(s.without(url), url)
}

// retryFor returns how long to keep trying. It does not wait for addresses at which nobody has ever answered, since
// they are probably wrong.
func (s *servers) retryFor(answered bool) time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.remote.NoRetry:
		return 0
	case s.everServed:
		return restartWait
	case answered:
		return electionWait
	}
	return 0
}

func (s *servers) learn(from string, header http.Header) {
	list := header.Get(CoordinatorsHeader)
	if s == nil || s.remote.Learn == nil || list == "" {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if list == s.learnt {
		return
	}
	var coordinators []identity.Address
	for word := range strings.SplitSeq(list, ",") {
		switch address, err := identity.ParseAddress(word); {
		case err != nil:
		case URLs(address)[0] == from:
			coordinators = slices.Insert(coordinators, 0, address)
		default:
			coordinators = append(coordinators, address)
		}
	}
	for _, url := range URLs(coordinators...) {
		if !slices.Contains(s.urls, url) {
			s.urls = append(s.urls, url)
		}
	}
	s.learnt = list
	s.remote.Learn(coordinators)
}
