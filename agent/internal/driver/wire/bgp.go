package wire

// keepaliveSize is that of a BGP header. Every other message is longer.
const keepaliveSize = 19

// streams holds the connections of each sender, by its address and the two ports.
type streams map[uint32]map[uint32]stream

// A stream is how far a sender has sent and acknowledged, in TCP's numbers.
type stream struct{ sent, acknowledged uint32 }

// maxStreams bounds what is kept of a sender's past connections.
const maxStreams = 8

// bgp reports whether a segment is an update: it carries bytes other than keepalives for the first time, or
// acknowledges such bytes.
func (s streams) bgp(frame bytes) bool {
	const fin, syn, reset = 1, 2, 4
	source, segment, _ := ipv4(frame)
	flags := segment.u8(13)
	ports := segment.u32(0)
	data := segment.from(4 * (segment.u8(12) >> 4))
	if flags&(syn|reset) != 0 {
		delete(s[source], ports)
		return false
	}
	last, seen := s[source][ports]
	if !seen {
		last = (stream{segment.u32(4), segment.u32(8)})
		if s[source] == nil || len(s[source]) == maxStreams {
			s[source] = map[uint32]stream{}
		}
	}
	fresh := max(int32(segment.u32(4)+uint32(len(data))-last.sent), 0)
	acknowledged := max(int32(segment.u32(8)-last.acknowledged), 0)
	s[source][ports] = stream{last.sent + uint32(fresh), last.acknowledged + uint32(acknowledged)}
	if len(data) == 0 {
		// Only keepalives are acknowledged if the count is a multiple of their size. The other end's FIN may add one.
		return flags&fin == 0 && acknowledged%keepaliveSize > 1
	}
	for rest := data.from(max(len(data)-int(fresh), 0)); len(rest) > 0; rest = rest.from(keepaliveSize) {
		if rest.u32(0) != 0xffffffff || rest.u16(16) != keepaliveSize {
			return true
		}
	}
	return false
}
