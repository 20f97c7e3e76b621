package tra

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func parse(t *testing.T, text string) Address {
	t.Helper()
	a, err := Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return a
}

func TestWireBits(t *testing.T) {
	for text, fields := range map[string]string{
		"1.1":          "000001 01 0001 00",
		"3.2:1:1":      "000011 01 0010 01 0001 01 0001 00",
		"2.15:16":      "000010 01 1111 10 00010000 00",
		"2.255:256":    "000010 10 11111111 11 000100000000 00",
		"1.4095":       "000001 11 111111111111 00",
		"1.4096":       "000001 11 000000000000 00000000000000000001000000000000 00",
		"1.4294967295": "000001 11 000000000000 11111111111111111111111111111111 00",
	} {
		want, got := strings.ReplaceAll(fields, " ", ""), ""
		want += strings.Repeat("0", -len(want)&7)
		for _, b := range parse(t, text).Append(nil) {
			got += fmt.Sprintf("%08b", b)
		}
		if got != want {
			t.Errorf("%s is %s on the wire, want %s", text, got, want)
		}
	}
}

func TestForwarding(t *testing.T) {
	for _, c := range [][3]string{
		{"3.2:1:1", "3.2:2:1", "1.2:2:1"},
		{"3.1:1:1", "3.1:1:2", "2.1:2"},
		{"3.1:1:1", "2.3:2", "1.3:2"},
		{"2.1:256", "2.1:257", "1.1:257"},
	} {
		if got := Forwarding(parse(t, c[0]), parse(t, c[1])); got != c[2] {
			t.Errorf("from %s to %s: got %s, want %s", c[0], c[1], got, c[2])
		}
	}
}

func TestParseRefuses(t *testing.T) {
	for _, text := range []string{"", "1", "1.", "0.1", "1.0", "2.1", "1.1:1", "64.1", "1.4294967296", "1.-1", "a.b"} {
		if a, err := Parse(text); err == nil {
			t.Errorf("%q was read as %v", text, a)
		}
	}
}

func TestRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var a Address
		for _, d := range rapid.SliceOfN(rapid.Uint32Min(1), 1, MaxTier).Draw(t, "digits") {
			a = a.Child(Digit(d))
		}
		decoded, rest, err := Decode(append(a.Append(nil), 0xAB))
		parsed, _ := Parse(a.String())
		if err != nil || decoded != a || parsed != a || !bytes.Equal(rest, []byte{0xAB}) {
			t.Fatalf("%v came back as %v and %v, before % x (%v)", a, decoded, parsed, rest, err)
		}
	})
}

// An address has one encoding, so whatever decodes must encode to the same bytes.
func FuzzDecode(f *testing.F) {
	for _, seed := range [][]byte{
		{},
		{0},
		{0x05, 0x10},
		{0x05, 0x11},
		{0x06, 0x01, 0x00},
		Root(70000).Child(3).Append(nil),
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		if a, rest, err := Decode(b); err == nil && !bytes.Equal(append(a.Append(nil), rest...), b) {
			t.Errorf("% x was read as %v", b, a)
		}
	})
}
