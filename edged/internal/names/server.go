package names

import (
	"net/netip"
	"slices"

	"github.com/miekg/dns"

	"github.com/tierlab/tierlab/internal/edgecontrol"
)

// A Server is all that answers on a gateway's port 53.
type Server struct {
	Env
	Authority *Authority
	Resolver  *Resolver
	root      *root
}

// NewServer returns a gateway's name server.
func NewServer(env Env, client *Client) *Server {
	s := &Server{Env: env, Authority: NewAuthority(env)}
	s.Resolver = NewResolver(env, client, s.Authority)
	if g := env.Config.Gateway; g.Root != nil {
		s.root = newRoot(g)
	}
	return s
}

// Size counts the zones and hosts that there are records for.
func (s *Server) Size() int {
	size := len(s.Authority.zones) + len(s.Config.Gateway.Keys)
	if s.root != nil {
		size += len(s.root.delegated)
	}
	return size
}

// Serve takes a message that came to an address, and replies at once, later or never.
func (s *Server) Serve(to netip.Addr, wire []byte, reply func([]byte)) {
	request := new(dns.Msg)
	if request.Unpack(wire) != nil || request.Response || len(request.Question) != 1 {
		s.Counters[edgecontrol.BadMessages]++
		return
	}
	s.Counters[edgecontrol.Served]++
	send := func(wire []byte, err error) {
		if err != nil {
			s.Counters[edgecontrol.BadMessages]++
		} else {
			reply(wire)
		}
	}
	q := request.Question[0]
	asRoot := s.root != nil && to == s.root.site.Server
	respond := func(m *dns.Msg) { send(buildReply(m, request, !asRoot).Pack()) }
	switch edns := request.IsEdns0(); {
	case request.Opcode == dns.OpcodeUpdate && !asRoot:
		send(s.Authority.update(request, wire))
	case request.Opcode != dns.OpcodeQuery || q.Qclass != dns.ClassINET:
		respond(emptyReply(dns.RcodeNotImplemented))
	case edns != nil && edns.Version() != 0:
		respond(emptyReply(dns.RcodeBadVers))
	case asRoot:
		respond(s.root.answer(q))
	case request.RecursionDesired:
		s.Resolver.Resolve(q, respond)
	default:
		m := s.Authority.answer(q)
		if m == nil {
			m = emptyReply(dns.RcodeRefused)
		}
		respond(m)
	}
}

// buildReply makes the reply to a request from a message's sections, truncated to the size that the request allows.
func buildReply(m, request *dns.Msg, recursive bool) *dns.Msg {
	reply, size := new(dns.Msg).SetRcode(request, m.Rcode), dns.MinMsgSize
	reply.Authoritative = m.Authoritative
	reply.RecursionAvailable = recursive
	reply.Answer = m.Answer
	reply.Ns = m.Ns
	reply.Extra = slices.Clone(m.Extra)
	if edns := request.IsEdns0(); edns != nil {
		size = min(int(edns.UDPSize()), maxMessage)
		reply.SetEdns0(maxMessage, false)
	}
	reply.Truncate(size)
	reply.Compress = true
	return reply
}
