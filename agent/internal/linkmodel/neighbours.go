package linkmodel

import (
	"net/netip"
	"slices"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
)

// Retries say how often the kernel would ask for a neighbour's hardware address.
type Retries struct {
	Interval time.Duration
	Tries    int
}

// UsualARP is Linux's default.
var UsualARP = Retries{Interval: time.Second, Tries: 3}

// A request is one of the kernel's, by ARP or IPv6's neighbour discovery, that has had no answer.
type request struct {
	neighbour netip.Addr
	frame     []byte
	tries     int
	due       bus.Instant
}

// ForgetNeighbours is called when the kernel does so, as it loses the carrier.
func (p *Port) ForgetNeighbours() { p.requests = nil }

// noteRequest leaves out announcements and probes (RFC 5227), which come from programs and not from the kernel.
func (p *Port) noteRequest(now bus.Instant, frame []byte, h *header) {
	if !h.sought.IsValid() || h.source.IsUnspecified() || h.source == h.sought {
		return
	}
	p.forgetRequest(h.sought)
	p.requests = append(p.requests, &request{h.sought, frame, 1, now.Add(p.config.ARP.Interval)})
}

// noteAnswer takes any message that shows its sender's hardware address for an answer, as the kernel does.
func (p *Port) noteAnswer(h *header) {
	if h.kind == neighbourMessage {
		p.forgetRequest(h.source)
	}
}

func (p *Port) forgetRequest(neighbour netip.Addr) {
	p.requests = slices.DeleteFunc(p.requests, func(r *request) bool { return r.neighbour == neighbour })
}

func (p *Port) repeatRequests(now bus.Instant) {
	p.requests = slices.DeleteFunc(p.requests, func(r *request) bool {
		switch {
		case r.due > now:
			return false
		case r.tries == p.config.ARP.Tries:
			p.wire.Unanswered(r.neighbour)
			return true
		}
		r.tries++
		r.due = now.Add(p.config.ARP.Interval)
		p.forward(now, r.frame)
		return false
	})
}
