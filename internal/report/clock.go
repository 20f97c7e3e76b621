package report

import (
	"cmp"
	"fmt"
	"time"

	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
)

const (
	simulatedNote = "Simulated: these figures come from a virtual clock, on which routers take no time."
	// virtualAdvice follows the notes on saturation, where the real clock was in use.
	virtualAdvice = "On the virtual clock (--clock virtual), the host's load changes no figure."
)

// clockNote returns the sentence that goes above the figures of a virtual clock. It is empty for the real one.
func clockNote(f *results.File) string {
	switch {
	case f.Simulated:
		return simulatedNote
	case f.VirtualProcesses():
		return "Virtual clock: these are real routers, timed in lab time. " + capitalise(processingInWords(f)) + "."
	default:
		return ""
	}
}

// clockMark is clockNote for a chart.
func clockMark(f *results.File) string {
	switch {
	case f.Simulated:
		return "Simulated, on a virtual clock"
	case !f.VirtualProcesses():
		return ""
	case processingOf(f).Measured:
		return "Virtual clock, with the host's processing times"
	default:
		return "Virtual clock"
	}
}

func processingOf(f *results.File) study.Processing {
	return *cmp.Or(f.Processing, &study.Processing{})
}

func processingInWords(f *results.File) string {
	switch p := processingOf(f); {
	case p.Measured:
		return "their work takes the processor time that was measured, and so the figures depend on the host"
	case p.Most == 0:
		return "their work takes no time"
	case p.Least == p.Most:
		return fmt.Sprintf("each update takes them %v", time.Duration(p.Most))
	default:
		return fmt.Sprintf("each update takes them from %v to %v", time.Duration(p.Least), time.Duration(p.Most))
	}
}

// mayUseVirtualClock reports whether the study ran on the real clock, and need not have.
func mayUseVirtualClock(f *results.File) bool {
	return f.ClockInUse() == study.RealClock && !f.Runtime.Containers()
}

// addClock adds the columns that say what a line's times are of.
func (r *csvRecord) addClock(f *results.File) {
	r.text("clock", string(f.ClockInUse()))
	processing := ""
	if f.ClockInUse() == study.VirtualClock {
		processing = processingOf(f).String()
	}
	r.text("processing", processing)
}
