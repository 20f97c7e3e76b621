package process

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/lab"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/topology"
)

const (
	captureInterval = 20 * time.Millisecond
	captureChunk    = 256 << 10
)

// pcapHeader is that of version 2.4, with nanosecond time stamps, for Ethernet.
func pcapHeader() []byte {
	const magic, major, minor, ethernet = 0xa1b23c4d, 2, 4, 1
	order := binary.LittleEndian
	return appendWords(order.AppendUint16(order.AppendUint16(appendWords(nil, magic), major), minor), 0, 0, kernel.Snap, ethernet)
}

func appendWords(b []byte, words ...uint32) []byte {
	for _, word := range words {
		b = binary.LittleEndian.AppendUint32(b, word)
	}
	return b
}

func (n *network) Capture(ctx context.Context, id topology.NodeID, link topology.LinkID, terminal lab.Terminal) error {
	var end kernel.End
	switch node := n.nodes[id]; {
	case link == bus.LANPort && node.onLAN():
		end = node.lanEnd()
	case link < 0 || int(link) >= len(n.ends) || node.station():
		return fmt.Errorf("the lab has no link %d", link)
	default:
		end = n.ends[link][node.side(link)].End
	}
	tap, err := end.Namespace.Tap(end.Index, kernel.Everything)
	if err != nil {
		return err
	}
	defer tap.Close()
	_, err = fmt.Fprintf(terminal.Stderr, "capturing on %s:%s\n", n.nodes[id].name(), end.Name)
	reader, pending, missed := new(kernel.Reader), pcapHeader(), false
	flush := func() {
		if err == nil && len(pending) > 0 {
			_, err = terminal.Stdout.Write(pending)
		}
		pending = pending[:0]
	}
	for ticks, stop := time.Tick(captureInterval), false; !stop && err == nil; flush() {
		select {
		case <-ticks:
		case <-terminal.Signals:
			stop = true
		case <-ctx.Done():
			stop = true
		}
		epoch := kernel.ReadEpoch()
		missed = reader.DrainUntil(tap, epoch, kernel.Now(), func(at bus.Instant, frame []byte, size int) {
			wall := epoch.Wall(at)
			pending = append(appendWords(pending, uint32(wall.Unix()), uint32(wall.Nanosecond()), uint32(len(frame)), uint32(size)), frame...)
			if len(pending) >= captureChunk {
				flush()
			}
		}) || missed
	}
	if missed {
		return errors.New("the capture is not whole: frames came faster than it was read")
	}
	return err
}
