package archive

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
)

// Format is the version of a log, which is JSON lines under gzip. Each line has it, so that logs can be joined and
// filtered.
const Format = 1

// A log ends at either bound, and its last line then says how much it leaves out.
const (
	maxEvents = 2_000_000
	maxBytes  = 48 << 20
)

// Omitted is the kind of a line that stands for events that are not there.
const Omitted = "omitted"

// A Line is an event, and the trial that it is from.
type Line struct {
	Format   int           `json:"format"`
	Protocol protocol.Name `json:"protocol"`
	Trial    int           `json:"trial"`
	Attempt  int           `json:"attempt"`
	Sweep    string        `json:"sweep,omitempty"`
	// Simulated marks the events of simulated routers. Clock is set for real routers on the virtual clock.
	Simulated bool        `json:"simulated,omitempty"`
	Clock     study.Clock `json:"clock,omitempty"`
	results.Event
}

// Missing returns the line that is written in place of a lost log. heading says which trial it is of.
func Missing(heading Line) []byte {
	heading.Format = Format
	heading.Event = results.Event{Kind: Omitted, Text: "no coordinator that answers has the events of this trial"}
	line, _ := json.Marshal(heading) // it always encodes
	return append(line, '\n')
}

// A Log gathers one trial's events.
type Log struct {
	line          Line
	data          bytes.Buffer
	compressor    *gzip.Writer
	buffer        *bufio.Writer
	kept, omitted int
}

// NewLog returns a log. heading says which trial its lines are of.
func NewLog(heading Line) *Log {
	heading.Format = Format
	l := &Log{line: heading}
	l.compressor, _ = gzip.NewWriterLevel(&l.data, gzip.BestSpeed) // the level exists
	l.buffer = bufio.NewWriterSize(l.compressor, 1<<16)
	return l
}

// Add adds an event.
func (l *Log) Add(event results.Event) {
	if l.kept == maxEvents || l.data.Len() > maxBytes {
		l.omitted++
		return
	}
	l.kept++
	l.write(event)
}

func (l *Log) write(event results.Event) {
	l.line.Event = event
	_ = json.NewEncoder(l.buffer).Encode(l.line) // it goes to memory
}

// Close returns the compressed log.
func (l *Log) Close() ([]byte, error) {
	if l.omitted > 0 {
		l.write(results.Event{
			Step: l.line.Step,
			At:   l.line.At,
			Kind: Omitted,
			Text: fmt.Sprintf("%d later events of this trial are over the limit of its log", l.omitted),
		})
	}
	err := errors.Join(l.buffer.Flush(), l.compressor.Close())
	return l.data.Bytes(), err
}
