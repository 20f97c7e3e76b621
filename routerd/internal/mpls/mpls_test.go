package mpls

import (
	"bytes"
	"encoding/hex"
	"math"
	"net/netip"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/tierlab/tierlab/routerd/internal/tra"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

func address(digits ...tra.Digit) tra.Address { return new(tra.Scratch).Join(tra.Address{}, digits) }

func TestTheManualsExamples(t *testing.T) {
	for _, c := range []struct {
		digits []tra.Digit
		want   Stack
	}{
		{[]tra.Digit{1, 3, 1}, Stack{9131}},
		{[]tra.Digit{13, 1}, Stack{800013, 91}},
		{[]tra.Digit{1, 31}, Stack{91, 800031}},
		{[]tra.Digit{131}, Stack{800131}},
		{[]tra.Digit{1, 2, 3, 4, 5, 6, 7}, Stack{912, 934567}},
		{[]tra.Digit{99999, 100000}, Stack{899999, 700001, 800000}},
		{[]tra.Digit{math.MaxUint32, 2}, Stack{742949, 867295, 92}},
	} {
		if got := new(Scratch).Build(0, address(c.digits...), 1); !slices.Equal(got, c.want) {
			t.Errorf("%v is written %v, want %v", c.digits, got, c.want)
		}
	}
	// By RFC 3032: 101 with TTL 254, then 9131 at the bottom with 255.
	got := hex.EncodeToString(Frame{Stack: Stack{101, 9131}, TTL: 254, Payload: []byte{0x45}}.Append(nil))
	if got != "000650fe023ab1ff45" {
		t.Errorf("the frame is %s", got)
	}
}

func TestEveryRouteComesBack(t *testing.T) {
	small := rapid.Uint32Range(1, 9)
	number := rapid.OneOf(small, small, rapid.Uint32Range(9, 100_001), rapid.Uint32Min(1))
	digit := rapid.Map(number, func(d uint32) tra.Digit { return tra.Digit(d) })
	rapid.Check(t, func(t *rapid.T) {
		digits := rapid.SliceOfN(digit, 1, tra.MaxTier).Draw(t, "digits")
		to, from := address(digits...), rapid.IntRange(1, len(digits)).Draw(t, "from")
		lead := rapid.SampledFrom([]Label{0, Climb(from), DetourUp, DetourDown}).Draw(t, "lead")
		var scratch Scratch
		f, err := scratch.Decode(Frame{Stack: new(Scratch).Build(lead, to, from), TTL: 1}.Append(nil))
		if err != nil {
			t.Fatal(err)
		}
		route, err := scratch.Parse(f.Stack)
		if err != nil || route.Lead != lead || !slices.Equal(route.Digits, digits[from-1:]) {
			t.Fatalf("%v reads as %v, %v", f.Stack, route, err)
		}
		if from == len(digits) {
			return
		}
		// A step down swaps the top label or pops those of one digit, and leaves the rest alone.
		above, below := new(Scratch).Build(0, to, from), new(Scratch).Build(0, to, from+1)
		popped := len(above) - len(below)
		if popped < 0 || popped > 2 || !slices.Equal(above[max(popped, 1):], below[max(popped, 1)-popped:]) {
			t.Fatalf("%v becomes %v", above, below)
		}
	})
}

func TestNoLabelIsReservedOrTakenForTRP(t *testing.T) {
	var scratch Scratch
	tops := 0
	for top := range Label(1 << 20) {
		if _, err := scratch.Parse(Stack{top, 800010}); err != nil {
			continue
		}
		tops++
		if top < 16 || !wire.Labelled(Frame{Stack: Stack{top}}.Append(nil)) {
			t.Fatalf("label %d is in use", top)
		}
	}
	// Tiers, detours, runs of one to five digits, digits of 10 to 99,999, and upper parts.
	if want := 63 + 2 + (9 + 81 + 729 + 6561 + 59049) + 99_990 + 42_949; tops != want {
		t.Errorf("%d labels may be on top, want %d", tops, want)
	}
}

func TestMalformedStacks(t *testing.T) {
	for why, stack := range map[string]Stack{
		"empty":                      {},
		"no digits":                  {101},
		"reserved":                   {1, 9131},
		"the thesis's own":           {131, 31},
		"a bare mark":                {9},
		"a digit of 0":               {9101},
		"tier 64":                    {164, 91},
		"two leading labels":         {101, 101, 91},
		"a small digit written wide": {800009},
		"runs filled from the front": {912345, 96},
		"half a digit":               {700001},
		"an upper part before a run": {700001, 91},
		"an upper part of 0":         {700000, 800010},
		"33 bits":                    {742949, 867296},
		"past tier 63":               {163, 911},
		"64 digits":                  slices.Repeat(Stack{800010}, 64),
	} {
		if route, err := new(Scratch).Parse(stack); err == nil {
			t.Errorf("%s: %v reads as %v", why, stack, route)
		}
	}
	for why, b := range map[string][]byte{
		"cut short": {0, 6, 0x51}, "no bottom": {0, 6, 0x50, 255}, "TTL 0": {0, 5, 0xB1, 0},
		"too deep": Frame{Stack: slices.Repeat(Stack{91}, MaxLabels+1), TTL: 9}.Append(nil),
	} {
		if f, err := new(Scratch).Decode(b); err == nil {
			t.Errorf("%s: got %v", why, f)
		}
	}
}

// datagram has a security option, which every fragment carries, and then a time stamp, which only the first does.
func datagram(flags byte, size int) Datagram {
	d := Datagram{
		0x47, 0, 0, 0, 0xAB, 0xCD, flags, 0, 64, 17, 0, 0, 10, 0, 1, 10, 10, 0, 6, 10, 0x82, 4, 7, 7, 0x44, 4, 5, 0,
	}
	for i := range size {
		d = append(d, byte(i))
	}
	d.setField(lengthAt, len(d))
	return d
}

// checksumValid checks a checksum as a receiver does.
func checksumValid(b []byte) bool {
	sum := 0
	for pair := range slices.Chunk(append(slices.Clone(b), 0), 2) {
		if len(pair) == 2 {
			sum += int(pair[0])<<8 | int(pair[1])
		}
	}
	return sum%0xFFFF == 0
}

func TestFragmentsOfFragmentsJoinAgain(t *testing.T) {
	whole := datagram(0, 1001)
	var joined []byte
	for _, large := range append(slices.Clone(whole), "padding"...).Fragments(300) {
		for _, piece := range large.Fragments(100) {
			options, last := "8204070701010101", len(joined)+len(piece) == len(whole)
			if len(joined) == 0 {
				options = "8204070744040500"
			}
			if len(piece) > 100 || !checksumValid(piece[:28]) || piece.field(lengthAt) != len(piece) ||
				hex.EncodeToString(piece[20:28]) != options ||
				8*(piece.field(6)&0x1FFF) != len(joined) || (piece[6]&0x20 == 0) != last {
				t.Fatalf("after %d bytes comes %x", len(joined), piece)
			}
			joined = append(joined, piece[28:]...)
		}
	}
	if !bytes.Equal(joined, whole[28:]) {
		t.Errorf("the pieces hold %x", joined)
	}
	if datagram(0x40, 1001).Fragments(300) != nil || whole.Fragments(35) != nil {
		t.Error("split a packet that forbids it, or that has no room")
	}
}

func TestTooBig(t *testing.T) {
	from, packet := netip.MustParseAddr("198.18.0.3"), datagram(0x40, 1001)
	reply := packet.TooBig(from, 0x123)
	if reply.Source() != from || reply.Destination() != packet.Source() || reply[9] != 1 ||
		!checksumValid(reply[:20]) || !checksumValid(reply[20:]) ||
		!bytes.Equal(reply[20:22], []byte{3, 4}) ||
		!bytes.Equal(reply[24:], slices.Concat([]byte{0, 0, 1, 0x23}, packet[:36])) {
		t.Errorf("the reply is %x", reply)
	}
	reply[6] = 0x40
	if reply.TooBig(from, 30) != nil || datagram(0, 1001).TooBig(from, 30) != nil {
		t.Error("answered an error, or a packet that allows fragments")
	}
}

// FuzzLabels holds that whatever decodes has just one encoding, and that no packet below it breaks the handling of one
// too big.
func FuzzLabels(f *testing.F) {
	f.Add(Frame{Stack: Stack{101, 9131}, TTL: 255, Payload: datagram(0, 90)}.Append(nil))
	f.Add(Frame{Stack: Stack{DetourDown, 742949, 867295, 912, 934567}, TTL: 1, Payload: datagram(0x40, 90)}.Append(nil))
	f.Add(Frame{Stack: Stack{800013, 91}, TTL: 7, Trace: true, Payload: make([]byte, 8)}.Append(nil))
	f.Fuzz(func(t *testing.T, b []byte) {
		var scratch Scratch
		frame, err := scratch.Decode(b)
		if err != nil {
			return
		}
		if frame.Size() != len(b) {
			t.Fatalf("%x decodes to %d bytes", b, frame.Size())
		}
		if route, err := scratch.Parse(frame.Stack); err == nil {
			if again := new(Scratch).Build(route.Lead, address(route.Digits...), 1); !slices.Equal(again, frame.Stack) {
				t.Fatalf("%v and %v both mean %v", frame.Stack, again, route)
			}
		}
		if d := Datagram(frame.Payload); len(d) >= plainHeader {
			d.TooBig(d.Destination(), 68)
			for _, piece := range d.Fragments(68) {
				if len(piece) > 68 {
					t.Fatalf("%x has a piece of %d bytes", d, len(piece))
				}
			}
		}
	})
}
