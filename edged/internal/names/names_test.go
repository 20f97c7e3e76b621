package names

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/tierlab/tierlab/edged/internal/clock"
	"github.com/tierlab/tierlab/internal/edgecontrol"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

const timeout = time.Second

var address = netip.MustParseAddr

// The servers of a testNet. AS n has the zone 10.0.n.0/24, and AS 1 also has the root.
var server1, server2, rootAddress = address("10.0.1.2"), address("10.0.2.2"), address("10.0.1.3")

// A testNet is the name servers of two ASes on a virtual clock. Their messages never leave the process.
type testNet struct {
	*testing.T
	clock   clock.Clock
	servers map[netip.Addr]*Server
	// asked lists the servers that queries were sent to.
	asked []netip.Addr
	// tamper may change each reply.
	tamper func(*dns.Msg)
}

func newTestNet(t *testing.T) *testNet {
	n := &testNet{T: t, servers: map[netip.Addr]*Server{}, tamper: func(*dns.Msg) {}}
	var sites []edgecontrol.Site
	for i, server := range []netip.Addr{server1, server2} {
		zone := netip.PrefixFrom(server, 24).Masked()
		sites = append(sites, edgecontrol.Site{ASN: uint32(i + 1), Server: server, Zones: []netip.Prefix{zone}})
	}
	for _, site := range sites {
		gateway := &edgecontrol.Gateway{Site: site, TTL: 60, Hints: []edgecontrol.Site{{ASN: 1, Server: rootAddress}}}
		if site.ASN == 1 {
			gateway.Root = &edgecontrol.Root{Address: rootAddress, Sites: sites}
		}
		env := n.env(gateway)
		n.servers[site.Server] = NewServer(env, n.client(env))
	}
	n.servers[rootAddress] = n.servers[server1]
	return n
}

func (n *testNet) env(gateway *edgecontrol.Gateway) Env {
	core := edgecontrol.Core{Locators: netip.MustParsePrefix("172.16.0.0/24")}
	config := &edgecontrol.Config{Core: core, Timeout: timeout, Gateway: gateway}
	return Env{Config: config, Clock: &n.clock, Counters: edgecontrol.Counters{}}
}

func (n *testNet) client(env Env) (c *Client) {
	c = NewClient(env, func(to netip.Addr, query []byte) {
		n.asked = append(n.asked, to)
		if n.servers[to] == nil {
			return
		}
		n.servers[to].Serve(to, query, func(wire []byte) {
			reply := new(dns.Msg)
			Must(0, reply.Unpack(wire))(n)
			n.tamper(reply)
			n.clock.After(time.Millisecond, func() { c.Receive(netip.AddrPortFrom(to, 53), Must(reply.Pack())(n)) })
		})
	})
	return c
}

// ask sends a query for an address's records, and runs the clock until it has ended.
func (n *testNet) ask(about string, recursive bool, servers ...netip.Addr) (reply *dns.Msg) {
	n.asked = nil
	ended := false
	n.client(n.env(nil)).Ask(Query{
		Message: Request(Question(address(about)), recursive),
		Servers: servers,
		Done:    func(m *dns.Msg) { reply, ended = m, true },
	})
	for !ended {
		due, ok := n.clock.Due()
		if !ok {
			n.Fatal("the query never ended")
		}
		n.clock.Advance(due)
	}
	return reply
}

// describe gives a reply's code, and the types of the records in its three sections.
func describe(m *dns.Msg) string {
	text := dns.RcodeToString[m.Rcode]
	for _, section := range [][]dns.RR{m.Answer, m.Ns, m.Extra} {
		var types []string
		for _, rr := range section {
			if kind := dns.Type(rr.Header().Rrtype).String(); kind != "OPT" {
				types = append(types, strings.Replace(kind, "TYPE65280", "ENCAP", 1))
			}
		}
		text += fmt.Sprint(" ", types)
	}
	return text
}

func TestWhatEachServerAnswers(t *testing.T) {
	n := newTestNet(t)
	Want(t, "NOERROR [ENCAP] [NS] [A]", describe(n.ask("10.0.2.7", false, server2)))
	Want(t, "REFUSED [] [] []", describe(n.ask("10.0.1.7", false, server2)))
	// The root refers to the zone's server, and its glue says how to reach that.
	Want(t, "NOERROR [] [NS] [A ENCAP]", describe(n.ask("10.0.2.7", false, rootAddress)))
	Want(t, "NXDOMAIN [] [SOA] []", describe(n.ask("10.0.9.7", false, rootAddress)))
}

func TestTheResolverFollowsReferralsAndCaches(t *testing.T) {
	n := newTestNet(t)
	for _, step := range []struct {
		wait    time.Duration
		about   string
		wantTTL time.Duration
		asks    []netip.Addr
	}{
		{0, "10.0.1.7", 60, []netip.Addr{server2, rootAddress, server1}},
		{20 * time.Second, "10.0.1.7", 39, []netip.Addr{server2}},
		{0, "10.0.1.8", 60, []netip.Addr{server2, server1}},
		{time.Minute, "10.0.1.7", 60, []netip.Addr{server2, rootAddress, server1}},
	} {
		n.clock.Advance(n.clock.Now().Add(step.wait))
		answer := Must(n.env(nil).Read(n.ask(step.about, true, server2), address(step.about)))(t)
		Want(t, "[1 1 0 0 ASN 1] 10.0.1.2", answer.Records, answer.Server)
		if answer.TTL != step.wantTTL*time.Second || !slices.Equal(n.asked, step.asks) {
			t.Errorf("%+v: the TTL is %v, after queries to %v", step, answer.TTL, n.asked)
		}
	}
}

func TestAReferralThatDoesNotLeadDownFails(t *testing.T) {
	n := newTestNet(t)
	n.tamper = func(reply *dns.Msg) {
		if reply.Authoritative {
			reply.Authoritative, reply.Answer = false, nil
		}
	}
	Want(t, "SERVFAIL [] [] []", describe(n.ask("10.0.1.7", true, server2)))
	Want(t, "[10.0.2.2 10.0.1.3 10.0.1.2]", n.asked)
}

func TestAQueryTriesEachServerFourTimes(t *testing.T) {
	n := newTestNet(t)
	a, b, start := address("10.0.8.2"), address("10.0.9.2"), n.clock.Now()
	if reply := n.ask("10.0.1.7", false, a, b); reply != nil {
		t.Fatalf("got %v from servers that do not exist", reply)
	}
	// Each server is waited for during a quarter, a half, one and two timeouts.
	took := n.clock.Now().Sub(start)
	if took != 15*timeout/2 || !slices.Equal(n.asked, slices.Repeat([]netip.Addr{a, b}, 4)) {
		t.Errorf("it gave up after %v, and queries to %v", took, n.asked)
	}
}

func TestAReplyMustMatchItsQuery(t *testing.T) {
	for name, tamper := range map[string]func(*dns.Msg){
		"another id":   func(m *dns.Msg) { m.Id++ },
		"another name": func(m *dns.Msg) { m.Question[0].Name = "other." },
		"another type": func(m *dns.Msg) { m.Question[0].Qtype = dns.TypeA },
		"no question":  func(m *dns.Msg) { m.Question = nil },
		"truncated":    func(m *dns.Msg) { m.Truncated = true },
		"a query":      func(m *dns.Msg) { m.Response = false },
	} {
		n := newTestNet(t)
		n.tamper = tamper
		if reply := n.ask("10.0.2.7", false, server2); reply != nil {
			t.Errorf("%s: the reply was accepted", name)
		}
	}
}
