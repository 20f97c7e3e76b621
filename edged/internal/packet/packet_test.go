package packet

import (
	"bytes"
	"encoding/hex"
	"net/netip"
	"slices"
	"testing"

	xicmp "golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
)

var a, b, c = netip.MustParseAddr("10.0.1.10"), netip.MustParseAddr("172.16.0.2"), netip.MustParseAddr("172.16.0.3")

func TestAKnownHeader(t *testing.T) {
	p, _ := hex.DecodeString("450000140000400040112680" + "0a000001" + "0a000059")
	if _, ok := Parse(p); !ok {
		t.Error("a sound header was refused")
	}
	for i := range p {
		spoilt := slices.Clone(p)
		spoilt[i] ^= 1
		if _, ok := Parse(spoilt); ok {
			t.Errorf("a fault in byte %d went unseen", i)
		}
	}
}

func TestUnwrapChargesTheTunnelsHops(t *testing.T) {
	outer := Echo(a, b).Wrap(nil, b, []netip.Addr{c}, 1)
	outer[8] = 7
	if inner, ok := outer.Unwrap(); !ok || inner.TTL() != 7 || checksum(inner[:MinHeader]) != 0 {
		t.Errorf("got %x", inner)
	}
}

func TestGREThatIsNotOurs(t *testing.T) {
	for header, want := range map[string]bool{
		"00000800":         true,
		"20000800":         false,
		"00010800":         false,
		"000086dd":         false,
		"8000080077ff0000": true,
		"8000080077fe0000": false,
	} {
		gre, _ := hex.DecodeString(header)
		// A sound ICMP packet adds nothing to a checksum.
		if _, ok := New(b, c, GRE, nil, append(gre, Echo(a, b)...)).Unwrap(); ok != want {
			t.Errorf("behind %s, got %v", header, ok)
		}
	}
}

// FuzzPacket holds what is read and written here against x/net's parsers.
func FuzzPacket(f *testing.F) {
	long := New(a, b, UDP, slices.Concat([]byte{7, 4, 0, 0}, moveOption), make([]byte, 200))
	icmpError, _ := ICMPError{TooBig, 1400, long}.Packet(b, a)
	for _, seed := range []IP{long, icmpError, Signal(a, b), long.Wrap(nil, b, []netip.Addr{c, b}, 1)} {
		f.Add([]byte(seed), uint8(70))
	}
	f.Fuzz(func(t *testing.T, data []byte, room uint8) {
		p, ok := ParsePartial(slices.Clone(data))
		if !ok || len(p) > 2000 {
			return
		}
		p.UnwrapQuoted()
		p.SignalsMove()
		p.Flow(1)
		p.ICMPError()
		p.setLengthAndChecksum() // a fuzzer seldom finds a checksum
		slices.Clone(p).Unwrap()
		h, err := ipv4.ParseHeader(p)
		if err != nil || h.Src.String() != p.Source().String() || h.Dst.String() != p.Destination().String() ||
			h.Len != len(p)-len(p.Payload()) {
			t.Fatalf("x/net reads %v, %v", h, err)
		}
		back, _ := p.Wrap(nil, b, []netip.Addr{c, b}, 1).Unwrap()
		back, ok = back.Unwrap()
		if !ok || !bytes.Equal(back, p) {
			t.Errorf("two tunnels gave back %x", back)
		}
		if told, ok := (ICMPError{TooBig, 1400, p}).Packet(b, a); ok {
			m, err := xicmp.ParseMessage(1, told.Payload())
			read, ok := told.ICMPError()
			if err != nil || !ok || m.Code != 4 || read.MTU != 1400 || !bytes.HasPrefix(p, read.About) ||
				len(told) > 576 {
				t.Errorf("the error %x reads as %+v, %v", told, m, err)
			}
		}
		var joined []byte
		for i, pieces := 0, p.Fragments(int(room)); i < len(pieces); i++ {
			piece, err := ipv4.ParseHeader(pieces[i])
			last := i == len(pieces)-1
			joined = append(joined, pieces[i].Payload()...)
			if err != nil || len(pieces[i]) > int(room) ||
				8*(piece.FragOff-h.FragOff) != len(joined)-len(pieces[i].Payload()) ||
				(piece.Flags&ipv4.MoreFragments != 0) != (!last || h.Flags&ipv4.MoreFragments != 0) ||
				last && !bytes.Equal(joined, p.Payload()) {
				t.Fatalf("piece %d is %v, %v", i, piece, err)
			}
		}
	})
}
