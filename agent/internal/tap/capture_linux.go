package tap

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/lab"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/internal/bus"
)

const (
	captureInterval = 20 * time.Millisecond
	captureChunk    = 256 << 10
)

// pcapHeader returns the file header of pcap 2.4, with nanosecond time stamps, for Ethernet.
func pcapHeader() []byte {
	const magic, major, minor, ethernet = 0xa1b23c4d, 2, 4, 1
	header := appendWords(nil, magic)
	header = binary.LittleEndian.AppendUint16(header, major)
	header = binary.LittleEndian.AppendUint16(header, minor)
	return appendWords(header, 0, 0, kernel.SnapLength, ethernet)
}

func appendWords(b []byte, words ...uint32) []byte {
	for _, word := range words {
		b = binary.LittleEndian.AppendUint32(b, word)
	}
	return b
}

// Capture writes the frames on a node's interface to a terminal as a pcap, until the terminal gives a signal.
func Capture(ctx context.Context, node *labnode.Node, end kernel.End, terminal lab.Terminal) error {
	tap, err := end.Namespace.Tap(end.Index, kernel.Everything)
	if err != nil {
		return err
	}
	defer tap.Close()
	reader := new(kernel.Reader)
	return Record(ctx, node, end, func(take func(time.Time, []byte, int)) bool {
		epoch := kernel.ReadEpoch()
		return reader.DrainUntil(tap, epoch, kernel.Now(), func(at bus.Instant, frame []byte, size int) {
			take(epoch.Wall(at), frame, size)
		})
	}, terminal)
}

// A Source passes on the frames so far, each with its whole size, and reports whether any was missed.
type Source func(take func(at time.Time, frame []byte, size int)) (missed bool)

// Record is Capture for frames that come from any source.
func Record(ctx context.Context, node *labnode.Node, end kernel.End, source Source, terminal lab.Terminal) error {
	_, err := fmt.Fprintf(terminal.Stderr, "capturing on %s:%s\n", node.Name(), end.Name)
	pending := pcapHeader()
	missed := false
	flush := func() {
		if err == nil && len(pending) > 0 {
			_, err = terminal.Stdout.Write(pending)
		}
		pending = pending[:0]
	}
	ticks := time.Tick(captureInterval)
	for stop := false; !stop && err == nil; {
		select {
		case <-ticks:
		case <-terminal.Signals:
			stop = true
		case <-ctx.Done():
			stop = true
		}
		take := func(at time.Time, frame []byte, size int) {
			frame = frame[:min(len(frame), kernel.SnapLength)]
			pending = appendWords(pending, uint32(at.Unix()), uint32(at.Nanosecond()))
			pending = appendWords(pending, uint32(len(frame)), uint32(size))
			pending = append(pending, frame...)
			if len(pending) >= captureChunk {
				flush()
			}
		}
		if source(take) {
			missed = true
		}
		flush()
	}
	if missed {
		return errors.New("the capture is not whole: frames came faster than it was read")
	}
	return err
}
