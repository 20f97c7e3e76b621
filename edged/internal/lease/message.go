package lease

import (
	"net/netip"
	"slices"
)

// Where RFC 2131 puts the fields of a message that matter here.
const (
	atID       = 4
	atFlags    = 10
	atClient   = 12
	atYours    = 16
	atHardware = 28
	atCookie   = 236
	atOptions  = 240
	// minSize is that of a BOOTP message, which some receivers insist on.
	minSize = 300
)

const (
	cookie       = "\x63\x82\x53\x63"
	ethernet     = 1
	hardwareSize = 6
	broadcast    = 0x80

	bootRequest, bootReply = 1, 2
	discover, acknowledge  = "\x01", "\x05"
)

// An option is a code of RFC 2132.
type option uint8

const (
	pad         option = 0
	subnetMask  option = 1
	router      option = 3
	resolver    option = 6
	requested   option = 50
	leaseTime   option = 51
	messageType option = 53
	server      option = 54
	rapidCommit option = 80
	end         option = 255
)

// A message is a DHCP message on an Ethernet.
type message struct {
	op            byte
	id            [4]byte
	client, yours netip.Addr
	hardware      [hardwareSize]byte
	options       map[option]string
}

func (m message) encode() []byte {
	wire := make([]byte, atOptions, minSize)
	wire[0], wire[1], wire[2] = m.op, ethernet, hardwareSize
	wire[atFlags] = broadcast
	copy(wire[atID:], m.id[:])
	copy(wire[atClient:], m.client.AsSlice())
	copy(wire[atYours:], m.yours.AsSlice())
	copy(wire[atHardware:], m.hardware[:])
	copy(wire[atCookie:], cookie)
	inOrder := []option{messageType, rapidCommit, requested, server, leaseTime, subnetMask, router, resolver}
	for _, code := range inOrder {
		if value, ok := m.options[code]; ok {
			wire = append(append(wire, byte(code), byte(len(value))), value...)
		}
	}
	wire = append(wire, byte(end))
	return slices.Concat(wire, make([]byte, max(minSize-len(wire), 0)))
}

func decode(wire []byte) (message, error) {
	if len(wire) < atOptions || string(wire[atCookie:atOptions]) != cookie {
		return message{}, ErrMalformed
	}
	if wire[1] != ethernet || wire[2] != hardwareSize {
		return message{}, ErrMalformed
	}
	m := message{
		op:       wire[0],
		id:       [4]byte(wire[atID:]),
		client:   netip.AddrFrom4([4]byte(wire[atClient:])),
		yours:    netip.AddrFrom4([4]byte(wire[atYours:])),
		hardware: [hardwareSize]byte(wire[atHardware:]),
		options:  map[option]string{},
	}
	for rest := wire[atOptions:]; len(rest) > 0 && option(rest[0]) != end; {
		size := 1
		if option(rest[0]) != pad {
			if len(rest) < 2 || len(rest) < 2+int(rest[1]) {
				return message{}, ErrMalformed
			}
			size = 2 + int(rest[1])
			m.options[option(rest[0])] += string(rest[2:size]) // RFC 3396 joins the repeats of an option
		}
		rest = rest[size:]
	}
	return m, nil
}

// address returns the first that an option lists, if any.
func (m message) address(code option) netip.Addr {
	if value := m.options[code]; len(value) >= 4 {
		return netip.AddrFrom4([4]byte([]byte(value)))
	}
	return netip.Addr{}
}

func value(address netip.Addr) string { return string(address.AsSlice()) }
