package wire

import "unsafe"

// The frames of LayerMesh, other than envelopes. A hello is an Advert with no addresses.
const (
	TypeMeshHello  = TypeAdvert
	TypeMeshUpdate = TypeCoreUpdate
)

// An Op is what a TreeMessage says of an id.
type Op uint8

// The kinds of message.
const (
	// OpOffer (AD) tells a neighbour of an id that it may ask for, and OpWithdraw that it is gone.
	OpOffer Op = iota + 1
	OpWithdraw
	// OpJoin (JR) climbs to the root. OpAccept (JA) or OpRefuse comes back down.
	OpJoin
	OpAccept
	OpRefuse
	// OpLeave climbs to the root, and ends an id with all that lie below it.
	OpLeave
)

// A TreeMessage is one message about a meshed tree.
type TreeMessage struct {
	Op  Op
	VID VID
	// Member is the router that asks for the id, in a join and its answer.
	Member ID
	// RootState is set in an offer.
	RootState RootState
}

// A RootState is what a root tells its whole tree.
type RootState struct {
	Boot Boot
	// Lowest says that the root reaches no root with a lower number.
	Lowest bool
}

// Append appends the message.
func (m TreeMessage) Append(b []byte) []byte {
	b = m.VID.append(append(b, byte(m.Op)))
	switch m.Op {
	case OpOffer:
		return append(appendBoot(b, m.RootState.Boot), flag(m.RootState.Lowest))
	case OpJoin, OpAccept, OpRefuse:
		return append32(b, m.Member)
	default:
		return b
	}
}

func (r *reader) treeMessage() TreeMessage {
	op := Op(r.u8())
	root, branch := r.vidParts()
	m := TreeMessage{Op: op, VID: VID{root, Branch(branch)}}
	switch op {
	case OpOffer:
		m.RootState = RootState{r.boot(), r.flag()}
	case OpJoin, OpAccept, OpRefuse:
		m.Member = r.id()
	}
	r.require(OpOffer <= op && op <= OpLeave && len(branch) > 0)
	return m
}

// A MeshUpdate carries messages over one link, in order, and acknowledges those that came the other way.
type MeshUpdate struct {
	Sessions Sessions
	// Serial counts the sender's updates that have messages. Acked is the serial of the last that it has received.
	Serial, Acked uint32
	Messages      []TreeMessage
}

// MeshUpdateHeader is the size of an update with no messages.
const MeshUpdateHeader = 8 + 4 + 4 + 2

// Append appends the update's body.
func (u MeshUpdate) Append(b []byte) []byte {
	b = append32(append32(u.Sessions.append(b), u.Serial), u.Acked)
	b = appendCount(b, len(u.Messages))
	for _, m := range u.Messages {
		b = m.Append(b)
	}
	return b
}

// DecodeMeshUpdate reads an update's body.
func DecodeMeshUpdate(body []byte) (MeshUpdate, error) {
	r := &reader{rest: body}
	u := MeshUpdate{Sessions: r.sessions(), Serial: r.u32(), Acked: r.u32()}
	u.Messages = list(r, r.count(), r.treeMessage)
	return u, r.end()
}

// A MeshPacket is an envelope on its way through a meshed tree.
type MeshPacket struct {
	HopsLeft   uint8
	Descending bool
	// Path is the receiver's own id on the way up. On the way down, its branch holds the digits that are left.
	Path     VID
	Envelope Envelope
}

// Frame builds the packet's frame, with its body appended to buffer.
func (p MeshPacket) Frame(buffer []byte) Frame {
	flags := FlagEnvelope | Flags(LayerMesh) | bit(p.Descending, FlagDescending) |
		bit(p.Envelope.Periodic, FlagPeriodic)
	buffer = append(buffer, p.HopsLeft)
	buffer = p.Path.append(buffer)
	return Frame{Type: p.Envelope.Class, Flags: flags, Body: p.Envelope.Append(buffer)}
}

// DecodeMeshPacket reads an envelope's frame. The branch and the envelope share its memory, so nothing may keep them.
func DecodeMeshPacket(f Frame) (MeshPacket, error) {
	r := reader{rest: f.Body}
	p := MeshPacket{HopsLeft: r.u8(), Descending: f.Flags&FlagDescending != 0}
	root, branch := r.vidParts()
	if r.bad {
		return p, ErrMalformed
	}
	p.Path = VID{root, Branch(unsafe.String(unsafe.SliceData(branch), len(branch)))}
	var err error
	p.Envelope, err = DecodeEnvelope(f.Type, f.Flags&FlagPeriodic != 0, r.rest)
	return p, err
}
