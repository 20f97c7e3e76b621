package wire

import (
	"encoding/binary"
	"slices"
	"strings"
	"testing"

	"golang.org/x/net/bpf"

	"github.com/tierlab/tierlab/agent/internal/meter"
	"github.com/tierlab/tierlab/agent/internal/probe"
	"github.com/tierlab/tierlab/internal/protocol"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func words(values ...uint32) (data []byte) {
	for _, v := range values {
		data = binary.BigEndian.AppendUint32(data, v)
	}
	return data
}

func frame(kind uint16, payload []byte) []byte {
	return slices.Concat(binary.BigEndian.AppendUint16(make([]byte, 12), kind), payload)
}

func packet(protocol uint32, payload ...[]byte) []byte {
	body := slices.Concat(payload...)
	return frame(typeIPv4, slices.Concat(words(0x4500<<16|uint32(20+len(body)), 0, protocol<<16, 1, 2), body))
}

// expect checks frames against a letter for each: hello, update, or a hyphen for one that the filter drops.
func expect(t *testing.T, protocol protocol.Name, want string, frames ...[]byte) {
	t.Helper()
	classifier, got := For(protocol), ""
	filter := Must(bpf.NewVM(classifier.Filter()))(t)
	for _, f := range frames {
		if Must(filter.Run(f))(t) == 0 {
			got += "-"
		} else {
			got += map[meter.Class]string{meter.Hello: "h", meter.Update: "u"}[classifier.Classify(f)]
		}
	}
	if got != strings.ReplaceAll(want, " ", "") {
		t.Errorf("%s: got %s, want %s", protocol, got, want)
	}
	for _, f := range frames {
		for size := range f {
			For(protocol).Classify(f[:size]) // a frame that is cut short must not panic
		}
	}
}

var probeFrame = packet(protocolUDP, words(probe.Port<<16|probe.Port, 0))

func TestOSPFRefreshesAreHellos(t *testing.T) {
	message := func(kind uint32, body []byte) []byte {
		return packet(protocolOSPF, words(2<<24|kind<<16|uint32(24+len(body)), 7, 0, 0, 0, 0), body)
	}
	header := func(age, sequence uint32) []byte { return words(age<<16|1, 7, 7, sequence, sequence<<16|24) }
	update := func(age, sequence, content uint32) []byte {
		return message(4, slices.Concat(words(1), header(age, sequence), words(content)))
	}
	expect(t, protocol.OSPF, "-hu uu hhh uu uu",
		probeFrame, message(1, nil), message(2, nil),
		update(0, 1, 100), message(5, header(1, 1)),
		update(0, 2, 100), update(1, 2, 100), message(5, header(1, 2)),
		update(3600, 2, 100), message(5, header(3600, 2)),
		update(0, 3, 101), message(5, header(1, 3)),
	)
}

func TestISISRefreshesAreHellos(t *testing.T) {
	pdu := func(kind uint32, rest []byte) []byte {
		return frame(60, slices.Concat([]byte{0xfe, 0xfe, 3}, words(0x83<<24, kind<<24), rest))
	}
	lsp := func(lifetime, sequence, content uint32) []byte {
		return pdu(20, words(32<<16|lifetime, 0, 5<<16, sequence, sequence<<16, content))
	}
	partial := func(sequence uint32) []byte {
		return pdu(27, slices.Concat(words(35<<16, 0), []byte{0, 9, 16, 1, 1}, words(0, 5<<16, sequence), []byte{0, 0}))
	}
	expect(t, protocol.ISIS, "-hh uu hh uu u",
		probeFrame, pdu(17, nil), pdu(25, nil), lsp(1200, 1, 9), partial(1), lsp(1200, 2, 9), partial(2),
		lsp(1200, 3, 8), partial(3), lsp(0, 4, 8))
}

func TestBGPKeepalivesAndRetriesAreHellos(t *testing.T) {
	segment := func(flags, sequence, acknowledged uint32, messages ...[]byte) []byte {
		header := words(4000<<16|portBGP, sequence, acknowledged, 5<<28|flags<<16, 0)
		return packet(protocolTCP, header, slices.Concat(messages...))
	}
	message := func(size int) []byte {
		return slices.Concat(slices.Repeat([]byte{0xff}, 16), []byte{0, byte(size), 4}, make([]byte, size-19))
	}
	const syn, ack, fin = 2, 16, 17
	expect(t, protocol.BGP, "-hhh uu hhh uhh",
		probeFrame, segment(syn, 0, 0), segment(syn, 0, 0), segment(ack, 1, 1),
		segment(ack, 1, 1, message(40)), segment(ack, 41, 51),
		segment(ack, 41, 51, message(19)), segment(ack, 60, 70), segment(ack, 41, 70, message(19), message(19)),
		segment(ack, 79, 70, message(21)), segment(fin, 100, 70), segment(fin, 79, 70, message(21)),
	)
}

func TestRIPDumpsAreHellosUnlessTheyCarryAChange(t *testing.T) {
	message := func(command uint32, metrics ...uint32) []byte {
		body := words(portRIP<<16|portRIP, 0, command<<24|2<<16)
		for i, metric := range metrics {
			body = append(body, words(2<<16, uint32(i), 0xffffffff, 0, metric)...)
		}
		return packet(protocolUDP, body)
	}
	expect(t, protocol.RIP, "- uuh uh uh", probeFrame, message(1), message(2, 1), message(2, 1), message(2, 1, 2),
		message(2, 1, 2), message(2, 1, 16), message(2, 1))
	expect(t, protocol.RIP, "hhu", message(2, 1, 2), message(2, 1, 2), message(2, 1, 3))
}

func TestAnUnknownProtocolIsAllButTheKernelsFramesAndProbes(t *testing.T) {
	ipv6 := func(next uint32) []byte { return frame(typeIPv6, words(6<<28, next<<8)) }
	expect(t, "", "------ hhhh", probeFrame, frame(typeARP, nil), packet(1), packet(2), ipv6(58), ipv6(0),
		ipv6(protocolUDP), packet(protocolUDP, words(6696<<16|6696)), packet(88), frame(0x88b5, nil))
}
