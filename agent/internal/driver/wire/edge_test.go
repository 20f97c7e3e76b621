package wire

import (
	"slices"
	"testing"

	"golang.org/x/net/bpf"

	"github.com/tierlab/tierlab/agent/internal/meter"
	"github.com/tierlab/tierlab/agent/internal/probe"
	"github.com/tierlab/tierlab/internal/protocol"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestEdgeFrames(t *testing.T) {
	filter := Must(bpf.NewVM(EdgeFilter(For(protocol.BGP).Filter())))(t)
	sort := func(f []byte) string {
		if Must(filter.Run(f))(t) == 0 {
			return "-"
		}
		if class, ok := EdgeClass(f, 158); ok {
			return map[meter.Class]string{meter.Lookup: "l", meter.Update: "u", meter.Other: "o"}[class]
		}
		return "b"
	}
	udp := func(from, to, flags uint32) []byte { return packet(protocolUDP, words(from<<16|to, 0, flags, 0)) }
	withOption := func(option uint32) []byte {
		f := packet(protocolICMP, words(option<<24|4<<16, 8<<24))
		f[ethernetHeader]++
		return f
	}
	laterFragment := udp(53, 53, 0)
	laterFragment[ethernetHeader+7] = 1
	for i, c := range []struct {
		frame []byte
		// want has a letter for each depth of tunnels.
		want string
	}{
		{udp(4000, 53, 0x0100), "llll"},
		{udp(53, 4000, 0x8400), "llll"},
		{udp(4000, 53, 0x2800), "uuuu"},
		{udp(53, 4000, 0xa800), "uuuu"},
		{udp(68, 67, 0), "uuuu"},
		{udp(67, 68, 0), "uuuu"},
		{withOption(158), "uuuu"},
		{withOption(7), "oooo"},
		{udp(4000, probe.Port, 0), "----"},
		{laterFragment, "----"},
		{packet(protocolICMP, words(8<<24, 0)), "----"},
		{packet(protocolTCP, words(179, 0, 0, 0, 0)), "b---"},
		{packet(protocolTCP, words(53, 0, 0, 0, 0)), "----"},
	} {
		got := ""
		for f := slices.Clone(c.frame); len(got) < 4; f = packet(protocolGRE, words(typeIPv4), f[ethernetHeader:]) {
			f[6] = 2
			got += sort(f)
		}
		if got != c.want {
			t.Errorf("frame %d: got %s, want %s", i, got, c.want)
		}
	}
	if got := sort(udp(4000, 53, 0)); got != "o" {
		t.Errorf("a query on the loopback is %s", got)
	}
}
