package mpls

import (
	"bytes"
	"encoding/binary"
)

// A stack entry is a label, a traffic class, a mark on the bottom one, and a time to live (RFC 3032).
const (
	EntrySize  = 4
	labelShift = 12
	bottom     = 1 << 8
	fullTTL    = 255
)

// traceChannel precedes a trace, at the place where data has its IP header. It is the header of an associated channel
// (RFC 4385), with a type that is reserved for experiments.
const traceChannel = "\x10\x00\x7f\xf8"

// A Frame is an Ethernet payload of type 0x8847.
type Frame struct {
	Stack Stack
	// TTL is the top label's. Those below it keep 255.
	TTL uint8
	// Trace says that the payload is a trace, and not an IPv4 packet.
	Trace   bool
	Payload []byte
}

// Size returns the number of bytes that Append adds.
func (f Frame) Size() int {
	size := EntrySize*len(f.Stack) + len(f.Payload)
	if f.Trace {
		size += len(traceChannel)
	}
	return size
}

// Append appends the frame.
func (f Frame) Append(b []byte) []byte {
	for i, label := range f.Stack {
		entry := uint32(label)<<labelShift | fullTTL
		if i == 0 {
			entry += uint32(f.TTL) - fullTTL
		}
		if i == len(f.Stack)-1 {
			entry |= bottom
		}
		b = binary.BigEndian.AppendUint32(b, entry)
	}
	if f.Trace {
		b = append(b, traceChannel...)
	}
	return append(b, f.Payload...)
}

// Decode reads an Ethernet payload. The frame's stack shares the scratch's memory, and its payload shares b's.
func (s *Scratch) Decode(b []byte) (Frame, error) {
	for i := 0; i < MaxLabels && len(b) >= (i+1)*EntrySize; i++ {
		entry := binary.BigEndian.Uint32(b[i*EntrySize:])
		s.labels[i] = Label(entry >> labelShift)
		if entry&bottom == 0 {
			continue
		}
		f := Frame{Stack: s.labels[:i+1], TTL: b[EntrySize-1]}
		f.Payload, f.Trace = bytes.CutPrefix(b[(i+1)*EntrySize:], []byte(traceChannel))
		if f.TTL == 0 {
			break
		}
		return f, nil
	}
	return Frame{}, ErrMalformed
}
