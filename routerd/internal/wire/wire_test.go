package wire

import (
	"bytes"
	"encoding/hex"
	"slices"
	"strings"
	"testing"

	"github.com/tierlab/tierlab/routerd/internal/tra"
)

var child = tra.Root(2).Child(1)

// samples are frames, each with the bytes that docs/protocol.md gives it.
var samples = []struct {
	frame Frame
	hex   string
}{
	{
		Frame{TypeAdvert, FlagPeriodic, Advert{
			Router: 6, Boot: 0x0102_0304_0506, Serial: 7, Sessions: Sessions{8, 9}, Child: true,
			Addresses: []tra.Address{child}, Paths: []Path{{[]ID{2}, 10}},
		}.Append(nil)},
		"01 01 01 0026 00000006 010203040506 00000007 00000008 00000009 01 0001 092440 00000002 00000000000a",
	},
	{
		Frame{TypeAdvert, 0, Advert{
			Router: 6, Boot: 1, Serial: 7, Sessions: Sessions{8, 9}, Detoured: true, Siblings: []tra.Digit{3},
			Addresses: []tra.Address{child, tra.Root(2)}, Paths: []Path{{[]ID{2}, 10}, {nil, 11}},
		}.Append(nil)},
		"01 01 00 0034 00000006 000000000001 00000007 00000008 00000009 0e 0002 092440 0520 00000002 00000000000a " +
			"00000000000b 0001 00000003",
	},
	{
		Frame{TypeAdvert, 0, Advert{Router: 6, Boot: 1, Serial: 7, Head: Head{Incarnation{2, 10}, 3}}.Append(nil)},
		"01 01 00 0027 00000006 000000000001 00000007 00000000 00000000 10 0000 00000002 00000000000a 00000003",
	},
	{Frame{TypeJoinRequest, 0, Join{Sessions: Sessions{1, 2}}.Append(nil)}, "01 02 00 0008 00000001 00000002"},
	{Frame{TypeJoinAccept, 0, Join{Sessions{1, 2}, child}.Append(nil)}, "01 03 00 000b 00000001 00000002 092440"},
	{
		Frame{TypeCoreUpdate, 0, CoreUpdate{Sessions{1, 2}, 3, []CoreRoute{{4, 5, 6, []ID{7}}}}.Append(nil)},
		"01 04 00 0022 00000001 00000002 00000003 0001 00000004 00000005 000000000006 0001 00000007",
	},
	{
		Packet{
			Type:        TypeRegister,
			HopsLeft:    255,
			Source:      child,
			Destination: tra.Root(2),
			Payload:     Record{6, 9, []tra.Address{child}}.Append(nil),
		}.Frame(nil),
		"01 06 00 0017 ff 092440 0520 00000006 0000000000000009 0001 092440",
	},
	{
		Packet{
			Type:        TypeReceipt,
			Descending:  true,
			HopsLeft:    3,
			Source:      tra.Root(2),
			Destination: child,
			Payload:     Receipt{6, 9, 2, 10}.Append(nil),
		}.Frame(nil),
		"01 08 04 001c 03 0520 092440 00000006 0000000000000009 00000002 00000000000a",
	},
	{
		Packet{
			Type:        TypeQuery,
			HopsLeft:    255,
			Source:      child,
			Destination: tra.Root(2),
			Payload:     Query{6, 1, true}.Append(nil),
		}.Frame(nil),
		"01 09 00 000c ff 092440 0520 00000006 01 01",
	},
}

// reencode decodes a frame's body as its type says, and encodes it anew.
func reencode(f Frame) ([]byte, error) {
	switch f.Type {
	case TypeAdvert:
		m, err := DecodeAdvert(f.Body)
		return encodeIf(m, err)
	case TypeJoinRequest, TypeJoinAccept:
		return encodeIf(DecodeJoin(f.Type, f.Body))
	case TypeCoreUpdate, TypeCoreAck:
		return encodeIf(DecodeCoreUpdate(f.Body))
	}
	p, err := DecodePacket(f, new([2]tra.Scratch))
	if err != nil {
		return nil, err
	}
	switch f.Type {
	case TypeRegister, TypeStore, TypeAnswer, TypeUnreachable:
		p.Payload, err = encodeIf(DecodeRecord(p.Payload))
	case TypeReceipt:
		p.Payload, err = encodeIf(DecodeReceipt(p.Payload))
	case TypeQuery:
		p.Payload, err = encodeIf(DecodeQuery(p.Payload))
	case TypeTrace:
		p.Payload, err = encodeIf(DecodeTrace(p.Payload))
	}
	return p.Frame(nil).Body, err
}

func encodeIf[M interface{ Append([]byte) []byte }](message M, err error) ([]byte, error) {
	if err != nil {
		return nil, err
	}
	return message.Append(nil), nil
}

func TestLayout(t *testing.T) {
	for _, s := range samples {
		encoded := s.frame.Append(nil)
		if got, want := hex.EncodeToString(encoded), strings.ReplaceAll(s.hex, " ", ""); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
		padded, err := DecodeFrame(append(encoded, 0, 0, 0))
		if body, failed := reencode(padded); err != nil || failed != nil || !bytes.Equal(body, s.frame.Body) {
			t.Errorf("type %d came back as % x (%v, %v)", s.frame.Type, body, err, failed)
		}
		for size := range len(s.frame.Body) {
			if _, err := reencode(Frame{Type: s.frame.Type, Body: s.frame.Body[:size]}); err == nil {
				t.Errorf("type %d cut to %d bytes was accepted", s.frame.Type, size)
			}
		}
	}
}

func FuzzFrame(f *testing.F) {
	for _, s := range samples {
		f.Add(s.frame.Append(nil))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		frame, err := DecodeFrame(b)
		if err != nil {
			return
		}
		if body, err := reencode(frame); err == nil && !bytes.Equal(body, frame.Body) {
			t.Errorf("% x came back as % x", frame.Body, body)
		}
	})
}

func TestSplitMessages(t *testing.T) {
	const mtu = 100
	whole := Frame{Type: TypeAdvert, Flags: FlagPeriodic, Body: bytes.Repeat([]byte("0123456"), 50)}
	pieces, next := slices.Collect(Split(whole, mtu, 1)), slices.Collect(Split(whole, mtu, 2))
	for name, c := range map[string]struct {
		arrivals []Frame
		want     int
	}{
		"in order":              {pieces, 1},
		"one repeated":          {slices.Concat(pieces[:2], pieces[1:]), 1},
		"one lost":              {slices.Concat(pieces[:1], pieces[2:]), 0},
		"two messages mixed":    {slices.Concat(pieces[:2], next[2:]), 0},
		"whole after a failure": {slices.Concat(pieces[:2], next), 1},
	} {
		var a Assembler
		got := 0
		for _, piece := range c.arrivals {
			if size := len(piece.Append(nil)); size > mtu {
				t.Fatalf("a piece has %d bytes", size)
			}
			if f, done, _ := a.Add(piece); done && bytes.Equal(f.Append(nil), whole.Append(nil)) {
				got++
			} else if done {
				t.Errorf("%s: assembled another message", name)
			}
		}
		if got != c.want {
			t.Errorf("%s: assembled %d messages, want %d", name, got, c.want)
		}
	}
}
