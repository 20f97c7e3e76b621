package wire

// ripSenders holds the metrics that each end of a link has advertised, by its address.
type ripSenders map[uint32]*ripSender

type ripSender struct {
	metrics map[[2]uint32]uint32
	// fromStart says that all of the sender's messages were seen. If not, as after an agent's restart, its first full
	// table is no update.
	fromStart bool
}

// rip reports whether a message is an update: a request, or a response with a metric other than the one that its sender
// last gave on that link. So a periodic full table is a hello, unless it carries a change. The layout is that of RFC
// 2453.
func (s ripSenders) rip(frame bytes) (isUpdate bool) {
	const udpHeader, header, entrySize, request = 8, 4, 20, 1
	source, datagram, _ := ipv4(frame)
	message := datagram.from(udpHeader)
	starting := message.u8(0) == request
	if starting || s[source] == nil {
		s[source] = &ripSender{metrics: map[[2]uint32]uint32{}, fromStart: starting}
	}
	if starting {
		return true
	}
	sender := s[source]
	for entry := message.from(header); len(entry) >= entrySize; entry = entry.from(entrySize) {
		prefix := [2]uint32{entry.u32(4), entry.u32(8)}
		metric := entry.u32(16)
		last, seen := sender.metrics[prefix]
		sender.metrics[prefix] = metric
		if last != metric && (seen || sender.fromStart) {
			isUpdate = true
		}
	}
	return isUpdate
}
