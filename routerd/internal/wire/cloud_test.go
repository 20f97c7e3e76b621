package wire

import (
	"bytes"
	"encoding/hex"
	"strings"
	"testing"

	"github.com/tierlab/tierlab/routerd/internal/tra"
)

// A cloudMessage is one of the cloud layer's: a sample with the bytes that docs/clouds.md gives it, and a way to decode
// and encode it anew.
type cloudMessage struct {
	name     string
	sample   []byte
	hex      string
	reencode func([]byte) ([]byte, error)
}

// afterType takes off the byte that a decoder's caller has read.
func afterType(b []byte, err error) ([]byte, error) {
	if err != nil {
		return nil, err
	}
	return b[1:], nil
}

var sampleSummary = FIBSummary{
	Ports:     []FIBPort{{FarHead: 1, Border: 2, Digit: 3, Table: 1, Addresses: []tra.Address{tra.Root(2)}}},
	Addresses: []FIBRoute{{Address: child, Port: 1}}, Core: []FIBRoute{{tra.Root(2), 1, 1}},
}

var cloudMessages = []cloudMessage{
	{
		"edge hello", EdgeHello{Incarnation{1, 2}, 3, 4, 5, 6, true}.Append(nil),
		"00000001 000000000002 00000003 00000004 000000000005 00000006 01",
		func(b []byte) ([]byte, error) { return encodeIf(DecodeEdgeHello(b)) },
	},
	{
		"report", Report{1, 2, 3, []Edge{{4, 1, 5}}}.Append(nil)[1:],
		"000000000001 00000002 00000003 0001 00000004 01 00000005",
		func(b []byte) ([]byte, error) { return afterType(encodeIf(DecodeReport(b))) },
	},
	{
		"head update", HeadUpdate{1, 2, 3, true, nil}.Append(nil)[1:], "000000000001 00000002 00000003 01",
		func(b []byte) ([]byte, error) { return afterType(encodeIf(DecodeHeadUpdate(b))) },
	},
	{
		"acknowledgement", Ack{1, 2}.Append(nil)[1:], "000000000001 00000002",
		func(b []byte) ([]byte, error) { return afterType(encodeIf(DecodeAck(b))) },
	},
	{
		"membership", Membership{1, true}.Append(nil, MessageAnswer)[1:], "00000001 01",
		func(b []byte) ([]byte, error) {
			w, err := DecodeMembership(b)
			return afterType(w.Append(nil, MessageAnswer), err)
		},
	},
	{
		"relayed frame",
		RelayedFrame{1, Frame{TypeJoinRequest, Flags(LayerOuter), []byte{7}}}.Append(nil, MessageToHead)[1:],
		"00000001 01 02 20 0001 07",
		func(b []byte) ([]byte, error) {
			c, err := DecodeRelayedFrame(b)
			return afterType(c.Append(nil, MessageToHead), err)
		},
	},
	{
		"FIB summary", sampleSummary.Append(nil),
		"0001 00000001 00000002 00000003 01 0001 0520 0000 0001 092440 00000000 0001 0001 0520 00000001 0001 00",
		func(b []byte) ([]byte, error) { return encodeIf(DecodeFIBSummary(b)) },
	},
	{
		"trace", CloudTrace{[]tra.Address{child, tra.Root(2)}, "", Probe{Trace{1, 2}, 3}}.Append(nil),
		"0002 092440 0520 00000001 00000002 03",
		func(b []byte) ([]byte, error) { return encodeIf(DecodeCloudTrace(b)) },
	},
	{
		"envelope", Envelope{From: 1, To: 2}.Append(nil), "00000001 00000002",
		func(b []byte) ([]byte, error) { return encodeIf(DecodeEnvelope(TypeData, false, b)) },
	},
	{
		"head trailer", HeadTrailer{1, 2}.Append(nil), "00000001 00000002",
		func(b []byte) ([]byte, error) {
			trailer, rest, err := CutHeadTrailer(b)
			return trailer.Append(bytes.Clone(rest)), err
		},
	},
}

func TestCloudLayout(t *testing.T) {
	for _, m := range cloudMessages {
		if got, want := hex.EncodeToString(m.sample), strings.ReplaceAll(m.hex, " ", ""); got != want {
			t.Errorf("%s:\ngot  %s\nwant %s", m.name, got, want)
		}
		if body, err := m.reencode(m.sample); err != nil || !bytes.Equal(body, m.sample) {
			t.Errorf("%s came back as % x (%v)", m.name, body, err)
		}
		for size := range len(m.sample) {
			if _, err := m.reencode(m.sample[:size]); err == nil {
				t.Errorf("%s cut to %d bytes was accepted", m.name, size)
			}
		}
	}
}

func FuzzCloud(f *testing.F) {
	for kind, m := range cloudMessages {
		f.Add(uint8(kind), m.sample)
	}
	f.Fuzz(func(t *testing.T, kind uint8, b []byte) {
		m := cloudMessages[int(kind)%len(cloudMessages)]
		if body, err := m.reencode(b); err == nil && !bytes.Equal(body, b) {
			t.Errorf("the %s % x came back as % x", m.name, b, body)
		}
	})
}
