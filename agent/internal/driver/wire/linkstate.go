package wire

import "hash/maphash"

var seed = maphash.MakeSeed()

// A database remembers the newest instance of each LSA or LSP, to tell a refresh from an update.
type database map[[4]uint32]instance

type instance struct {
	sequence uint32
	content  uint64
	// refresh says that it directly followed an instance with the same content.
	refresh bool
}

// flooded takes an instance that a router sent, and reports whether it is an update.
func (d database) flooded(key [4]uint32, sequence uint32, content bytes) bool {
	known, seen := d[key]
	sum := maphash.Bytes(seed, content)
	if !seen || int32(sequence-known.sequence) > 0 {
		d[key] = instance{sequence, sum, seen && sequence == known.sequence+1 && sum == known.content}
	}
	return d.referenced(key, sequence)
}

// referenced reports whether an instance that a router acknowledges or asks for is an update.
func (d database) referenced(key [4]uint32, sequence uint32) bool {
	return !d[key].refresh || d[key].sequence != sequence
}

// The types of OSPF's packets.
const hello, update, acknowledgement = 1, 4, 5

func isOSPFMessage(frame bytes) bool {
	_, packet, _ := ipv4(frame)
	return packet.u8(1) != acknowledgement
}

// ospf follows RFC 2328, appendix A.
func (d database) ospf(frame bytes) (isUpdate bool) {
	const header, lsaHeader, maxAge = 24, 20, 3600
	_, packet, laterFragment := ipv4(frame)
	if laterFragment {
		return false // its first fragment has been judged, and these bytes count with it
	}
	key := func(lsa bytes) [4]uint32 { return [4]uint32{packet.u32(8), uint32(lsa.u8(3)), lsa.u32(4), lsa.u32(8)} }
	flushed := func(lsa bytes) bool { return lsa.u16(0)&0x7fff >= maxAge }
	body := packet.upTo(packet.u16(2)).from(header)
	switch packet.u8(1) {
	case hello:
	case update:
		for lsa := body.from(4); len(lsa) >= lsaHeader; lsa = lsa.from(max(lsa.u16(18), lsaHeader)) {
			isUpdate = d.flooded(key(lsa), lsa.u32(12), lsa.upTo(lsa.u16(18)).from(18)) || flushed(lsa) || isUpdate
		}
	case acknowledgement:
		for lsa := body; len(lsa) >= lsaHeader; lsa = lsa.from(lsaHeader) {
			isUpdate = isUpdate || flushed(lsa) || d.referenced(key(lsa), lsa.u32(12))
		}
	default:
		return true
	}
	return isUpdate
}

// The size of what comes before an IS-IS PDU, and the PDUs' types.
const llc, lsp1, lsp2, partial1, partial2 = 3, 18, 20, 26, 27

func isLSP(frame bytes) bool {
	kind := frame.u8(ethernetHeader+llc+4) & 31
	return kind == lsp1 || kind == lsp2
}

// isis follows ISO 10589, section 9. Complete sequence number PDUs are periodic, as hellos are.
func (d database) isis(frame bytes) (isUpdate bool) {
	const lspEntries, entrySize = 9, 16
	pdu := frame.from(ethernetHeader + llc)
	pdu = pdu.upTo(max(pdu.u16(8), 8))
	switch kind := pdu.u8(4) & 31; kind {
	case lsp1, lsp2:
		key := [4]uint32{uint32(kind-lsp1) / 2, pdu.u32(12), pdu.u32(16)}
		purged := pdu.u16(10) == 0
		return d.flooded(key, pdu.u32(20), pdu.from(26)) || purged
	case partial1, partial2:
		for tlv := pdu.from(17); len(tlv) > 0; tlv = tlv.from(2 + tlv.u8(1)) {
			if tlv.u8(0) != lspEntries {
				continue
			}
			for entry := tlv.from(2).upTo(tlv.u8(1)); len(entry) > 0; entry = entry.from(entrySize) {
				key := [4]uint32{uint32(kind - partial1), entry.u32(2), entry.u32(6)}
				purged := entry.u16(0) == 0
				isUpdate = isUpdate || purged || d.referenced(key, entry.u32(10))
			}
		}
	}
	return isUpdate
}
