package tra

import (
	"encoding/binary"
	"errors"
	"unsafe"
)

// Field widths in bits. A length code of n announces a digit of n*nibble bits.
const (
	tierBits   = 6
	lengthBits = 2
	nibble     = 4
	wideBits   = 32
	wideCode   = 3
)

// ErrMalformed reports bytes that are not the one encoding of an address.
var ErrMalformed = errors.New("malformed address")

// lengthCode returns the shortest length code for d, and whether d needs the wide form.
func lengthCode(d Digit) (code uint32, wide bool) {
	for code := uint32(1); code <= wideCode; code++ {
		if d < 1<<(code*nibble) {
			return code, false
		}
	}
	return wideCode, true
}

// Append appends a's wire form, padded with zero bits to a whole byte.
func (a Address) Append(b []byte) []byte {
	w := bitWriter{bytes: b}
	w.write(uint32(a.Tier()), tierBits)
	for tier := 1; tier <= a.Tier(); tier++ {
		d := a.Digit(tier)
		code, wide := lengthCode(d)
		w.write(code, lengthBits)
		if wide {
			w.write(0, wideCode*nibble)
			w.write(uint32(d), wideBits)
		} else {
			w.write(uint32(d), code*nibble)
		}
	}
	w.write(0, lengthBits)
	w.write(0, (8-w.count)%8)
	return w.bytes
}

// Decode reads one address from the front of b and returns what follows it.
func Decode(b []byte) (Address, []byte, error) {
	var scratch Scratch
	digits, rest, err := scratch.decode(b)
	return Address{string(digits)}, rest, err
}

// A Scratch is memory for one address, so that forwarding need not allocate.
type Scratch [MaxTier * digitSize]byte

// Borrow is Decode with no allocation. The address, and its ancestors, are valid only until s is used again.
func (s *Scratch) Borrow(b []byte) (Address, []byte, error) {
	digits, rest, err := s.decode(b)
	return Address{unsafe.String(unsafe.SliceData(digits), len(digits))}, rest, err
}

func (s *Scratch) decode(b []byte) (digits, rest []byte, err error) {
	r := bitReader{bytes: b}
	digits = s[:0]
	for range r.read(tierBits) {
		code := r.read(lengthBits)
		d := Digit(r.read(code * nibble))
		wide := code == wideCode && d == 0
		if wide {
			d = Digit(r.read(wideBits))
		}
		if wantCode, wantWide := lengthCode(d); d == 0 || code != wantCode || wide != wantWide {
			return nil, nil, ErrMalformed
		}
		digits = binary.BigEndian.AppendUint32(digits, uint32(d))
	}
	if r.read(lengthBits) != 0 || r.read(r.count) != 0 || r.short || len(digits) == 0 {
		return nil, nil, ErrMalformed
	}
	return digits, r.bytes, nil
}

type bitWriter struct {
	bytes   []byte
	pending uint64
	count   uint32
}

func (w *bitWriter) write(value, bits uint32) {
	w.pending = w.pending<<bits | uint64(value)
	w.count += bits
	for w.count >= 8 {
		w.count -= 8
		w.bytes = append(w.bytes, byte(w.pending>>w.count))
	}
}

type bitReader struct {
	bytes   []byte
	pending uint64
	count   uint32
	short   bool
}

func (r *bitReader) read(bits uint32) uint32 {
	for ; r.count < bits; r.count += 8 {
		if len(r.bytes) == 0 {
			r.short = true
			return 0
		}
		r.pending = r.pending<<8 | uint64(r.bytes[0])
		r.bytes = r.bytes[1:]
	}
	r.count -= bits
	return uint32(r.pending >> r.count & (1<<bits - 1))
}
