package fib

import (
	"encoding/binary"
	"iter"
	"net/netip"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/agent/internal/kernel"
)

// What x/sys lacks of the kernel's headers.
const (
	rtaNextHopID  = 30
	sizeofNextHop = 8
	sizeofMember  = 8
)

var (
	order       = binary.NativeEndian
	unspecified = map[byte]netip.Addr{unix.AF_INET: netip.IPv4Unspecified(), unix.AF_INET6: netip.IPv6Unspecified()}
)

// Apply takes one of the kernel's messages, and returns the prefixes whose forwarding it changed.
func (t *Table) Apply(m kernel.Message) []netip.Prefix {
	switch m.Type {
	case unix.RTM_NEWLINK, unix.RTM_DELLINK:
		index := int32(order.Uint32(m.Body[4:]))
		flags := order.Uint32(m.Body[8:])
		up := m.Type == unix.RTM_NEWLINK && flags&unix.IFF_UP != 0
		return t.SetLink(index, Link{Up: up, Carrier: up && flags&(unix.IFF_RUNNING|unix.IFF_LOWER_UP) != 0})
	case unix.RTM_NEWNEXTHOP:
		return t.SetObject(parseObject(m.Body))
	case unix.RTM_DELNEXTHOP:
		id, _ := parseObject(m.Body)
		return t.RemoveObject(id)
	case unix.RTM_NEWROUTE, unix.RTM_DELROUTE:
		switch route, table, ok := parseRoute(m.Body); {
		case !ok:
		case table != unix.RT_TABLE_MAIN || route.Prefix.Addr().Is6():
			return t.applyOther(table, route, m.Type == unix.RTM_DELROUTE, m.Flags&unix.NLM_F_REPLACE != 0)
		case m.Type == unix.RTM_DELROUTE:
			return t.Remove(route)
		case m.Flags&unix.NLM_F_REPLACE != 0:
			return t.Add(route, Replace)
		case m.Flags&unix.NLM_F_APPEND != 0:
			return t.Add(route, Last)
		default:
			return t.Add(route, First)
		}
	}
	return nil
}

// records yields the records that each begin with their size, as attributes and a route's hops do.
func records(data []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for len(data) >= 4 {
			size := int(order.Uint16(data))
			if size < 4 || size > len(data) || !yield(data[:size]) {
				return
			}
			data = data[min((size+3)&^3, len(data)):]
		}
	}
}

func attribute(record []byte) (kind uint16, value []byte) {
	return order.Uint16(record[2:]) &^ unix.NLA_F_NESTED, record[4:]
}

func address(value []byte) netip.Addr {
	a, _ := netip.AddrFromSlice(value) // the kernel gives 4 or 16 bytes
	return a
}

// parseRoute reads a route's message. It returns false for the routes that the kernel makes by itself.
func parseRoute(body []byte) (r Route, table uint32, ok bool) {
	bits := int(body[1])
	table = uint32(body[4])
	protocol := body[5]
	kind := body[7]
	all, ok := unspecified[body[0]]
	cloned := order.Uint32(body[8:])&unix.RTM_F_CLONED != 0
	if !ok || table == unix.RT_TABLE_LOCAL || protocol == unix.RTPROT_KERNEL || cloned {
		return r, table, false
	}
	r.Prefix = netip.PrefixFrom(all, bits)
	var only Hop
	for record := range records(body[unix.SizeofRtMsg:]) {
		switch name, value := attribute(record); name {
		case unix.RTA_DST:
			r.Prefix = netip.PrefixFrom(address(value), bits)
		case unix.RTA_TABLE:
			table = order.Uint32(value)
		case unix.RTA_PRIORITY:
			r.Metric = order.Uint32(value)
		case rtaNextHopID:
			r.Object = order.Uint32(value)
		case unix.RTA_MULTIPATH:
			for next := range records(value) {
				hop := Hop{Interface: int32(order.Uint32(next[4:]))}
				for inner := range records(next[unix.SizeofRtNexthop:]) {
					hop.read(attribute(inner))
				}
				r.Hops = append(r.Hops, hop)
			}
		default:
			only.read(name, value)
		}
	}
	if only.Interface != 0 {
		r.Hops = []Hop{only}
	}
	// Next-hop objects are tracked only for the main IPv4 table. Elsewhere, the hops that the kernel lists in the
	// message are used.
	if r.Object != 0 && table == unix.RT_TABLE_MAIN && all.Is4() || kind != unix.RTN_UNICAST {
		r.Hops = nil
	}
	return r, table, true
}

func (h *Hop) read(name uint16, value []byte) {
	switch name {
	case unix.RTA_OIF:
		h.Interface = int32(order.Uint32(value))
	case unix.RTA_GATEWAY:
		h.Gateway = address(value)
	case unix.RTA_VIA:
		h.Gateway = address(value[2:])
	}
}

func parseObject(body []byte) (id uint32, o Object) {
	for record := range records(body[sizeofNextHop:]) {
		switch name, value := attribute(record); name {
		case unix.NHA_ID:
			id = order.Uint32(value)
		case unix.NHA_OIF:
			o.Hop.Interface = int32(order.Uint32(value))
		case unix.NHA_GATEWAY:
			o.Hop.Gateway = address(value)
		case unix.NHA_GROUP:
			for ; len(value) >= sizeofMember; value = value[sizeofMember:] {
				o.Members = append(o.Members, order.Uint32(value))
			}
		}
	}
	return id, o
}
