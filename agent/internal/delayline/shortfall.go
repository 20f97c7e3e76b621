package delayline

import (
	"encoding/binary"
	"errors"
	"io"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
)

const (
	// Less lateness than this is the ordinary cost of waking up.
	minLateness = time.Millisecond
	// The log has one record for each period with a shortfall, and keeps this many.
	period     = 10 * time.Millisecond
	records    = 1 << 16
	recordSize = 24
)

// A Shortfall is how far a delay line fell short of an ideal link.
type Shortfall struct {
	// Late is the longest that a frame left after its time.
	Late    time.Duration
	Dropped uint64
}

type record struct {
	At bus.Instant
	Shortfall
}

// A shortfallLog keeps shortfalls in a ring of records, which any agent can read at any time.
type shortfallLog struct {
	to      io.WriterAt
	index   int64
	current record
	written record
}

func (l *shortfallLog) note(now bus.Instant, late time.Duration, dropped uint64) error {
	if late < minLateness && dropped == 0 {
		return nil
	}
	if now.Sub(l.current.At) >= period {
		if err := l.flush(); err != nil {
			return err
		}
		l.index = (l.index + 1) % records
		l.current = record{At: now}
	}
	l.current.Late = max(l.current.Late, late)
	l.current.Dropped += dropped
	return nil
}

func (l *shortfallLog) flush() error {
	if l.current == l.written {
		return nil
	}
	data, _ := binary.Append(nil, binary.NativeEndian, l.current) // a fixed-size value
	_, err := l.to.WriteAt(data, l.index*recordSize)
	l.written = l.current
	return err
}

// ReadShortfall returns the worst lateness of the frames that were due in a span of time, and the drops in it.
func ReadShortfall(shortfallLog io.ReaderAt, from, to bus.Instant) (sum Shortfall, _ error) {
	data := make([]byte, records*recordSize)
	size, err := shortfallLog.ReadAt(data, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return sum, err
	}
	for data = data[:size]; len(data) >= recordSize; data = data[recordSize:] {
		var r record
		_, _ = binary.Decode(data, binary.NativeEndian, &r) // there is room for it
		if r.At.Add(period) >= from && r.At.Add(-r.Late) <= to {
			sum.Late = max(sum.Late, r.Late)
			sum.Dropped += r.Dropped
		}
	}
	return sum, nil
}
