package wire

import (
	"bytes"
	"encoding/hex"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func vid(digits ...uint32) VID {
	v := VID{Root: Root{Router: 6, Number: 1}}
	for _, digit := range digits {
		v = v.Child(digit)
	}
	return v
}

func update(messages ...TreeMessage) Frame {
	return Frame{TypeMeshUpdate, Flags(LayerMesh), MeshUpdate{Sessions{1, 2}, 3, 4, messages}.Append(nil)}
}

// meshSamples are frames, each with the bytes that docs/mmt.md gives it.
var meshSamples = []struct {
	frame Frame
	hex   string
}{
	{update(), "01 04 60 0012 00000001 00000002 00000003 00000004 0000"},
	{
		update(TreeMessage{Op: OpOffer, VID: vid(2, 300), RootState: RootState{9, true}},
			TreeMessage{Op: OpWithdraw, VID: vid(2)}),
		"01 04 60 002b 00000001 00000002 00000003 00000004 0002  " +
			"01 00000006 01 02 02ac02 000000000009 01  02 00000006 01 01 02",
	},
	{
		update(TreeMessage{Op: OpJoin, VID: vid(2), Member: 7}, TreeMessage{Op: OpAccept, VID: vid(2), Member: 7}),
		"01 04 60 002a 00000001 00000002 00000003 00000004 0002  " +
			"03 00000006 01 01 02 00000007  04 00000006 01 01 02 00000007",
	},
	{
		update(TreeMessage{Op: OpRefuse, VID: vid(2), Member: 7}, TreeMessage{Op: OpLeave, VID: vid(2)}),
		"01 04 60 0026 00000001 00000002 00000003 00000004 0002  05 00000006 01 01 02 00000007  06 00000006 01 01 02",
	},
	{
		MeshPacket{254, true, vid(2, 1), Envelope{From: 7, To: 8, Class: TypeData}}.Frame(nil),
		"01 0c e4 0011 fe 00000006 01 02 0201 00000007 00000008",
	},
}

// reencodeMesh decodes a frame's body, and encodes it anew.
func reencodeMesh(f Frame) ([]byte, error) {
	if f.Flags&FlagEnvelope == 0 {
		return encodeIf(DecodeMeshUpdate(f.Body))
	}
	packet, err := DecodeMeshPacket(f)
	return packet.Frame(nil).Body, err
}

func TestMeshLayout(t *testing.T) {
	for _, s := range meshSamples {
		if got, want := hex.EncodeToString(s.frame.Append(nil)), strings.ReplaceAll(s.hex, " ", ""); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
		if body, err := reencodeMesh(s.frame); err != nil || !bytes.Equal(body, s.frame.Body) {
			t.Errorf("%s came back as % x (%v)", s.hex, body, err)
		}
		for size := range len(s.frame.Body) {
			if _, err := reencodeMesh(Frame{s.frame.Type, s.frame.Flags, s.frame.Body[:size]}); err == nil {
				t.Errorf("%s cut to %d bytes was accepted", s.hex, size)
			}
		}
	}
}

func TestMalformedTreeMessages(t *testing.T) {
	for name, message := range map[string]string{
		"an unknown kind":         "07 00000006 01 01 02",
		"a root's own id":         "02 00000006 01 00",
		"a root with no number":   "02 00000006 00 01 02",
		"a digit of 0":            "02 00000006 01 01 00",
		"a digit with padding":    "02 00000006 01 01 8200",
		"a digit of over 32 bits": "02 00000006 01 01 8080808010",
		"a flag of 2":             "01 00000006 01 01 02 000000000009 02",
	} {
		body, _ := hex.DecodeString(strings.ReplaceAll("00000001 00000002 00000003 00000004 0001"+message, " ", ""))
		if u, err := DecodeMeshUpdate(body); err == nil {
			t.Errorf("%s was accepted as %+v", name, u)
		}
	}
}

// A branch is bytes, and must behave as the list of digits that it stands for.
func TestBranchesAreListsOfDigits(t *testing.T) {
	lists := rapid.SliceOfN(rapid.SampledFrom([]uint32{1, 2, 11, 127, 128, 129, 256, 16384, math.MaxUint32}), 0, 4)
	rapid.Check(t, func(t *rapid.T) {
		trunk := lists.Draw(t, "trunk")
		x, y := slices.Concat(trunk, lists.Draw(t, "x")), slices.Concat(trunk, lists.Draw(t, "y"))
		a, b, shared := vid(x...).Branch, vid(y...).Branch, 0
		for shared < min(len(x), len(y)) && x[shared] == y[shared] {
			shared++
		}
		var digits []uint32
		for digit, rest := a.Cut(); digit != 0; digit, rest = rest.Cut() {
			digits = append(digits, digit)
		}
		if !slices.Equal(digits, x) || a.Hops() != len(x) || a.Parent() != vid(x[:max(len(x)-1, 0)]...).Branch {
			t.Fatalf("%v has the digits %v, %d hops and the parent % x", x, digits, a.Hops(), a.Parent())
		}
		if a.Shared(b) != shared || a.Above(b) != (shared == len(x) && shared < len(y)) {
			t.Fatalf("%v shares %d links with %v; above it: %v", x, a.Shared(b), y, a.Above(b))
		}
	})
}

func FuzzMesh(f *testing.F) {
	for _, s := range meshSamples {
		f.Add(s.frame.Append(nil))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		frame, err := DecodeFrame(b)
		if err != nil {
			return
		}
		if body, err := reencodeMesh(frame); err == nil && !bytes.Equal(body, frame.Body) {
			t.Errorf("% x came back as % x", frame.Body, body)
		}
	})
}
