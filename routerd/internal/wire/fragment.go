package wire

import "iter"

// MinMTU is the least that a port is taken to carry.
const MinMTU = 68

// A fragment's body starts with the message's number, the piece's offset and the whole length.
const fragmentHeader = 6

// Split yields the frames that carry f over a link of the given MTU. The message number must
// differ from the one last used on that link.
func Split(f Frame, mtu int, message uint16) iter.Seq[Frame] {
	return func(yield func(Frame) bool) {
		size := mtu - HeaderSize - fragmentHeader
		for offset := 0; offset < len(f.Body); offset += size {
			body := appendCount(appendCount(appendCount(nil, int(message)), offset), len(f.Body))
			body = append(body, f.Body[offset:min(offset+size, len(f.Body))]...)
			if !yield(Frame{Type: f.Type, Flags: f.Flags | FlagFragment, Body: body}) {
				return
			}
		}
	}
}

// An Assembler joins the fragments of one link. It holds one message and takes its pieces in
// order; anything else counts as the loss of that message, which the protocol repairs.
type Assembler struct {
	message int
	body    []byte
}

// Add takes a fragment, and returns the whole frame once its last piece is there.
func (a *Assembler) Add(f Frame) (whole Frame, done bool, err error) {
	r := reader{rest: f.Body}
	message := r.count()
	offset := r.count()
	total := r.count()
	if r.bad || offset+len(r.rest) > total {
		return Frame{}, false, ErrMalformed
	}
	if offset == 0 {
		a.message, a.body = message, nil
	}
	if message != a.message || offset != len(a.body) {
		return Frame{}, false, nil
	}
	a.body = append(a.body, r.rest...)
	if len(a.body) < total {
		return Frame{}, false, nil
	}
	whole = Frame{Type: f.Type, Flags: f.Flags &^ FlagFragment, Body: a.body}
	a.body = nil
	return whole, true, nil
}
