package record

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"github.com/tierlab/tierlab/internal/edgecontrol"
)

func TestNames(t *testing.T) {
	address := netip.MustParseAddr("10.1.2.3")
	back, ok := Address("3.2.1.10.IN-ADDR.arpa.")
	if !ok || back != address || Name(address) != "3.2.1.10.in-addr.arpa." {
		t.Errorf("got %v and %s", back, Name(address))
	}
	for _, name := range []string{
		"2.1.10.in-addr.arpa.", "4.3.2.1.10.in-addr.arpa.", "03.2.1.10.in-addr.arpa.", "3.2.1.10", "::1.in-addr.arpa.",
		".",
	} {
		if got, ok := Address(name); ok {
			t.Errorf("%s reads as %v", name, got)
		}
	}
}

// The draws from 0 to 59 hold each remainder equally often, so the shares are exact.
func TestChoose(t *testing.T) {
	for want, choices := range map[string][][2]uint8{
		"[45 15 0]":  {{2, 3}, {2, 1}, {1, 255}},
		"[0 60 0]":   {{2, 0}, {2, 1}, {0, 1}},
		"[30 0 30]":  {{1, 0}, {0, 9}, {1, 0}},
		"[10 20 30]": {{9, 1}, {9, 2}, {9, 3}},
	} {
		var set Set
		for i, c := range choices {
			set = append(set, Record{Priority: c[0], Preference: c[1], Data: uint32(i)})
		}
		var counts [3]int
		for draw := range uint64(60) {
			counts[set.Choose(draw).Data]++
		}
		if fmt.Sprint(counts) != want {
			t.Errorf("%v: got %v, want %s", set, counts, want)
		}
	}
}

func FuzzRecords(f *testing.F) {
	f.Add([]byte("\x01\x01\x01\x01\x00\x01\x0a\x00\x05\x80" + "\x02\x03\x00\x00\xff\x01\x00\x00\x00\x05"))
	f.Add([]byte("\x01\x01\x02\x00\xff\x01\x00\x00\x00\x05\x01"))
	core := edgecontrol.Core{Locators: netip.MustParsePrefix("172.16.0.0/16")}
	f.Fuzz(func(t *testing.T, data []byte) {
		var records []Record
		strata := map[uint8]bool{}
		for wire := range slices.Chunk(data, Size) {
			r, err := Decode(wire)
			if err != nil {
				continue
			}
			if back, _ := From(r.RR("a.", 1)); back != r || !bytes.Equal(r.Encode(), wire) {
				t.Fatalf("%x came back as %v", wire, back)
			}
			records = append(records, r)
			strata[r.Stratum] = true
		}
		set, err := NewSet(core, records)
		if err != nil {
			return
		}
		next := len(strata)
		for choices := range set.Outward() {
			next--
			if int(choices.Choose(uint64(len(data))).Stratum) != next {
				t.Fatalf("%v was taken, and has no stratum %d", set, next)
			}
		}
	})
}
