// Package names is the DNS of an edge: the root server, the authoritative server, the resolver, and the client that
// sends queries. It has no sockets: messages come and go as bytes.
package names

import (
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/tierlab/tierlab/edged/internal/clock"
	"github.com/tierlab/tierlab/internal/edgecontrol"
)

// Port is where name servers listen.
const Port = 53

const (
	// maxMessage is the size that is offered with EDNS. The largest answer fits, so there is no need for TCP.
	maxMessage = 1232
	// A query is sent this many times, each with twice the wait of the last.
	tries = 4
	// maxQueries bounds the queries that are under way.
	maxQueries = 1024
	// fudge is how many seconds a signature is good for.
	fudge = 300
)

// An Env is what all parts of an edge share.
type Env struct {
	Config   *edgecontrol.Config
	Clock    *clock.Clock
	Counters edgecontrol.Counters
}

// A Key signs a host's updates.
type Key struct {
	Name   string
	Secret edgecontrol.Secret
}

func (k Key) sign(m *dns.Msg, now time.Time, requestMAC string) (wire []byte, mac string, err error) {
	signed := m.Copy().SetTsig(k.Name, dns.HmacSHA256, fudge, now.Unix())
	return dns.TsigGenerate(signed, string(k.Secret), requestMAC, false)
}

// verify checks a message's signature, and that it was made near a time.
func (k Key) verify(wire []byte, signature *dns.TSIG, now time.Time, requestMAC string) error {
	// The DNS library goes by the real clock, which a lab may not run on. It checks the time last of all.
	err := dns.TsigVerify(slices.Clone(wire), string(k.Secret), requestMAC, false)
	switch {
	case err != nil && !errors.Is(err, dns.ErrTime):
		return err
	case signature == nil: // the library finds one that is not the last record too
		return dns.ErrNoSig
	case now.Sub(time.Unix(int64(signature.TimeSigned), 0)).Abs() > time.Duration(signature.Fudge)*time.Second:
		return dns.ErrTime
	default:
		return nil
	}
}

// A Query is a message that wants an answer.
type Query struct {
	// Message gets an id unless it has one.
	Message *dns.Msg
	// Servers are tried in turn.
	Servers []netip.Addr
	// Key, if set, signs the message, and must have signed the answer.
	Key *Key
	// Done is given nil if no answer came.
	Done func(*dns.Msg)
	// Heard, if set, is first told which server answered.
	Heard func(server netip.Addr)
	// Refused must be set with Key. It is told of each NOTAUTH, which cannot be verified, and so does not end the query
	// (RFC 8945, 5.4).
	Refused func(reason string)

	wire []byte
	mac  string
}

// A Client sends queries, and repeats them until they are answered.
type Client struct {
	Env
	send    func(to netip.Addr, wire []byte)
	pending map[uint16]*Query
}

// NewClient returns a client.
func NewClient(env Env, send func(to netip.Addr, wire []byte)) *Client {
	return &Client{env, send, map[uint16]*Query{}}
}

// Ask sends a query.
func (c *Client) Ask(q Query) {
	if len(c.pending) >= maxQueries {
		c.Counters[edgecontrol.QueriesDropped]++
		q.Done(nil)
		return
	}
	for q.Message.Id == 0 || c.pending[q.Message.Id] != nil {
		var id [2]byte
		_, _ = rand.Read(id[:]) // it never fails
		q.Message.Id = binary.BigEndian.Uint16(id[:])
	}
	var err error
	if q.Key == nil {
		q.wire, err = q.Message.Pack()
	} else {
		q.wire, q.mac, err = q.Key.sign(q.Message, c.Clock.Now(), "")
	}
	if err != nil {
		c.Counters[edgecontrol.BadMessages]++
		q.Done(nil)
		return
	}
	c.pending[q.Message.Id] = &q
	c.try(&q, 0)
}

func (c *Client) try(q *Query, count int) {
	switch {
	case c.pending[q.Message.Id] != q:
	case count == tries*len(q.Servers):
		delete(c.pending, q.Message.Id)
		c.Counters[edgecontrol.QueriesTimedOut]++
		q.Done(nil)
	default:
		c.Counters[edgecontrol.Queries]++
		c.Clock.After(c.Config.Timeout/4<<(count/len(q.Servers)), func() { c.try(q, count+1) })
		c.send(q.Servers[count%len(q.Servers)], q.wire)
	}
}

// Receive takes what may be an answer. One that comes late or twice is no error.
func (c *Client) Receive(from netip.AddrPort, wire []byte) {
	m := new(dns.Msg)
	if m.Unpack(wire) != nil || !m.Response {
		c.Counters[edgecontrol.BadMessages]++
		return
	}
	q := c.pending[m.Id]
	if q == nil {
		return
	}
	asked := q.Message.Question[0]
	fromServer := from.Port() == Port && slices.Contains(q.Servers, from.Addr())
	sameQuestion := len(m.Question) == 1 && m.Question[0].Qtype == asked.Qtype &&
		strings.EqualFold(m.Question[0].Name, asked.Name)
	if !fromServer || !sameQuestion || m.Truncated {
		c.Counters[edgecontrol.BadMessages]++
		return
	}
	if q.Key != nil && m.Rcode == dns.RcodeNotAuth {
		q.Refused(refusal(m))
		return
	}
	if q.Key != nil && q.Key.verify(wire, m.IsTsig(), c.Clock.Now(), q.mac) != nil {
		c.Counters[edgecontrol.BadMessages]++
		return
	}
	delete(c.pending, m.Id)
	if q.Heard != nil {
		q.Heard(from.Addr())
	}
	q.Done(m)
}

// refusal names a reply's code, and what it found wrong with the signature.
func refusal(reply *dns.Msg) string {
	reason := dns.RcodeToString[reply.Rcode]
	if signature := reply.IsTsig(); signature != nil && signature.Error != 0 {
		reason += ", " + cmp.Or(dns.RcodeToString[int(signature.Error)], "an unknown TSIG error")
	}
	return reason
}

// CancelAll drops the queries that are under way, without calling their Done.
func (c *Client) CancelAll() { clear(c.pending) }
