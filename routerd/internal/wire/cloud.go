package wire

import "github.com/tierlab/tierlab/routerd/internal/tra"

// An EdgeHello is the hello of a link at a cloud's edge. It is a frame of TypeAdvert in LayerCloud.
type EdgeHello struct {
	From Incarnation
	// Serial grows when Head changes, and when the sender forgets the receiver.
	Serial uint32
	// Head is the sender's head, or zero while it has none.
	Head ID
	// EchoBoot and Echo are the boot number and the serial of the last hello that the sender accepted on this link.
	EchoBoot Boot
	Echo     uint32
	// WantsReply says that the sender has yet to see Serial echoed.
	WantsReply bool
}

// Append appends the hello's body.
func (h EdgeHello) Append(b []byte) []byte {
	b = h.From.append(b)
	b = append32(b, h.Serial)
	b = append32(b, h.Head)
	b = appendBoot(b, h.EchoBoot)
	b = append32(b, h.Echo)
	return append(b, flag(h.WantsReply))
}

// DecodeEdgeHello reads an edge hello's body.
func DecodeEdgeHello(body []byte) (EdgeHello, error) {
	r := reader{rest: body}
	h := EdgeHello{
		From:       r.incarnation(),
		Serial:     r.u32(),
		Head:       r.id(),
		EchoBoot:   r.boot(),
		Echo:       r.u32(),
		WantsReply: r.flag(),
	}
	return h, r.end()
}

// AdvertID returns the router, boot number and serial at the start of an advertisement's body, which identify it on its
// port. A head sends them back, as TypeCoreAck in LayerCloud, to stop the retransmissions.
func AdvertID(body []byte) []byte { return body[:min(len(body), 4+bootSize+4)] }

// A HeadTrailer names the sending and the receiving head. It ends the body of each message of a type up to TypeCoreAck
// on a link between two clouds. Either end of the link may have just changed its head, and so must check it.
type HeadTrailer struct{ From, To ID }

const headTrailerSize = 8

// Append appends the trailer.
func (t HeadTrailer) Append(b []byte) []byte { return append32(append32(b, t.From), t.To) }

// CutHeadTrailer splits a body into its trailer and the rest.
func CutHeadTrailer(body []byte) (_ HeadTrailer, rest []byte, _ error) {
	at := max(len(body)-headTrailerSize, 0)
	r := reader{rest: body[at:]}
	t := HeadTrailer{r.id(), r.id()}
	return t, body[:at], r.end()
}

// A MessageType is the first byte of an envelope's body, and says what follows.
type MessageType uint8

// The types of message. A RelayedFrame follows MessageToHead and MessageToBorder. An IP packet or a CloudTrace follows
// MessageRoute and MessageDeliver.
const (
	MessageReport MessageType = iota + 1
	MessageHeadUpdate
	MessageAck
	MessageQuery
	MessageAnswer
	// MessageToHead relays a frame from another cloud to the head, and MessageToBorder one for another cloud to a
	// border.
	MessageToHead
	MessageToBorder
	// MessageRoute asks the head to route a packet, and MessageDeliver takes one to its target.
	MessageRoute
	MessageDeliver
)

// An Edge says that a router has a working link to another cloud.
type Edge struct {
	FarHead ID
	// Role indexes the roles any, up, down and peer. Digit is zero for another part of the router's own cloud.
	Role  uint8
	Digit tra.Digit
}

// Roles is the number of roles that an Edge can have.
const Roles = 4

// A Report is all that a router tells its head.
type Report struct {
	// Epoch grows each time that the router takes a head, across its restarts too. Serial grows within it.
	Epoch  Boot
	Serial uint32
	// Losses counts the signs that the router has seen of others leaving the cloud.
	Losses uint32
	Edges  []Edge
}

// Append appends the message type and the report.
func (rep Report) Append(b []byte) []byte {
	b = append(b, byte(MessageReport))
	b = appendBoot(b, rep.Epoch)
	b = append32(b, rep.Serial)
	b = append32(b, rep.Losses)
	b = appendCount(b, len(rep.Edges))
	for _, e := range rep.Edges {
		b = append32(b, e.FarHead)
		b = append(b, e.Role)
		b = append32(b, e.Digit)
	}
	return b
}

// DecodeReport reads what follows MessageReport.
func DecodeReport(body []byte) (Report, error) {
	r := &reader{rest: body}
	rep := Report{Epoch: r.boot(), Serial: r.u32(), Losses: r.u32()}
	rep.Edges = list(r, r.count(), func() Edge {
		e := Edge{r.id(), r.u8(), tra.Digit(r.u32())}
		r.require(e.Role < Roles)
		return e
	})
	return rep, r.end()
}

// A HeadUpdate is all that a head tells one of its routers. A border acknowledges it.
type HeadUpdate struct {
	// Epoch and Acked are the epoch and the serial of the last report that the head accepted.
	Epoch  Boot
	Acked  uint32
	Serial uint32
	Border bool
	// Summary is an encoded FIBSummary if the border does not have it yet, or else empty.
	Summary []byte
}

// Append appends the message type and the update.
func (u HeadUpdate) Append(b []byte) []byte {
	b = append(b, byte(MessageHeadUpdate))
	b = appendBoot(b, u.Epoch)
	b = append32(b, u.Acked)
	b = append32(b, u.Serial)
	b = append(b, flag(u.Border))
	return append(b, u.Summary...)
}

// DecodeHeadUpdate reads what follows MessageHeadUpdate. The summary shares the body's memory.
func DecodeHeadUpdate(body []byte) (HeadUpdate, error) {
	r := reader{rest: body}
	u := HeadUpdate{Epoch: r.boot(), Acked: r.u32(), Serial: r.u32(), Border: r.flag()}
	u.Summary, r.rest = r.rest, nil
	return u, r.end()
}

// An Ack answers a HeadUpdate. One from a later epoch says that the router has changed its head since it reported.
type Ack struct {
	Epoch  Boot
	Serial uint32
}

// Append appends the message type and the acknowledgement.
func (a Ack) Append(b []byte) []byte {
	return append32(appendBoot(append(b, byte(MessageAck)), a.Epoch), a.Serial)
}

// DecodeAck reads what follows MessageAck.
func DecodeAck(body []byte) (Ack, error) {
	r := reader{rest: body}
	a := Ack{r.boot(), r.u32()}
	return a, r.end()
}

// A Membership asks a head whether a router is in its cloud, or answers that.
type Membership struct {
	Router ID
	Inside bool
}

// Append appends the message type and the query or the answer.
func (m Membership) Append(b []byte, kind MessageType) []byte {
	return append(append32(append(b, byte(kind)), m.Router), flag(m.Inside))
}

// DecodeMembership reads what follows MessageQuery or MessageAnswer.
func DecodeMembership(body []byte) (Membership, error) {
	r := reader{rest: body}
	m := Membership{r.id(), r.flag()}
	return m, r.end()
}

// A RelayedFrame is a frame from or for another cloud, on its way between the head and a border. FarHead is that
// cloud's head.
type RelayedFrame struct {
	FarHead ID
	Frame   Frame
}

// Append appends the message type and the relayed frame.
func (rf RelayedFrame) Append(b []byte, kind MessageType) []byte {
	return rf.Frame.Append(append32(append(b, byte(kind)), rf.FarHead))
}

// DecodeRelayedFrame reads what follows MessageToHead or MessageToBorder. The frame shares the body's memory.
func DecodeRelayedFrame(body []byte) (rf RelayedFrame, err error) {
	r := reader{rest: body}
	rf.FarHead = r.id()
	if rf.Frame, err = DecodeFrame(r.rest); err == nil && HeaderSize+len(rf.Frame.Body) != len(r.rest) {
		err = ErrMalformed
	}
	return rf, err
}

// A CloudTrace is a trace packet in a lab with clouds.
type CloudTrace struct {
	// Outer is empty until the packet reaches its last cloud from another. It then holds the source and the
	// destination.
	Outer []tra.Address
	// Inner is the source's inner address, as its interior writes it.
	Inner string
	Probe
}

// Append appends the trace.
func (t CloudTrace) Append(b []byte) []byte {
	return t.Probe.Append(append(appendAddresses(b, t.Outer), t.Inner...))
}

// DecodeCloudTrace reads a trace.
func DecodeCloudTrace(body []byte) (CloudTrace, error) {
	r := &reader{rest: body}
	t := CloudTrace{Outer: r.addresses()}
	probe, ok := ProbeAtEnd(r.rest)
	t.Probe = probe
	noneOrBoth := len(t.Outer) == 0 || len(t.Outer) == 2
	if !ok || r.bad || !noneOrBoth {
		return CloudTrace{}, ErrMalformed
	}
	t.Inner = string(r.rest[:len(r.rest)-probeSize])
	return t, nil
}
