// Package record is the ENCAP record, which says how to encapsulate a packet for an address.
package record

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"

	"github.com/miekg/dns"

	"github.com/tierlab/tierlab/internal/edgecontrol"
)

// A Kind says what a record's data is.
type Kind uint16

// An IPv4 address has the type number of the DNS's A record. An AS number has one from the range for private use.
const (
	A   Kind = 1
	ASN Kind = edgecontrol.RecordType + 1
)

// Flags are a record's flags.
type Flags uint8

// Mobile says that the address may move. The other bits are passed on, and mean nothing.
const Mobile Flags = 1

// Size is the length of a record's data on the wire.
const Size = 10

// ErrMalformed reports a record that cannot be used.
var ErrMalformed = errors.New("malformed ENCAP record")

// A Record gives one choice for the destination of one stratum. Stratum 0 is the outermost.
type Record struct {
	Priority   uint8  `json:"priority"`
	Preference uint8  `json:"preference"`
	Stratum    uint8  `json:"stratum"`
	Flags      Flags  `json:"flags"`
	Kind       Kind   `json:"kind"`
	Data       uint32 `json:"data"`
}

// Decode reads a record's data.
func Decode(data []byte) (Record, error) {
	if len(data) != Size {
		return Record{}, fmt.Errorf("%w: it has %d bytes, and not %d", ErrMalformed, len(data), Size)
	}
	r := Record{
		Priority:   data[0],
		Preference: data[1],
		Stratum:    data[2],
		Flags:      Flags(data[3]),
		Kind:       Kind(binary.BigEndian.Uint16(data[4:])),
		Data:       binary.BigEndian.Uint32(data[6:]),
	}
	if r.Kind != A && r.Kind != ASN {
		return Record{}, fmt.Errorf("%w: its data is of the unknown type %d", ErrMalformed, r.Kind)
	}
	return r, nil
}

// Encode is the inverse of Decode.
func (r Record) Encode() []byte {
	data := binary.BigEndian.AppendUint16([]byte{r.Priority, r.Preference, r.Stratum, byte(r.Flags)}, uint16(r.Kind))
	return binary.BigEndian.AppendUint32(data, r.Data)
}

// From reads a resource record. It travels as one of unknown type (RFC 3597), so a bad one does not spoil its message.
func From(rr dns.RR) (Record, error) {
	if unknown, ok := rr.(*dns.RFC3597); ok && unknown.Hdr.Rrtype == edgecontrol.RecordType {
		data, _ := hex.DecodeString(unknown.Rdata) // what is not hex has the wrong size
		return Decode(data)
	}
	return Record{}, fmt.Errorf("%w: it is of type %d", ErrMalformed, rr.Header().Rrtype)
}

// RR is the inverse of From.
func (r Record) RR(name string, ttl uint32) dns.RR {
	return &dns.RFC3597{
		Hdr:   dns.RR_Header{Name: name, Rrtype: edgecontrol.RecordType, Class: dns.ClassINET, Ttl: ttl},
		Rdata: hex.EncodeToString(r.Encode()),
	}
}

// Target returns the destination of the record's header, if the core has one for it.
func (r Record) Target(core edgecontrol.Core) (netip.Addr, bool) {
	if r.Kind == ASN {
		return core.Locator(r.Data)
	}
	return r.address(), r.address().IsGlobalUnicast()
}

func (r Record) address() netip.Addr {
	var b [4]byte
	binary.BigEndian.PutUint32(b[:], r.Data)
	return netip.AddrFrom4(b)
}

// String gives the fields in their order on the wire.
func (r Record) String() string {
	data := fmt.Sprint("ASN ", r.Data)
	if r.Kind == A {
		data = "A " + r.address().String()
	}
	return fmt.Sprintf("%d %d %d %d %s", r.Priority, r.Preference, r.Stratum, r.Flags, data)
}
