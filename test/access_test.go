package test

import (
	"bufio"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	"github.com/nats-io/nats.go"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// presenting returns TLS that offers the certificate in a file, if any, whatever the server asks for. It is the server
// that is judged.
func presenting(t testing.TB, file string) *tls.Config {
	certificate := tls.Certificate{}
	if file != "" {
		certificate = Must(tls.LoadX509KeyPair(file, file))(t)
	}
	return &tls.Config{
		InsecureSkipVerify:   true,
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &certificate, nil },
	}
}

func (m *machine) identity() string {
	return filepath.Join(m.state, map[string]string{"agent": "agent", "coordinator": "replica"}[m.role], "identity.pem")
}

// request asks a coordinator from the client's machine. The status is 0 if the connection failed.
func (s *site) request(credentials string, to *machine, method, path, body string, header ...string) (int, string) {
	request := Must(http.NewRequestWithContext(s.Context(), method, "https://"+to.address+":7420"+path,
		strings.NewReader(body)))(s)
	for i := 0; i < len(header); i += 2 {
		request.Header.Set(header[i], header[i+1])
	}
	response, err := (&http.Transport{
		DialContext:       s.client.dial,
		TLSClientConfig:   presenting(s, credentials),
		DisableKeepAlives: true,
	}).RoundTrip(request)
	if err != nil {
		return 0, err.Error()
	}
	defer response.Body.Close()
	return response.StatusCode, string(Must(io.ReadAll(response.Body))(s))
}

// Dial lets a NATS client connect from the machine.
func (m *machine) Dial(network, address string) (net.Conn, error) {
	return m.dial(m.Context(), network, address)
}

func (s *site) connectBus(credentials, address string) (*nats.Conn, error) {
	conn, err := nats.Connect("tls://"+address, nats.Secure(presenting(s, credentials)), nats.SetCustomDialer(s.client),
		nats.NoReconnect(),
		nats.IgnoreDiscoveredServers(), nats.Timeout(time.Minute),
		nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}))
	if err == nil {
		s.Cleanup(conn.Close)
	}
	return conn, err
}

func (s *site) connectTLS(credentials, address string) net.Conn {
	conn := tls.Client(Must(s.client.Dial("tcp", address))(s), presenting(s, credentials))
	s.Cleanup(func() { _ = conn.Close() })
	Must(0, conn.SetDeadline(time.Now().Add(patience)))(s)
	return conn
}

// oneConn gives raft's own client a connection that the test has made.
type oneConn struct {
	net.Listener
	conn net.Conn
}

func (o oneConn) Dial(raft.ServerAddress, time.Duration) (net.Conn, error) { return o.conn, nil }

// answering returns those of a coordinator's four ports that serve the holder of some credentials.
func (s *site) answering(credentials string, to *machine) string {
	var ports []string
	note := func(name string, served bool) {
		if served {
			ports = append(ports, name)
		}
	}
	status, _ := s.request(credentials, to, "GET", "/v1/labs", "")
	note("api", status == http.StatusOK)
	status, _ = s.request(credentials, to, "GET", "/metrics", "")
	note("metrics", status == http.StatusOK)

	// A vote for a past term changes nothing, and is answered with the present one.
	transport := raft.NewNetworkTransport(oneConn{
		Must(net.Listen("tcp", "127.0.0.1:0"))(s), s.connectTLS(credentials, to.address+":7421"),
	}, 1, patience, io.Discard)
	defer transport.Close()
	var vote raft.RequestVoteResponse
	err := transport.RequestVote("", "",
		&raft.RequestVoteRequest{RPCHeader: raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax}}, &vote)
	note("raft", err == nil && vote.Term > 0)

	_, err = s.connectBus(credentials, to.address+":7422")
	note("nats", err == nil)
	route := s.connectTLS(credentials, to.address+":7423")
	defer route.Close()
	greeting, _ := bufio.NewReader(route).ReadString('\n')
	note("routes", strings.HasPrefix(greeting, "INFO"))
	return strings.Join(ports, " ")
}

// expectConfined checks that an agent's certificate is good for its own subjects, and for no other host's.
func (s *site) expectConfined(host *machine, other, address string) {
	s.Helper()
	overhearing := Must(s.connectBus(s.coordinators[0].identity(), address))(s)
	heard := Must(overhearing.SubscribeSync("tierlab.>"))(s)
	Must(0, overhearing.Flush())(s)
	permitted := func(use func(*nats.Conn) error) bool {
		conn := Must(s.connectBus(host.identity(), address))(s)
		defer conn.Close()
		Must(0, use(conn))(s)
		Must(0, conn.Flush())(s)
		return conn.LastError() == nil
	}
	named := strings.NewReplacer("OWN", host.name, "OTHER", other)
	for subject, want := range map[string]bool{
		"tierlab.v1.command.OWN.x":   true,
		"tierlab.v1.command.OTHER.x": false,
		"tierlab.v1.command.*.x":     false,
		"tierlab.v1.stream.OTHER.>":  false,
		"tierlab.any.reply.OTHER.>":  false,
		"tierlab.v1.events.OTHER.>":  false,
		"tierlab.v1.archive.>":       false,
		"_INBOX.>":                   false,
		"$SYS.>":                     false,
	} {
		equal(s, "subscribing to "+subject,
			permitted(func(c *nats.Conn) error { _, err := c.SubscribeSync(named.Replace(subject)); return err }), want)
	}
	for _, subject := range []string{
		"tierlab.v1.command.OTHER.remove", "tierlab.v1.command.OWN.remove", "tierlab.v1.heartbeat.OTHER",
		"tierlab.v1.events.OTHER.x", "tierlab.v1.stream.OTHER.x.input",
		"tierlab.any.reply.OTHER.x", "tierlab.v1.archive._coordinators.drop.x.x", "$SYS.REQ.SERVER.PING",
	} {
		equal(s, "publishing on "+subject,
			permitted(func(c *nats.Conn) error { return c.Publish(named.Replace(subject), []byte("forged")) }), false)
	}
	// A wildcard may be taken, if it then yields nothing of another's.
	own := Must(s.connectBus(host.identity(), address))(s)
	everything := Must(own.SubscribeSync(">"))(s)
	mine := Must(own.SubscribeSync(named.Replace("tierlab.v1.stream.OWN.x")))(s)
	Must(0, own.Flush())(s)
	Must(0, overhearing.Publish(named.Replace("tierlab.v1.stream.OTHER.x"), []byte("secret")))(s)
	Must(0, overhearing.Publish(mine.Subject, nil))(s)
	Must(mine.NextMsg(patience))(s)
	for m, err := everything.NextMsg(0); err == nil; m, err = everything.NextMsg(0) {
		if string(m.Data) == "secret" {
			s.Errorf("the agent read %s", m.Subject)
		}
	}
	Must(0, own.Publish(named.Replace("tierlab.v1.events.OWN.x"), []byte("last")))(s)
	for m := Must(heard.NextMsg(patience))(s); string(m.Data) != "last"; m = Must(heard.NextMsg(patience))(s) {
		if string(m.Data) == "forged" {
			s.Errorf("the agent was heard on %s", m.Subject)
		}
	}
}

func TestAccess(t *testing.T) {
	t.Parallel()
	s := newCluster(t, 3, 1)
	client, host, stranger := s.client, s.hosts[0], s.machine("stranger")
	admin, reader := client.dir+"/admin.pem", client.dir+"/reader.pem"
	client.do("cluster", "user", "add", "reader", "--read-only")
	client.do("cluster", "user", "add", "brief", "--valid-for", "1s")
	expiring := s.token("agent", "--valid-for", "1s")
	s.upReference()
	leader := s.leader()
	follower := s.followers(leader)[0]
	// The site's own failures end the whole test, so these parts are not subtests.

	// Each certificate opens its own doors, and no others.
	stranger.role = "coordinator"
	stranger.do("cluster", "init", "--host", leader.name, "--address", stranger.address)
	eventually(t, "the end of the brief credentials", func() bool {
		return strings.Contains(client.try("ls", "--credentials", "brief.pem").said(), "expired at")
	})
	for _, to := range []*machine{leader, follower} {
		for credentials, want := range map[string]string{
			leader.identity():           "api metrics raft nats routes",
			admin:                       "api metrics",
			reader:                      "api metrics",
			host.identity():             "nats",
			"":                          "",
			client.dir + "/brief.pem":   "",
			stranger.identity():         "",
			stranger.dir + "/admin.pem": "",
		} {
			equal(t, fmt.Sprintf("what %s serves to %q", to.name, credentials), s.answering(credentials, to), want)
		}
	}
	client.try("ls", "--server", leader.address, "--credentials", stranger.dir+"/admin.pem").expect(1,
		"not a coordinator of the cluster")
	client.try("ls", "--credentials", host.identity()).expect(1, "gives no access")
	host.try("ls", "--server", leader.address+":7420", "--token-file", host.write("token", "secret")).expect(2,
		"loopback only")
	host.try("ls").expect(2, "has joined a cluster")
	s.expectConfined(host, "h2", follower.address+":7422")

	// A read-only user looks, and changes nothing, even if it claims to pass on an admin's request.
	_, members := s.request(admin, leader, "GET", "/v1/cluster/members", "")
	key := decode[[]struct{ Key string }](t, members)[1].Key
	for _, route := range []string{
		"POST /v1/runs", "DELETE /v1/runs/x", "POST /v1/labs/reference/faults", "DELETE /v1/labs/reference",
		"POST /v1/labs/reference/exec", "GET /v1/labs/reference/trace?from=m&to=l",
		"GET /v1/labs/reference/%74race?from=m&to=l",
		"POST /v1/cluster/backup", "POST /v1/cluster/tokens", "GET /v1/cluster/tokens", "POST /v1/cluster/users",
		"DELETE /v1/cluster/users/admin",
		"PUT /v1/cluster/hosts/h1/drain", "DELETE /v1/cluster/hosts/h1?force=true",
		"DELETE /v1/cluster/coordinators/c1",
	} {
		method, path, _ := strings.Cut(route, " ")
		for _, to := range []*machine{leader, follower} {
			status, _ := s.request(reader, to, method, path, "", "Tierlab-For", "admin,admin,"+key)
			equal(t, route+" as a read-only user", status, http.StatusForbidden)
		}
	}
	client.try("down", "reference", "--credentials", reader).expect(1, "read-only")
	client.try("show", "reference", "m", "--credentials", reader).expect(0, "3.2:2:1")
	client.try("cluster", "status", "--credentials", reader).expect(0, "leader")

	// Tokens.
	joiner := s.machine("joiner")
	join := func(token, name string) *job { return joiner.try("agent", "--join", token, "--host", name) }
	token := s.token("agent")
	join(expiring, "h2").expect(1, "the token expired")
	join(token, "h1").expect(2, "has a host h1 already")
	join(token[:len(token)-4], "h2").expect(2, "damaged")
	joiner.try("coordinator", "--join", token).expect(2, "the token is for tierlab agent")
	stranger.serve("coordinator", "--host", leader.name).await("serving")
	joiner.try("agent", "--join", token, "--server", stranger.address).expect(1, "not a coordinator of the cluster")
	status, _ := s.request("", follower, "POST", "/v1/join", `{"role": "admin", "name": "x", "secret": "guess"}`)
	equal(t, "joining with a wrong secret", status, http.StatusUnauthorized)
	for _, listed := range decode[[]struct {
		ID, Role string
		Joined   []string
	}](t, client.do("cluster", "token", "ls", "--json")) {
		if len(listed.Joined) == 0 {
			client.do("cluster", "token", "revoke", listed.ID)
		}
	}
	join(token, "h2").expect(1, "was revoked")

	// A request that is too large is refused by its header, so nothing more is sent.
	for path, length := range map[string]int{"/v1/runs": 1 << 30, "/v1/join": 1 << 20} {
		conn := s.connectTLS(admin, follower.address+":7420")
		Must(fmt.Fprintf(conn, "POST %s HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n", path, length))(t)
		equal(t, "a large request to "+path, Must(bufio.NewReader(conn).ReadString('\n'))(t),
			"HTTP/1.1 413 Request Entity Too Large\r\n")
	}
	plain := Must(client.Dial("tcp", follower.address+":7422"))(t)
	Must(bufio.NewReader(plain).ReadString('\n'))(t)
	secure := tls.Client(plain, presenting(t, host.identity()))
	Must(fmt.Fprintf(secure, "CONNECT {}\r\nPUB tierlab.v1.events.h1.x %d\r\n", 65<<20))(t)
	if said, _ := io.ReadAll(secure); !strings.Contains(string(said), "Maximum Payload Violation") {
		t.Errorf("NATS answered a large message with %q", said)
	}

	// Revoking a user ends their shell.
	client.do("cluster", "user", "add", "ada")
	equal(t, "the mode of credentials", Must(os.Stat(client.dir+"/ada.pem"))(t).Mode(), 0o600)
	shell := s.shell("--credentials", "ada.pem", "--server", follower.address)
	client.do("cluster", "user", "revoke", "ada")
	shell.expect(1)
	equal(t, "what is served to a revoked user", s.answering(client.dir+"/ada.pem", leader), "")

	client.try("cluster", "drain", "h9").expect(2, "no host")
	client.do("cluster", "drain", "h1")
	client.try("cluster", "status").expect(0, "live, drained")
	client.do("cluster", "undrain", "h1")
	equal(t, "drained after undrain", s.status().Hosts[0].Drained, false)
	client.try("cluster", "remove", "h1").expect(2, "--force")

	// Removing a host disconnects it, also if it does not leave by itself. Its token ends too.
	lingering := Must(s.connectBus(host.identity(), follower.address+":7422"))(t)
	hostsToken := host.flags[len(host.flags)-1]
	client.do("cluster", "remove", "h1", "--force")
	eventually(t, "the end of the host's connection", lingering.IsClosed)
	host.service.expect(1, "host h1 was removed", "to join again")
	host.serve("agent").expect(1, "host h1 was removed")
	host.expectNothingLeft()
	join(hostsToken, "h3").expect(1, "was revoked")
	removed := s.followers(leader)[1]
	client.do("cluster", "remove", removed.name)
	for _, m := range []*machine{host, removed} {
		equal(t, "what is served to the removed "+m.name, s.answering(m.identity(), leader), "")
	}
}
