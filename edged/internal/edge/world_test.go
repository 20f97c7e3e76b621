package edge

import (
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/tierlab/tierlab/edged/internal/clock"
	"github.com/tierlab/tierlab/edged/internal/packet"
	"github.com/tierlab/tierlab/edged/internal/record"
	"github.com/tierlab/tierlab/internal/edgecontrol"
)

const (
	hop                  = time.Millisecond
	timeout              = time.Second
	ttl                  = 60
	clientPort, dataPort = 5353, 9
	linkMTU              = 1500
)

var core = edgecontrol.Core{Locators: netip.MustParsePrefix("172.16.0.0/24")}

func addressOf(as, number byte) netip.Addr { return netip.AddrFrom4([4]byte{10, 0, as, number}) }
func locatorOf(as byte) netip.Addr         { return netip.AddrFrom4([4]byte{172, 16, 0, as}) }

func keyOf(host netip.Addr) edgecontrol.Secret {
	return edgecontrol.Secret(base64.StdEncoding.EncodeToString(host.AsSlice()))
}

// A world is edges on a virtual clock, with just enough of a kernel in each. Any two ASes are one hop apart.
type world struct {
	testing.TB
	clock.Clock
	// AS n has the gateway of that index, the LAN 10.0.n.0/24 and a mobile host at .10. ASes 1 and 2 have the roots.
	gateways []*machine
	hosts    []*machine
	// tamper may replace each DNS reply of a gateway, or with nil drop it.
	tamper func(as byte, wire []byte) []byte
	// crossed has the packets that went between ASes.
	crossed []packet.IP
}

// A machine is a gateway or a host. A legacy host has no node.
type machine struct {
	*world
	node   *Node
	config *edgecontrol.Config
	// as is where it is, and addresses are a host's.
	as        byte
	addresses []netip.Addr
	dead      bool
	away      map[netip.Addr]bool
	journal   []byte
	log       []string
	due       time.Time
	// got counts the datagrams that came for an application, and icmpErrors has the ICMP errors.
	got        int
	icmpErrors []packet.ICMPError
}

func newWorld(t testing.TB, size byte, via map[byte][]edgecontrol.Via) *world {
	w := &world{TB: t, gateways: []*machine{nil}}
	w.Advance(time.Now()) // signatures are checked by the real clock
	var sites []edgecontrol.Site
	for as := byte(1); as <= size; as++ {
		sites = append(sites, edgecontrol.Site{
			ASN:    uint32(as),
			Server: addressOf(as, 2),
			Zones:  []netip.Prefix{netip.PrefixFrom(addressOf(as, 0), 24)},
			Via:    via[as],
		})
	}
	for _, site := range sites {
		as := byte(site.ASN)
		g := &edgecontrol.Gateway{
			Site:    site,
			Address: addressOf(as, 1),
			Router:  netip.PrefixFrom(addressOf(as, 1), 24),
			Pool:    addressOf(as, 253),
			TTL:     ttl,
			Hints:   []edgecontrol.Site{{ASN: 1, Server: addressOf(1, 3)}, {ASN: 2, Server: addressOf(2, 3)}},
			Keys:    map[netip.Addr]edgecontrol.Secret{addressOf(as, 10): keyOf(addressOf(as, 10))},
		}
		if as <= 2 {
			g.Root = &edgecontrol.Root{Address: addressOf(as, 3), Sites: sites}
		}
		m := &machine{
			world:     w,
			as:        as,
			addresses: []netip.Addr{addressOf(as, 1), addressOf(as, 2), addressOf(as, 3), locatorOf(as)},
		}
		m.boot(edgecontrol.Config{Gateway: g})
		w.gateways = append(w.gateways, m)
	}
	return w
}

func (m *machine) boot(c edgecontrol.Config) {
	c.Format = edgecontrol.Format
	c.Core = core
	c.Timeout = timeout
	c.Interface = "lan"
	c.Identifiers = []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}
	if err := c.Check(); err != nil {
		m.Fatal(err)
	}
	var journal Journal
	if err := json.Unmarshal(m.journal, &journal); err != nil && m.journal != nil {
		m.Fatal(err)
	}
	m.config, m.away = &c, map[netip.Addr]bool{}
	m.node = New(&c, m, m.Now(), net.HardwareAddr(append([]byte{2, 0}, m.addresses[0].AsSlice()...)), journal)
}

func (w *world) legacy(as, number byte) *machine {
	w.hosts = append(w.hosts, &machine{world: w, as: as, addresses: []netip.Addr{addressOf(as, number)}})
	return w.hosts[len(w.hosts)-1]
}

// host adds one that encapsulates for itself. It is mobile if its number is 10.
func (w *world) host(as, number byte) *machine {
	m, home := w.legacy(as, number), addressOf(as, number)
	m.boot(edgecontrol.Config{Host: &edgecontrol.Host{
		Home: edgecontrol.Lease{
			Address:  netip.PrefixFrom(home, 24),
			Router:   addressOf(as, 1),
			Resolver: addressOf(as, 2),
		},
		Key: w.gateways[as].config.Gateway.Keys[home],
	}})
	return m
}

func (w *world) wait(d time.Duration) {
	end := w.Now().Add(d)
	for due, ok := w.Due(); ok && !due.After(end); due, ok = w.Due() {
		w.Advance(due)
	}
	w.Advance(end)
}

// later runs something on a machine that still lives, and keeps its timers going.
func (m *machine) later(wait time.Duration, do func()) {
	m.After(wait, func() {
		if m.dead {
			return
		}
		if m.node == nil {
			do()
			return
		}
		m.node.Advance(m.Now())
		do()
		if due, ok := m.node.Due(); ok && !due.Equal(m.due) {
			m.due = due
			m.later(due.Sub(m.Now()), func() {})
		}
	})
}

func datagram(from, to netip.AddrPort, data []byte) packet.IP {
	header := binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(nil, from.Port()), to.Port())
	return packet.New(from.Addr(), to.Addr(), packet.UDP, nil, slices.Concat(header, make([]byte, 4), data))
}

// send has an application send a datagram in some flow.
func (m *machine) send(to netip.Addr, flow uint16, size int) {
	m.emit(datagram(netip.AddrPortFrom(m.addresses[0], flow), netip.AddrPortFrom(to, dataPort), make([]byte, size)))
}

// emit is the kernel's way out for the system's own packets.
func (m *machine) emit(p packet.IP) {
	m.later(0, func() {
		switch {
		case m.node == nil:
			_ = m.Send(p)
		case m.config.Host != nil:
			m.node.Outbound(p)
		default:
			m.input(p)
		}
	})
}

func (m *machine) input(p packet.IP) {
	p = slices.Clone(p)
	if !slices.Contains(m.addresses, p.Destination()) {
		if m.away[p.Destination()] || m.Send(p) != nil {
			m.node.Outbound(p)
		}
		return
	}
	payload := p.Payload()
	if m.node != nil && m.config.Host != nil {
		m.node.Observe(p)
	}
	switch p.Protocol() {
	case packet.GRE:
		if m.node != nil {
			m.node.Tunnelled(p)
		}
	case packet.ICMP:
		m.icmp(p)
	default:
		from := netip.AddrPortFrom(p.Source(), binary.BigEndian.Uint16(payload))
		switch binary.BigEndian.Uint16(payload[2:]) {
		case 53:
			m.node.Request(from, p.Destination(), payload[8:])
		case clientPort:
			m.node.Answer(from, payload[8:])
		default:
			m.got++
		}
	}
}

func (m *machine) icmp(p packet.IP) {
	if c, ok := p.ICMPError(); ok && c.About.Protocol() == packet.UDP {
		m.icmpErrors = append(m.icmpErrors, c)
	}
	if p.Payload()[0] == 8 {
		m.emit(packet.New(p.Destination(), p.Source(), packet.ICMP, nil, make([]byte, 8)))
	} else if m.node != nil {
		m.node.ICMP(p)
	}
}

func (m *machine) Send(p packet.IP) error {
	if len(p) > linkMTU {
		return ErrTooBig
	}
	to, next := p.Destination(), m.gateways[m.as]
	as, onLAN := to.As4()[3], netip.PrefixFrom(addressOf(m.as, 0), 24).Contains(to)
	host := slices.IndexFunc(m.hosts, func(h *machine) bool { return h.as == m.as && slices.Contains(h.addresses, to) })
	p = slices.Clone(p)
	switch {
	case onLAN && host >= 0:
		next = m.hosts[host]
	case m != next:
	case onLAN:
		return nil
	case !core.Locators.Contains(to) || as == 0 || int(as) >= len(m.gateways) || m.gateways[as].dead:
		return ErrNoRoute
	default:
		next = m.gateways[as]
		m.crossed = append(m.crossed, p)
	}
	next.later(hop, func() { next.input(p) })
	return nil
}

func (*machine) MTU(netip.Addr) int { return linkMTU }
func (m *machine) Log(text string)  { m.log = append(m.log, text) }

func (m *machine) Deliver(p packet.IP) {
	p = slices.Clone(p)
	m.later(0, func() { m.input(p) })
}

func (m *machine) Query(from, to netip.Addr, wire []byte) {
	m.emit(datagram(netip.AddrPortFrom(from, clientPort), netip.AddrPortFrom(to, 53), wire))
}

func (m *machine) Reply(from netip.Addr, to netip.AddrPort, wire []byte) {
	if m.tamper != nil {
		wire = m.tamper(m.as, wire)
	}
	if wire != nil {
		m.emit(datagram(netip.AddrPortFrom(from, 53), to, wire))
	}
}

func (m *machine) Broadcast(wire []byte) {
	for _, other := range append([]*machine{m.gateways[m.as]}, m.hosts...) {
		if other.as == m.as && other.node != nil && (other.config.Host == nil) != (m.config.Host == nil) {
			other.later(hop, func() { other.node.DHCP(wire) })
		}
	}
}

func (m *machine) Attach(to edgecontrol.Lease) {
	m.addresses = []netip.Addr{m.addresses[0], to.Address.Addr()}
}
func (m *machine) Intercept(host netip.Addr, away bool) { m.away[host] = away }
func (m *machine) Save(journal Journal)                 { m.journal, _ = json.Marshal(journal) }

func (m *machine) moveTo(as byte) {
	m.as = as
	m.later(0, func() { m.node.CarrierBack() })
}

// reaches sends one datagram, and reports whether it arrives within some time.
func (m *machine) reaches(to *machine, within time.Duration) bool {
	before := to.got
	m.send(to.addresses[0], 1, 10)
	m.wait(within)
	return to.got > before
}

// outage sends a datagram every 10 ms for 5 s, and returns the time that the lost ones stand for.
func (m *machine) outage(to *machine) (lost time.Duration) {
	const count, interval = 500, 10 * time.Millisecond
	before := to.got
	for range count {
		m.send(to.addresses[0], 1, 10)
		m.wait(interval)
	}
	m.wait(100 * time.Millisecond)
	return time.Duration(count-to.got+before) * interval
}

func (m *machine) counts(counter edgecontrol.Counter, want uint64) {
	m.Helper()
	if got := m.node.Counters[counter]; got != want {
		m.Errorf("%s counts %d %s, want %d, among %v", m.addresses[0], got, counter, want, m.node.Counters)
	}
}

// entries counts the applications' datagrams by the AS that their outermost header led to, since the last call.
func (w *world) entries() map[byte]int {
	count := map[byte]int{}
	for _, p := range w.crossed {
		inner := p
		for inner[9] == 47 {
			inner = inner[24:]
		}
		if inner[9] == 17 && binary.BigEndian.Uint16(inner[22:]) == dataPort {
			count[p[19]]++
		}
	}
	w.crossed = nil
	return count
}

// published returns what an AS's server says of its mobile host.
func (w *world) published(as byte) record.Set {
	return w.gateways[as].node.gateway.server.Authority.Registered[addressOf(as, 10)].Records
}
