package control

import "github.com/tierlab/tierlab/routerd/internal/wire"

// What a packet filter needs to pick TRP's own messages. Frames whose byte at TypeOffset is
// FirstDataType or more carry users' packets and traces.
const (
	EtherType     = wire.EtherType
	TypeOffset    = wire.TypeOffset
	FirstDataType = uint8(wire.TypeData)
)

// A Class says which kind of traffic a frame counts as.
type Class uint8

// ClassUpdate is every protocol message that is neither a periodic hello nor part of a look-up.
const (
	ClassOther Class = iota
	ClassHello
	ClassUpdate
	ClassLookup
)

// Classify returns the class of a frame, from the first bytes of its Ethernet payload. MPLS frames
// carry only users' packets and traces.
func Classify(payload []byte) Class {
	if len(payload) < wire.HeaderSize || wire.Labelled(payload) {
		return ClassOther
	}
	switch kind := wire.Type(payload[wire.TypeOffset]); {
	case kind >= wire.TypeData:
		return ClassOther
	case kind >= wire.TypeQuery:
		return ClassLookup
	case wire.Flags(payload[wire.FlagsOffset])&wire.FlagPeriodic != 0:
		return ClassHello
	default:
		return ClassUpdate
	}
}

// IsAcknowledgement reports whether an Ethernet payload only confirms that another has arrived.
func IsAcknowledgement(payload []byte) bool {
	if Classify(payload) != ClassUpdate {
		return false
	}
	kind := wire.Type(payload[wire.TypeOffset])
	return kind == wire.TypeCoreAck || kind == wire.TypeReceipt
}
