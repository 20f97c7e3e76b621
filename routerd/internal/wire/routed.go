package wire

import (
	"encoding/binary"

	"github.com/tierlab/tierlab/routerd/internal/tra"
)

// HopLimit is the number of links that a new packet may cross.
const HopLimit = 255

// A Packet is a message that routers forward by its destination address.
type Packet struct {
	Type       Type
	Descending bool
	Detour     bool
	// Enveloped says that the payload is an Envelope, and Periodic is that envelope's.
	Enveloped, Periodic bool
	HopsLeft            uint8
	Source              tra.Address
	Destination         tra.Address
	Payload             []byte
}

// Frame builds the packet's frame, with its body appended to buffer.
func (p Packet) Frame(buffer []byte) Frame {
	flags := bit(p.Descending, FlagDescending) | bit(p.Detour, FlagDetour) |
		bit(p.Enveloped, FlagEnvelope) | bit(p.Periodic, FlagPeriodic)
	buffer = append(buffer, p.HopsLeft)
	buffer = p.Source.Append(buffer)
	buffer = p.Destination.Append(buffer)
	return Frame{Type: p.Type, Flags: flags, Body: append(buffer, p.Payload...)}
}

// DecodePacket reads a routed frame. The payload shares the frame's memory, and the addresses the scratch's.
func DecodePacket(f Frame, scratch *[2]tra.Scratch) (Packet, error) {
	r := reader{rest: f.Body}
	p := Packet{Type: f.Type, Descending: f.Flags&FlagDescending != 0, Detour: f.Flags&FlagDetour != 0}
	p.Enveloped = f.Flags&FlagEnvelope != 0
	p.Periodic = f.Flags&FlagPeriodic != 0
	p.HopsLeft = r.u8()
	p.Source = r.borrow(&scratch[0])
	p.Destination = r.borrow(&scratch[1])
	p.Payload, r.rest = r.rest, nil
	return p, r.end()
}

// A RecordVersion orders one router's records, across its restarts too.
type RecordVersion uint64

// A Record is a directory entry, and the payload of a registration, a store and an answer.
// An answer with no addresses says that the server holds none. An unreachable notice is a record
// of the one address that failed.
type Record struct {
	Router    ID
	Version   RecordVersion
	Addresses []tra.Address
}

// Append appends the record.
func (rec Record) Append(b []byte) []byte {
	b = binary.BigEndian.AppendUint64(append32(b, rec.Router), uint64(rec.Version))
	return appendAddresses(b, rec.Addresses)
}

// DecodeRecord reads a record.
func DecodeRecord(payload []byte) (Record, error) {
	r := &reader{rest: payload}
	rec := Record{Router: r.id(), Version: RecordVersion(r.number(8)), Addresses: r.addresses()}
	return rec, r.end()
}

// A Receipt answers a registration or a store. It gives the version that its sender, the keeper, now holds.
type Receipt struct {
	Router     ID
	Version    RecordVersion
	Keeper     ID
	KeeperBoot Boot
}

// Append appends the receipt.
func (rec Receipt) Append(b []byte) []byte {
	b = binary.BigEndian.AppendUint64(append32(b, rec.Router), uint64(rec.Version))
	return appendBoot(append32(b, rec.Keeper), rec.KeeperBoot)
}

// DecodeReceipt reads a receipt.
func DecodeReceipt(payload []byte) (Receipt, error) {
	r := &reader{rest: payload}
	rec := Receipt{Router: r.id(), Version: RecordVersion(r.number(8)), Keeper: r.id(), KeeperBoot: r.boot()}
	return rec, r.end()
}

// A Query asks for a router's record.
type Query struct {
	Router ID
	// Attempt counts from 0, and picks between the record's servers.
	Attempt uint8
	// Relayed says that the asker's tier-1 ancestor has passed the query to a server.
	Relayed bool
}

// Append appends the query.
func (q Query) Append(b []byte) []byte {
	return append(append32(b, q.Router), q.Attempt, flag(q.Relayed))
}

// DecodeQuery reads a query.
func DecodeQuery(payload []byte) (Query, error) {
	r := &reader{rest: payload}
	q := Query{Router: r.id(), Attempt: r.u8(), Relayed: r.flag()}
	return q, r.end()
}

// A Trace is forwarded as data is, and each router on its way reports it.
type Trace struct {
	Target ID
	Token  uint32
}

// Append appends the trace.
func (t Trace) Append(b []byte) []byte { return append32(append32(b, t.Target), t.Token) }

// DecodeTrace reads a trace.
func DecodeTrace(payload []byte) (Trace, error) {
	r := &reader{rest: payload}
	t := Trace{Target: r.id(), Token: r.u32()}
	return t, r.end()
}
