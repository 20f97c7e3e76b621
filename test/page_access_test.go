package test

import (
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

const (
	faultsPath = "/v1/labs/reference/faults"
	cutBG      = `{"step": {"fault": "link-down", "link": ["b", "g"]}}`
)

func (m *machine) upSimulated() link {
	return linkIn(m, m.try("up", Shipped("reference.clab.yml"), "--runtime", "sim").expect(0).said())
}

func (m *machine) standingFaults() int { return decode[[]listedLab](m, m.do("ls", "--json"))[0].Faults }

func TestPageSessions(t *testing.T) {
	t.Parallel()
	m := newDesktop(t)
	service := m.start("coordinator")
	service.await("serving")
	m.start("agent")
	eventually(t, "the agent", func() bool { return m.try("doctor").cmd.ProcessState.Success() })
	link := m.upSimulated()
	v, stranger := m.signIn(link.origin, link.secret), &visitor{machine: m, origin: link.origin}
	equal(t, "the key of a link's second use, and of a key used as a link",
		m.signIn(link.origin, link.secret).key+m.signIn(link.origin, v.key).key, "")
	unspent := linkIn(t, m.do("page")).secret
	for _, path := range []string{
		"/v1/labs", "/v1/cluster", "/v1/labs/reference/map", "/v1/labs/reference/live",
		"/v1/labs/reference/router?node=a", "/v1/page/session",
	} {
		equal(t, path+" with a key, with none, with a link, and with the key as the token",
			[]int{
				v.status("GET", path, ""), stranger.status("GET", path, ""),
				stranger.status("GET", path, "", "Authorization", "Tierlab-Page "+unspent),
				stranger.status("GET", path, "", "Authorization", "Bearer "+v.key),
			},
			[]int{200, 401, 401, 401})
	}
	for _, route := range []string{
		"POST /v1/labs/reference/exec", "POST /v1/runs", "DELETE /v1/labs/reference",
		"GET /v1/labs/reference/trace?from=a&to=b", "POST /v1/page/links",
		"POST /v1/cluster/backup", "POST /v1/cluster/users", "GET /v1/cluster/members", "GET /metrics",
		"POST /v1/labs/reference/faults/../exec",
	} {
		method, path, _ := strings.Cut(route, " ")
		equal(t, route+" with a key", v.status(method, path, "{}"), 403)
	}
	watcher := m.signIn(link.origin, linkIn(t, m.do("page", "--read-only")).secret)
	equal(t, "a read-only session's look and fault",
		[]int{watcher.status("GET", "/v1/labs", ""), watcher.status("POST", faultsPath, cutBG)}, []int{200, 403})
	for _, header := range [][]string{
		{"Origin", "http://127.0.0.1:1"},
		{"Origin", "null"},
		{"Sec-Fetch-Site", "same-site"},
		{"Host", "rebound.test:7420"},
	} {
		equal(t, fmt.Sprint("a fault with ", header), v.status("POST", faultsPath, cutBG, header...), 403)
	}
	equal(t, "a large request", stranger.status("POST", "/v1/page/session", strings.Repeat(" ", 20_000)), 413)
	equal(t, "faults so far", m.standingFaults(), 0)
	equal(t, "a fault through a tunnel",
		v.status("POST", faultsPath, cutBG, "Host", "localhost:9", "Origin", "http://localhost:9"), 200)
	equal(t, "faults now", m.standingFaults(), 1)
	equal(t, "signing out, and a look after it",
		[]int{watcher.status("DELETE", "/v1/page/session", ""), watcher.status("GET", "/v1/labs", "")}, []int{200, 401})
	m.try("page", "referense").expect(2, `there is no lab "referense"`, "reference")

	m.do("results", "get", "reference", "--out", "out")
	Must(0, filepath.WalkDir(m.dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			kept := string(Must(os.ReadFile(path))(t)) + service.said()
			equal(t, "a secret is in the log or in "+path,
				slices.ContainsFunc([]string{link.secret, unspent, v.key},
					func(s string) bool { return strings.Contains(kept, s) }), false)
		}
		return err
	}))(t)

	// Whoever took the port in between would have been sent the key.
	m.do("down", "reference")
	service.interrupt()
	service.wait()
	m.start("coordinator").await("serving")
	equal(t, "a key and a link from before the restart",
		fmt.Sprint(v.status("GET", "/v1/labs", ""), m.signIn(link.origin, unspent).key), "401")
}

func TestAnotherSiteCannotInjectAFault(t *testing.T) {
	t.Parallel()
	m := newDesktop(t)
	b := m.browser()
	link := m.upSimulated()
	b.visit(link.address)
	b.sees("#step .heading", "startconverged")
	key := b.ask(`JSON.parse(Object.values(localStorage)[0]).key`)

	// Another port of the same host is the nearest that a site can be.
	var listener net.Listener
	var credentials atomic.Int32
	m.within(func() { listener, _ = net.Listen("tcp", "127.0.0.1:0") })
	other := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		credentials.Add(int32(len(r.Header.Get("Cookie") + r.Header.Get("Authorization"))))
		_, _ = fmt.Fprintf(w,
			`<!doctype html><h1>other</h1><iframe src="%s/#lab=reference"></iframe><iframe name="sink"></iframe>
			<form method="post" enctype="text/plain" target="sink" action="%s">
			<input name='%s, "id": "' value='"}'></form>`,
			link.origin, link.origin+faultsPath, strings.TrimSuffix(cutBG, "}"))
	})}
	go func() { _ = other.Serve(listener) }()
	defer other.Close()
	b.visit("http://" + listener.Addr().String())
	b.until(`document.querySelector("h1").textContent === "other" && document.readyState === "complete"`)
	equal(t, "what the other site was sent, and can read",
		fmt.Sprint(credentials.Load(), b.ask(`document.cookie + localStorage.length + sessionStorage.length`)), "000")
	equal(t, "the page in a frame",
		strings.Contains(b.call("Page.getFrameTree", "{}"), `"unreachableUrl":"`+link.origin+"/"), true)

	b.ask(`document.forms[0].submit()`)
	post := fmt.Sprintf(`fetch(%q, {method: "POST", body: %q, credentials: "include", `, link.origin+faultsPath, cutBG)
	b.ask(post + `mode: "no-cors"})`)
	equal(t, "a request with the key itself",
		b.ask(post+fmt.Sprintf(`headers: {Authorization: "Tierlab-Page %s"}})`, key)), "TypeError: Failed to fetch")
	eventually(t, "the coordinator to refuse the form, the request and the preflight", func() bool {
		return len(slices.DeleteFunc(b.heard("Network.responseReceivedExtraInfo"),
			func(e browserEvent) bool { return e.Params.StatusCode != http.StatusForbidden })) >= 3
	})

	b.visit(strings.Replace(link.origin, "127.0.0.1", "rebound.test", 1))
	b.sees("body", "only as localhost")
	withKey := fmt.Sprintf(`fetch(%q, {method: "POST", body: %q, headers: {Authorization: `+
		`"Tierlab-Page %s"}}).then(r => r.status)`, faultsPath, cutBG, key)
	equal(t, "a request with the key under a rebound name", b.ask(withKey), "403")
	equal(t, "faults", m.standingFaults(), 0)

	b.visit(link.address)
	b.sees("#step .heading", "startconverged")
	equal(t, "the same request from the page, and the faults", fmt.Sprint(b.ask(withKey), " ", m.standingFaults()),
		"200 1")
	b.click("#who button")
	b.sees("main", "Sign in from a terminal")
	equal(t, "the key after signing out", b.ask(withKey), "401")
	b.visit(link.address)
	b.sees("#refusal", "This link has been used")
}

func TestPageInACluster(t *testing.T) {
	t.Parallel()
	s := newCluster(t, 3, 1)
	m, leader := s.client, s.leader()
	follower := s.followers(leader)[0]
	m.upSimulated()
	through := func(c *machine, flags ...string) link {
		return linkIn(t, m.do(append([]string{"page", "reference", "--server", c.address}, flags...)...))
	}

	m.do("cluster", "user", "add", "guest", "--read-only")
	link := through(leader, "--credentials", "guest.pem")
	guest := m.signIn("https://"+follower.address+":7420", link.secret)
	equal(t, "the guest's look, fault and exec, through a follower",
		[]int{
			guest.status("GET", "/v1/labs/reference/live", ""), guest.status("POST", faultsPath, cutBG),
			guest.status("POST", "/v1/labs/reference/exec", ""),
		}, []int{200, 403, 403})
	m.do("cluster", "user", "revoke", "guest")
	equal(t, "the guest's look and spare link, once revoked",
		fmt.Sprint(guest.status("GET", "/v1/labs", ""), m.signIn(guest.origin, guest.spare).key), "401")
	// A browser would add a certificate that was imported into it to another site's request.
	status, _ := s.request(filepath.Join(m.dir, "admin.pem"), follower, "POST", faultsPath, cutBG, "Sec-Fetch-Site",
		"cross-site")
	equal(t, "another site's fault with an admin's certificate", status, 403)

	b := m.browser()
	b.call("Security.setIgnoreCertificateErrors", `{"ignore": true}`)
	b.visit(through(follower).address)
	b.sees("#step .heading", "startconverged")
	b.find("g")
	b.click(`#router [aria-label="Cut b – g"]`)
	b.sees("#step .heading", "link-down b–gconverged")

	leader.kill()
	b.click("#faults li button")
	b.sees("#step .heading", "restore b–gconverged")
	equal(t, "the steps under both leaders", b.text("#steps bdi"), "restore b–g|link-down b–g|start")

	leader.restart()
	s.awaitWhole()
	follower.kill()
	b.click(fmt.Sprintf(`#trouble a[href*=%q]`, leader.address))
	b.until(fmt.Sprintf(`location.hostname === %q`, leader.address))
	b.click(`#router [aria-label="Cut c – g"]`)
	b.sees("#step .heading", "link-down c–gconverged")
	b.wantSelfContained()

	for _, c := range s.followers(leader) {
		if c != follower {
			c.kill()
		}
	}
	b.sees("#trouble", "The cluster has no leader")
	guest.origin = "https://" + leader.address + ":7420"
	equal(t, "the status for a key that no leader can judge", guest.status("GET", "/v1/cluster", ""), 503)
}
