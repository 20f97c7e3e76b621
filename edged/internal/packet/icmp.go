package packet

import "net/netip"

// A Cause is the type and code of an ICMP error.
type Cause struct{ Type, Code uint8 }

// The ICMP types that an edge deals in.
const (
	EchoReply    = 0
	Unreachable  = 3
	echoRequest  = 8
	TimeExceeded = 11
)

// The errors that an edge makes.
var (
	NoNetwork = Cause{Unreachable, 0}
	NoHost    = Cause{Unreachable, 1}
	TooBig    = Cause{Unreachable, 4}
)

const (
	icmpHeader = 8
	// maxQuote keeps an error within 576 bytes, as RFC 1812 asks.
	maxQuote = 576 - MinHeader - icmpHeader
	// MinMTU is what every IPv4 link carries.
	MinMTU = 68
)

// An ICMPError says that the packet About did not arrive.
type ICMPError struct {
	Cause
	// MTU goes with TooBig.
	MTU   int
	About IP
}

// ICMPError reads an ICMP error that says that a packet did not arrive.
func (p IP) ICMPError() (ICMPError, bool) {
	message := p.Payload()
	if p.Protocol() != ICMP || p.isFragment() || len(message) < icmpHeader {
		return ICMPError{}, false
	}
	if message[0] != Unreachable && message[0] != TimeExceeded || checksum(message) != 0 {
		return ICMPError{}, false
	}
	about, ok := ParsePartial(message[icmpHeader:])
	return ICMPError{Cause{message[0], message[1]}, int(order.Uint16(message[6:])), about}, ok
}

// Packet returns the error as a packet, unless RFC 1122 forbids one: about an error, or a fragment past the first.
func (e ICMPError) Packet(from, to netip.Addr) (IP, bool) {
	payload := e.About.Payload()
	isEcho := len(payload) > 0 && (payload[0] == EchoReply || payload[0] == echoRequest)
	if e.About.offset() != 0 || !to.IsGlobalUnicast() || e.About.Protocol() == ICMP && !isEcho {
		return nil, false
	}
	message := []byte{e.Type, e.Code, 0, 0, 0, 0, 0, 0}
	if e.Cause == TooBig {
		order.PutUint16(message[6:], uint16(max(e.MTU, MinMTU)))
	}
	return icmp(from, to, nil, append(message, e.About[:min(len(e.About), maxQuote)]...)), true
}

func icmp(from, to netip.Addr, options, message []byte) IP {
	order.PutUint16(message[2:], checksum(message))
	return New(from, to, ICMP, options, message)
}

// Echo returns an echo request.
func Echo(from, to netip.Addr) IP { return icmp(from, to, nil, []byte{echoRequest, 7: 0}) }

// Signal returns an echo request which says that its sender has moved. Any IP host answers it.
func Signal(from, to netip.Addr) IP { return icmp(from, to, moveOption, []byte{echoRequest, 7: 0}) }

// IsEchoReply reports whether the packet is an echo reply.
func (p IP) IsEchoReply() bool {
	return p.Protocol() == ICMP && p.offset() == 0 && len(p.Payload()) >= icmpHeader && p.Payload()[0] == EchoReply
}
