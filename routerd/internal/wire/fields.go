package wire

import (
	"encoding/binary"

	"github.com/tierlab/tierlab/routerd/internal/tra"
)

const bootSize = 6

func append32[T ~uint32](b []byte, v T) []byte { return binary.BigEndian.AppendUint32(b, uint32(v)) }

func appendCount(b []byte, n int) []byte { return binary.BigEndian.AppendUint16(b, uint16(n)) }

// flag returns the byte that stands for a bool.
func flag(set bool) byte { return bit(set, byte(1)) }

func appendBoot(b []byte, boot Boot) []byte {
	return append32(binary.BigEndian.AppendUint16(b, uint16(boot>>32)), uint32(boot))
}

func appendAll[T ~uint32](b []byte, values []T) []byte {
	for _, v := range values {
		b = append32(b, v)
	}
	return b
}

func appendAddresses(b []byte, addresses []tra.Address) []byte {
	b = appendCount(b, len(addresses))
	for _, a := range addresses {
		b = a.Append(b)
	}
	return b
}

// A reader takes fields from a body. After the first error it yields zeros, so a decoder need check only once, at its
// end.
type reader struct {
	rest []byte
	bad  bool
}

func (r *reader) number(size int) (v uint64) {
	if len(r.rest) < size {
		r.rest, r.bad = nil, true
		return 0
	}
	for _, b := range r.rest[:size] {
		v = v<<8 | uint64(b)
	}
	r.rest = r.rest[size:]
	return v
}

func (r *reader) u8() uint8   { return uint8(r.number(1)) }
func (r *reader) count() int  { return int(r.number(2)) }
func (r *reader) u32() uint32 { return uint32(r.number(4)) }
func (r *reader) id() ID      { return ID(r.u32()) }
func (r *reader) boot() Boot  { return Boot(r.number(bootSize)) }

// require marks the body as malformed unless a condition holds.
func (r *reader) require(ok bool) {
	if !ok {
		r.bad = true
	}
}

func (r *reader) flag() bool {
	v := r.u8()
	r.require(v <= 1)
	return v == 1
}

func (r *reader) address() tra.Address {
	a, rest, err := tra.Decode(r.rest)
	r.rest = rest
	r.require(err == nil)
	return a
}

func (r *reader) borrow(scratch *tra.Scratch) tra.Address {
	a, rest, err := scratch.Borrow(r.rest)
	r.rest = rest
	r.require(err == nil)
	return a
}

// list reads n items. It allocates no more than the bytes that are left could fill, so a false count cannot exhaust
// memory.
func list[T any](r *reader, n int, item func() T) (items []T) {
	if n > 0 {
		items = make([]T, 0, min(n, len(r.rest)))
	}
	for ; n > 0 && !r.bad; n-- {
		items = append(items, item())
	}
	return items
}

func (r *reader) addresses() []tra.Address { return list(r, r.count(), r.address) }

func (r *reader) end() error {
	if r.bad || len(r.rest) > 0 {
		return ErrMalformed
	}
	return nil
}
