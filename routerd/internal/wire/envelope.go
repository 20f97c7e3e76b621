package wire

import "encoding/binary"

// A Layer says which protocol of a router in a cloud a frame belongs to. It is two bits of the flags. In every layer a
// frame's type and FlagPeriodic give its class, so one packet filter and one meter serve them all.
type Layer Flags

const (
	// LayerTiers is TRP between routers: in a flat lab, or inside a cloud.
	LayerTiers Layer = iota << 5
	// LayerOuter is TRP between clouds.
	LayerOuter
	// LayerCloud is for edge hellos, and for the acknowledgements of outer advertisements.
	LayerCloud
	// LayerMesh is Multi-Meshed Trees inside a cloud.
	LayerMesh
)

// FlagEnvelope marks a packet whose payload is an Envelope.
const FlagEnvelope Flags = 1 << 7

// Layer returns the layer that the flags name.
func (f Flags) Layer() Layer { return Layer(f) & LayerMesh }

// An Incarnation is one run of a router, from a start to its end. The zero value is none.
type Incarnation struct {
	Router ID
	Boot   Boot
}

func (i Incarnation) append(b []byte) []byte { return appendBoot(append32(b, i.Router), i.Boot) }

func (r *reader) incarnation() Incarnation { return Incarnation{r.id(), r.boot()} }

// An Envelope is a message that is addressed by router id. The cloud layer has its interior carry it.
type Envelope struct {
	From, To ID
	// Class and Periodic must be the type and FlagPeriodic of every frame that carries the envelope. TypeRegister and
	// TypeQuery pass only to or from a head. TypeData and TypeTrace go anywhere.
	Class    Type
	Periodic bool
	Body     []byte
}

// Append appends the envelope, less what its frame's header says.
func (e Envelope) Append(b []byte) []byte {
	return append(append32(append32(b, e.From), e.To), e.Body...)
}

// DecodeEnvelope reads an envelope, whose body shares the payload's memory.
func DecodeEnvelope(class Type, periodic bool, payload []byte) (Envelope, error) {
	r := reader{rest: payload}
	e := Envelope{From: r.id(), To: r.id(), Class: class, Periodic: periodic}
	e.Body, r.rest = r.rest, nil
	wholeTrace := class == TypeTrace && len(e.Body) >= probeSize
	r.require(class == TypeRegister || class == TypeQuery || class == TypeData || wholeTrace)
	return e, r.end()
}

// A Probe is the part of a trace that every layer of a cloud needs. It is the last bytes of whatever holds it, so each
// layer can read it and count a link without parsing the other layers.
type Probe struct {
	Trace
	// Links counts the links crossed so far, and is the Index of a Hop.
	Links uint8
}

const probeSize = 9

// Append appends the probe.
func (p Probe) Append(b []byte) []byte { return append(p.Trace.Append(b), p.Links) }

// ProbeAtEnd reads the probe that b ends with.
func ProbeAtEnd(b []byte) (_ Probe, ok bool) {
	if len(b) < probeSize {
		return Probe{}, false
	}
	b = b[len(b)-probeSize:]
	return Probe{Trace{ID(binary.BigEndian.Uint32(b)), binary.BigEndian.Uint32(b[4:])}, b[8]}, true
}

// CountLink adds a link to the probe that b ends with. The count stops at 255.
func CountLink(b []byte) {
	if links := &b[len(b)-1]; *links < 255 {
		*links++
	}
}

// TargetOfIP returns the destination of an IPv4 packet.
func TargetOfIP(packet []byte) (_ ID, ok bool) {
	const ipv4Header, destinationOffset = 20, 16
	if len(packet) < ipv4Header || packet[0]>>4 != 4 {
		return 0, false
	}
	return ID(binary.BigEndian.Uint32(packet[destinationOffset:])), true
}
