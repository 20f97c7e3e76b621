// Package report presents results to people.
package report

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/tierlab/tierlab/internal/results"
)

const notMeasured = "-"

// Table writes rows in aligned columns. The first row is the heading.
func Table(w io.Writer, rows [][]string) error {
	t := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		if _, err := fmt.Fprintln(t, strings.Join(row, "\t")); err != nil {
			return err
		}
	}
	return t.Flush()
}

// Summary writes a table of every step, and the notes that qualify its figures.
func Summary(w io.Writer, f *results.File) error {
	rows := [][]string{{"PROTOCOL", "TRIAL", "STEP", "DETECTION", "CONVERGENCE", "OUTAGE", "LOST", "CHANGED", "CONTROL", "TABLE", "DELIVERED", "NOTES"}}
	var notes []string
	for _, t := range f.Trials {
		for _, s := range t.Steps {
			var marks []string
			for _, note := range stepNotes(t, s) {
				if !slices.Contains(notes, note) {
					notes = append(notes, note)
				}
				marks = append(marks, fmt.Sprintf("[%d]", slices.Index(notes, note)+1))
			}
			convergence := Time(s.Convergence)
			if !s.Converged {
				convergence = "timeout"
			}
			rows = append(rows, []string{
				string(t.Protocol), strconv.Itoa(t.Trial), s.Label(), Time(s.Detection), convergence, Time(s.Outage), count(s.PacketsLost),
				count(s.RoutersChanged), Bytes(s.ControlBytes), count(s.TableMax), delivered(s.Pairs), strings.Join(marks, ""),
			})
		}
	}
	if len(rows) == 1 {
		return nil
	}
	if f.Simulated {
		if _, err := fmt.Fprintln(w, "Simulated: these figures come from a virtual clock, on which routers take no time."); err != nil {
			return err
		}
	}
	if err := Table(w, rows); err != nil {
		return err
	}
	for i, note := range notes {
		if _, err := fmt.Fprintf(w, "[%d] %s\n", i+1, note); err != nil {
			return err
		}
	}
	return nil
}

func stepNotes(t results.Trial, s results.Step) (notes []string) {
	if !t.Valid {
		notes = append(notes, "not valid: "+t.Reason)
	}
	if s.Saturated {
		notes = append(notes, "saturated, so the host or dropped frames may have set these figures: "+strings.Join(s.Saturation, "; "))
	}
	if s.Flows != nil && s.Flows.Unrecovered > 0 {
		notes = append(notes, fmt.Sprintf("%d of %d flows never recovered, and are no part of the outage or the losses", s.Flows.Unrecovered, s.Flows.Count))
	}
	if s.Flows != nil && s.Flows.DownBefore > 0 {
		notes = append(notes, fmt.Sprintf("%d of %d flows were down before the step, and are no part of the outage or the losses", s.Flows.DownBefore, s.Flows.Count))
	}
	if s.Unaddressed != nil && *s.Unaddressed > 0 {
		notes = append(notes, fmt.Sprintf("%d live router(s) had no address: no way up to tier 1 within 63 tiers", *s.Unaddressed))
	}
	if s.Expect != nil && !s.Expect.Met {
		notes = append(notes, fmt.Sprintf("missed the expected delivery of %v", s.Expect.Delivered))
	}
	return notes
}

// Outcome sums up a step in a few words.
func Outcome(s results.Step) string {
	if !s.Converged {
		return "timed out"
	}
	return fmt.Sprintf("converged in %s; %s pairs delivered", Time(s.Convergence), delivered(s.Pairs))
}

// Time writes a time to about three digits.
func Time(s *results.Seconds) string {
	switch {
	case s == nil:
		return notMeasured
	case *s == 0:
		return "0"
	case *s < 0.9995:
		return fmt.Sprintf("%.3g ms", *s*1000)
	default:
		return fmt.Sprintf("%.2f s", *s)
	}
}

// Bytes writes a size in decimal units.
func Bytes(n *int64) string {
	switch {
	case n == nil:
		return notMeasured
	case *n < 10_000:
		return fmt.Sprintf("%d B", *n)
	case *n < 1_000_000:
		return fmt.Sprintf("%.1f kB", float64(*n)/1e3)
	default:
		return fmt.Sprintf("%.2f MB", float64(*n)/1e6)
	}
}

func count(n *int) string {
	if n == nil {
		return notMeasured
	}
	return strconv.Itoa(*n)
}

func delivered(p *results.Pairs) string {
	switch {
	case p == nil:
		return notMeasured
	case p.Allowed < p.Tested:
		return fmt.Sprintf("%d/%d (%d allowed)", p.Delivered, p.Tested, p.Allowed)
	default:
		return fmt.Sprintf("%d/%d", p.Delivered, p.Tested)
	}
}
