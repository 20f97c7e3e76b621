package machine

import "github.com/tierlab/tierlab/routerd/internal/wire"

// A Link is what every variant keeps of the link on one port.
type Link struct {
	// Number is the port's, counted from 1.
	Number  int
	MTU     int
	Carrier bool

	// lastSplit is the message number of the last frame that was sent in fragments.
	lastSplit uint16
	assembler wire.Assembler
}

// Reassemble takes a frame that has arrived on the link, and returns it as it is unless it is a fragment. It keeps a
// fragment, and returns the whole frame with the last one.
func (l *Link) Reassemble(f wire.Frame) (whole wire.Frame, complete bool, err error) {
	if f.Flags&wire.FlagFragment == 0 {
		return f, true, nil
	}
	return l.assembler.Add(f)
}
