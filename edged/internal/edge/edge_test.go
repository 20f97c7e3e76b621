package edge

import (
	"bytes"
	"math"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/tierlab/tierlab/edged/internal/names"
	"github.com/tierlab/tierlab/edged/internal/packet"
	"github.com/tierlab/tierlab/edged/internal/record"
	"github.com/tierlab/tierlab/internal/edgecontrol"
)

// moment is enough for any look-up that loses nothing, and too short for a second try.
const moment = 100 * time.Millisecond

// eachKind runs a test with a sender that encapsulates for itself, and with one whose gateway does so. The test's edge
// is whichever machine encapsulates.
func eachKind(t *testing.T, via map[byte][]edgecontrol.Via, test func(t *testing.T, w *world, sender, edge *machine)) {
	t.Run("static", func(t *testing.T) {
		w := newWorld(t, 7, via)
		sender := w.host(3, 11)
		test(t, w, sender, sender)
	})
	t.Run("legacy", func(t *testing.T) {
		w := newWorld(t, 7, via)
		test(t, w, w.legacy(3, 11), w.gateways[3])
	})
}

func TestFirstPacketsArriveBetweenAllKindsOfHost(t *testing.T) {
	w := newWorld(t, 4, map[byte][]edgecontrol.Via{4: {{ASN: 2}}})
	all := slices.Clone(w.gateways[1:])
	for as := byte(1); as <= 4; as++ {
		all = append(all, w.host(as, 10), w.host(as, 11), w.legacy(as, 12))
	}
	w.hosts[6].moveTo(4)
	w.wait(timeout)
	for _, from := range all {
		for _, to := range all {
			for _, m := range all {
				if m.node != nil {
					m.node.Forget()
				}
			}
			if from != to && !from.reaches(to, moment) {
				t.Errorf("%s does not reach %s", from.addresses[0], to.addresses[0])
			}
		}
	}
}

func TestAnswersLastForTheirTTL(t *testing.T) {
	eachKind(t, nil, func(t *testing.T, w *world, sender, _ *machine) {
		to := w.legacy(4, 11)
		for _, step := range []struct {
			wait time.Duration
			asks bool
		}{{0, true}, {ttl*time.Second - 2*time.Second, false}, {3 * time.Second, true}} {
			w.wait(step.wait)
			before := w.gateways[4].node.Counters[edgecontrol.Served]
			reached := sender.reaches(to, moment)
			if !reached || w.gateways[4].node.Counters[edgecontrol.Served] > before != step.asks {
				t.Errorf("%+v: reached is %v, and the server counts %v", step, reached, w.gateways[4].node.Counters)
			}
		}
	})
}

func TestADeadNameServerLeavesQueuesBounded(t *testing.T) {
	eachKind(t, nil, func(t *testing.T, w *world, sender, edge *machine) {
		to := w.legacy(4, 11)
		w.tamper = func(as byte, wire []byte) []byte {
			if as >= 4 {
				return nil
			}
			return wire
		}
		for range 100 {
			sender.send(to.addresses[0], 1, 10)
		}
		w.wait(moment)
		edge.counts(edgecontrol.QueueFull, 100-maxHeldEach)
		for i := range 1500 {
			sender.send(netip.AddrFrom4([4]byte{10, byte(i >> 9), byte(4 + i>>7&3), byte(20 + i&127)}), 1, 10)
			sender.send(addressOf(byte(4+i&3), byte(20+i>>2&127)), 1, 10)
		}
		w.wait(moment)
		held, lookups := edge.node.Status(false).Held, len(edge.node.lookups)
		if held < 500 || held > maxHeld || lookups > maxLookups {
			t.Errorf("%d packets wait for %d look-ups", held, lookups)
		}
		w.wait(10 * timeout)
		c := edge.node.Counters
		if edge.node.held != 0 || c[edgecontrol.QueueFull]+c[edgecontrol.Unresolved] < 3100 ||
			c[edgecontrol.LookupsFailed] == 0 {
			t.Errorf("%d packets still wait, or some went uncounted: %v", edge.node.held, c)
		}
		if len(sender.icmpErrors) == 0 || sender.icmpErrors[0].Cause != packet.NoHost {
			t.Error("the sender was not told")
		}
		w.tamper = nil
		if !sender.reaches(to, moment) {
			t.Error("the server is back, and nothing arrives")
		}
	})
}

func TestADeadRootCostsOneWait(t *testing.T) {
	eachKind(t, nil, func(t *testing.T, w *world, sender, _ *machine) {
		w.gateways[1].dead = true
		to := w.legacy(4, 11)
		sender.reaches(to, timeout)
		if to.got != 1 {
			t.Fatal("the second root was not asked")
		}
		w.gateways[3].node.Forget()
		if !sender.reaches(w.legacy(4, 12), moment) {
			t.Error("the dead root was asked first again")
		}
	})
}

func TestBadRecordsAreCountedAndNotUsed(t *testing.T) {
	for name, c := range map[string]struct {
		data    []string
		counter edgecontrol.Counter
	}{
		"no stratum 0":     {[]string{"01010100ff0100000004"}, edgecontrol.MissingStrata},
		"a gap":            {[]string{"01010000ff0100000004", "0101020000010a00040b"}, edgecontrol.MissingStrata},
		"short":            {[]string{"01010000ff01000004"}, edgecontrol.BadRecords},
		"empty":            {[]string{""}, edgecontrol.BadRecords},
		"an unknown type":  {[]string{"01010000ff0100000004", "01010100001c0a00040b"}, edgecontrol.BadRecords},
		"an AS out of use": {[]string{"01010000ff0100010004"}, edgecontrol.BadRecords},
		"multicast":        {[]string{"010100000001e0000001"}, edgecontrol.BadRecords},
	} {
		t.Run(name, func(t *testing.T) {
			eachKind(t, nil, func(t *testing.T, w *world, sender, edge *machine) {
				to := w.legacy(4, 11)
				w.tamper = func(as byte, wire []byte) []byte {
					var m dns.Msg
					_ = m.Unpack(wire)
					if as == 4 && len(m.Answer) > 0 {
						header := *m.Answer[0].Header()
						m.Answer = nil
						for _, data := range c.data {
							m.Answer = append(m.Answer, &dns.RFC3597{Hdr: header, Rdata: data})
						}
					}
					wire, _ = m.Pack()
					return wire
				}
				if sender.reaches(to, moment) || len(w.entries()) > 0 {
					t.Error("the packet was sent")
				}
				edge.counts(c.counter, 1)
				edge.counts(edgecontrol.Unresolved, 1)
			})
		})
	}
}

var ways = map[byte][]edgecontrol.Via{
	4: {
		{ASN: 5, Priority: 2, Preference: 3},
		{ASN: 6, Priority: 2, Preference: 1},
		{ASN: 7, Priority: 1, Preference: 200},
	},
}

func TestWeightsAndFailOver(t *testing.T) {
	eachKind(t, ways, func(t *testing.T, w *world, sender, _ *machine) {
		const flows = 4000
		to := w.legacy(4, 11)
		for _, step := range []struct {
			dead   []byte
			shares map[byte]float64
		}{
			{nil, map[byte]float64{5: 0.75, 6: 0.25}},
			{[]byte{5}, map[byte]float64{6: 1}},
			{[]byte{5, 6}, map[byte]float64{7: 1}},
			{nil, map[byte]float64{5: 0.75, 6: 0.25}},
		} {
			for as := byte(5); as <= 7; as++ {
				w.gateways[as].dead = slices.Contains(step.dead, as)
			}
			for flow := range uint16(30) {
				sender.send(to.addresses[0], flow, 10)
				w.wait(moment)
			}
			w.entries()
			to.got = 0
			for flow := range uint16(flows) {
				sender.send(to.addresses[0], flow, 10)
				w.wait(hop / 10)
			}
			w.wait(moment)
			entries := w.entries()
			for as := byte(5); as <= 7; as++ {
				p := step.shares[as]
				if math.Abs(float64(entries[as])-p*flows) > 4*math.Sqrt(flows*p*(1-p)) || to.got != flows {
					t.Errorf("with %v dead, %d flows arrived, by way of %v", step.dead, to.got, entries)
				}
			}
		}
		if len(sender.icmpErrors) > 0 {
			t.Errorf("the application heard %v, though there was another way", sender.icmpErrors[0].Cause)
		}
	})
}

func TestAFlowKeepsToOneLocator(t *testing.T) {
	w := newWorld(t, 7, ways)
	w.host(3, 11).outage(w.legacy(4, 11))
	if entries := w.entries(); entries[5] != 500 && entries[6] != 500 {
		t.Errorf("its packets went by way of %v", entries)
	}
}

func TestOversizedPackets(t *testing.T) {
	eachKind(t, ways, func(t *testing.T, w *world, sender, _ *machine) {
		visitor := w.host(5, 10)
		visitor.moveTo(4)
		w.wait(timeout)
		for to, mtu := range map[*machine]int{w.legacy(6, 11): 1476, w.legacy(4, 11): 1452, visitor: 1428} {
			for _, size := range []int{mtu, mtu + 1} {
				p := datagram(netip.AddrPortFrom(sender.addresses[0], 1), netip.AddrPortFrom(to.addresses[0], dataPort),
					make([]byte, size-28))
				// Setting "don't fragment" takes as much from the checksum.
				sum := int(p[10])<<8 + int(p[11]) - 0x4000
				sum += sum >> 16
				p[6], p[10], p[11] = 0x40, byte(sum>>8), byte(sum)
				sender.emit(p)
				w.wait(moment)
			}
			if c := sender.icmpErrors; to.got != 1 || len(c) != 1 || c[0].Cause != packet.TooBig || c[0].MTU != mtu {
				t.Errorf("with room for %d bytes, %d packets arrived, and the sender heard %v", mtu, to.got, c)
			}
			sender.icmpErrors = nil
		}
	})
}

func TestHandOver(t *testing.T) {
	for _, c := range []struct {
		name        string
		quiet       bool
		least, most time.Duration
	}{{"signalled", false, 0, moment}, {"signal lost", true, timeout - 2*moment, timeout + moment}} {
		t.Run(c.name, func(t *testing.T) {
			eachKind(t, nil, func(t *testing.T, w *world, sender, _ *machine) {
				mobile := w.host(4, 10)
				mobile.config.Host.Quiet = c.quiet
				for _, as := range []byte{5, 6, 4} {
					if !sender.reaches(mobile, moment) || !mobile.reaches(sender, moment) {
						t.Fatal("they do not reach each other before the move")
					}
					mobile.moveTo(as)
					if outage := sender.outage(mobile); outage < c.least || outage > c.most {
						t.Errorf("the move to AS %d took %v", as, outage)
					}
					w.entries()
					sender.reaches(mobile, moment)
					if w.entries()[as] != 1 {
						t.Errorf("the packet did not go straight to AS %d", as)
					}
				}
			})
		})
	}
}

func TestForgottenPeersGetNoSignal(t *testing.T) {
	w := newWorld(t, 5, nil)
	mobile, past, present := w.host(4, 10), w.host(3, 11), w.host(2, 11)
	past.reaches(mobile, moment)
	mobile.node.Forget()
	present.reaches(mobile, moment)
	mobile.moveTo(5)
	w.wait(moment)
	past.counts(edgecontrol.SignalsHeard, 0)
	present.counts(edgecontrol.SignalsHeard, 1)
}

func TestAHostLearnsWhyItsSignatureIsRefused(t *testing.T) {
	w := newWorld(t, 5, nil)
	mobile, keys := w.host(4, 10), w.gateways[4].config.Gateway.Keys
	keys[addressOf(4, 10)] = keyOf(addressOf(4, 11))
	mobile.moveTo(5)
	w.wait(moment)
	mobile.counts(edgecontrol.UpdatesRefused, 1)
	mobile.counts(edgecontrol.BadMessages, 0)
	if !slices.Contains(mobile.log, "the home server refused the update with NOTAUTH, BADSIG") {
		t.Errorf("its log is %q", mobile.log)
	}
	keys[addressOf(4, 10)] = keyOf(addressOf(4, 10))
	w.wait(timeout)
	if len(w.published(4)) != 2 {
		t.Error("a refusal that anyone could have sent ended the update")
	}
}

func TestHomeRemembersThroughARestart(t *testing.T) {
	w := newWorld(t, 5, nil)
	mobile, neighbour, home := w.host(4, 10), w.legacy(4, 12), w.gateways[4]
	mobile.moveTo(5)
	w.wait(timeout)
	home.boot(*home.config)
	if !neighbour.reaches(mobile, moment) || !w.host(3, 11).reaches(mobile, moment) {
		t.Error("the host that is away was forgotten")
	}
}

func TestAnUpdateWaitsForHomeToReturn(t *testing.T) {
	w := newWorld(t, 5, nil)
	w.gateways[4].dead = true
	w.host(4, 10).moveTo(5)
	w.wait(20 * timeout)
	w.gateways[4].dead = false
	w.wait(5 * timeout)
	if len(w.published(4)) != 2 {
		t.Errorf("its records are %v", w.published(4))
	}
}

func TestAFullPoolTurnsVisitorsAway(t *testing.T) {
	w := newWorld(t, 5, nil)
	for as := byte(1); as <= 3; as++ {
		w.host(as, 10).moveTo(5)
		w.wait(5 * hop)
	}
	w.wait(moment)
	a, b := w.published(1), w.published(2)
	if len(a) != 2 || len(b) != 2 || slices.Equal(a, b) || w.published(3) != nil ||
		w.gateways[5].node.Counters[edgecontrol.PoolEmpty] == 0 {
		t.Errorf("a pool of two gave %v, %v and %v", a, b, w.published(3))
	}
}

func signed(m *dns.Msg, name netip.Addr, secret edgecontrol.Secret, at time.Time) []byte {
	m = m.Copy().SetTsig(record.Name(name), dns.HmacSHA256, 300, at.Unix())
	wire, _, _ := dns.TsigGenerate(m, string(secret), "", false)
	return wire
}

func TestUpdatesThatAreRefused(t *testing.T) {
	w := newWorld(t, 5, nil)
	home, own, other, now := w.gateways[4], addressOf(4, 10), addressOf(4, 11), time.Now()
	home.config.Gateway.Keys[other] = keyOf(other)
	const zone = "4.0.10.in-addr.arpa."
	at := func(as byte) record.Set { return record.Of(edgecontrol.Site{ASN: uint32(as)}).At(addressOf(as, 253)) }
	ask := func(wire []byte) string {
		var reply dns.Msg
		home.node.gateway.server.Serve(addressOf(4, 2), wire, func(wire []byte) { _ = reply.Unpack(wire) })
		return dns.RcodeToString[reply.Rcode]
	}
	code := ask(signed(names.Update(zone, own, at(5)), own, keyOf(own), now))
	if code != "NOERROR" || !slices.Equal(w.published(4), at(5)) {
		t.Fatalf("a good update got %s", code)
	}
	update := names.Update(zone, own, at(3))
	unsigned, _ := update.Pack()
	for i, c := range []struct {
		name, code string
		wire       []byte
	}{
		{"unsigned", "REFUSED", unsigned},
		{"a neighbour's key", "REFUSED", signed(update, other, keyOf(other), now)},
		{"a neighbour's key under its name", "NOTAUTH", signed(update, own, keyOf(other), now)},
		{"a stranger's key", "NOTAUTH", signed(update, addressOf(3, 10), keyOf(addressOf(3, 10)), now)},
		{
			"altered",
			"NOTAUTH",
			bytes.Replace(signed(update, own, keyOf(own), now), addressOf(3, 253).AsSlice(),
				addressOf(3, 254).AsSlice(), 1),
		},
		{"older than the last", "NOTAUTH", signed(update, own, keyOf(own), now.Add(-2*time.Second))},
		{"from the future", "NOTAUTH", signed(update, own, keyOf(own), now.Add(time.Hour))},
		{"another zone", "NOTAUTH", signed(names.Update("3.0.10.in-addr.arpa.", own, at(3)), own, keyOf(own), now)},
		{"a missing stratum", "REFUSED", signed(names.Update(zone, own, at(3)[1:]), own, keyOf(own), now)},
		{"an unknown type", "FORMERR", signed(names.Update(zone, own, record.Set{{Kind: 99}}), own, keyOf(own), now)},
	} {
		if code := ask(c.wire); code != c.code || !slices.Equal(w.published(4), at(5)) {
			t.Errorf("%s: got %s, want %s; the records are %v", c.name, code, c.code, w.published(4))
		}
		home.counts(edgecontrol.UpdatesRefused, uint64(i+1))
	}
}

// FuzzEdge gives the same bytes to each input of a gateway and of a host, and as the reply of a server that they have
// asked.
func FuzzEdge(f *testing.F) {
	seeds := newWorld(f, 5, map[byte][]edgecontrol.Via{4: {{ASN: 5}}})
	seeds.tamper = func(_ byte, wire []byte) []byte { f.Add(wire); return wire }
	seeds.host(3, 10).moveTo(4)
	seeds.host(4, 11).reaches(seeds.hosts[0], timeout)
	for _, p := range seeds.crossed {
		icmpError, _ := packet.ICMPError{Cause: packet.TooBig, MTU: 100, About: p}.Packet(addressOf(1, 1), p.Source())
		for _, seed := range [][]byte{p, p[24:], p[52:], icmpError} {
			f.Add(seed)
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		w := newWorld(t, 5, nil)
		host := w.host(3, 10)
		w.tamper = func(as byte, wire []byte) []byte {
			if as == 3 || len(data) < 2 {
				return wire
			}
			return slices.Concat(wire[:2], data[2:])
		}
		host.send(addressOf(4, 11), 1, 10)
		w.wait(5 * timeout)
		for _, m := range []*machine{host, w.gateways[3], w.gateways[4]} {
			m.dead = true // only the edge is under test, and not the kernel that stands in here
			for _, input := range []func([]byte){
				m.node.Outbound, m.node.Tunnelled, m.node.ICMP, m.node.Observe, m.node.DHCP,
			} {
				input(slices.Clone(data))
			}
			m.node.Answer(netip.AddrPortFrom(addressOf(3, 2), 53), data)
		}
		for _, server := range []netip.Addr{addressOf(1, 2), addressOf(1, 3)} {
			w.gateways[1].node.Request(netip.AddrPortFrom(addressOf(1, 11), 1), server, data)
		}
		if w.published(1) != nil || host.node.held > maxHeldEach {
			t.Errorf("the records are %v, and %d packets wait", w.published(1), host.node.held)
		}
	})
}
