// Package underlay watches the paths between a lab's hosts. A path that loses frames would change
// the lab's figures as a fault does, so test frames cross each one for as long as the lab runs.
package underlay

import "encoding/binary"

// A frame is a test frame. Serials count from 1 in each incarnation of the sender.
type frame struct {
	incarnation, serial uint64
	// wantFull asks for a frame of full size.
	wantFull bool
}

const (
	// etherType is the second of those set aside for experiments.
	etherType  = 0x88b6
	headerSize = 14
	smallSize  = 60
)

func (f frame) encode(size int) []byte {
	b := make([]byte, size)
	copy(b, "\xff\xff\xff\xff\xff\xff\x02\x00\x00\x00\x00\x01")
	binary.BigEndian.PutUint16(b[12:], etherType)
	binary.BigEndian.PutUint64(b[14:], f.incarnation)
	binary.BigEndian.PutUint64(b[22:], f.serial)
	if f.wantFull {
		b[30] = 1
	}
	return b
}

func decode(b []byte) (frame, bool) {
	if len(b) < smallSize || binary.BigEndian.Uint16(b[12:]) != etherType {
		return frame{}, false
	}
	return frame{
		incarnation: binary.BigEndian.Uint64(b[14:]),
		serial:      binary.BigEndian.Uint64(b[22:]),
		wantFull:    b[30] != 0,
	}, true
}

// A lossCounter counts the frames that are missing from one host.
type lossCounter struct {
	incarnation, highest uint64
	lost, longest        uint64
}

func (c *lossCounter) take(f frame) {
	if f.incarnation != c.incarnation {
		c.incarnation, c.highest = f.incarnation, f.serial
	}
	c.skipTo(f.serial - min(f.serial, 1))
	c.highest = max(c.highest, f.serial)
}

// skipTo counts as lost all the frames up to a serial that have not arrived.
func (c *lossCounter) skipTo(serial uint64) {
	if serial > c.highest {
		gap := serial - c.highest
		c.lost += gap
		c.longest = max(c.longest, gap)
		c.highest = serial
	}
}
