package daemon

// GrowStack grows the caller's stack, in one step, to all that a router uses. A stack that doubles by itself costs up
// to eight pages for each size that it passes through. This way costs only the pages that are used.
func GrowStack() { reserve(false) }

// reserve has a large frame, which the runtime makes room for on entry. It is never asked to touch it.
//
//go:noinline
func reserve(touch bool) byte {
	if touch {
		var frame [20 << 10]byte
		return last(frame[:])
	}
	return 0
}

//go:noinline
func last(b []byte) byte { return b[len(b)-1] }
