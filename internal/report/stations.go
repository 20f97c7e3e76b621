package report

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/tierlab/tierlab/internal/results"
)

// stationHeadings returns the headings of results.StationFigures in a table.
func stationHeadings() (headings []string) {
	for _, figure := range results.StationFigures {
		headings = append(headings, figure.Definition().StationHeading)
	}
	return headings
}

const stationsIntro = "Between stations. Delivery, cache, look-ups and first packet begin with every cache empty; " +
	"times of packets are round trips."

func hasStations(r *results.Row) bool {
	return slices.ContainsFunc(slices.Collect(r.Steps), func(s *results.Step) bool { return s.Stations != nil })
}

// unfinishedHandover reports whether a hand-over of the row has no time because a flow never recovered.
func unfinishedHandover(r *results.Row) bool {
	return slices.ContainsFunc(slices.Collect(r.Steps), func(s *results.Step) bool {
		return s.Stations != nil && s.Stations.Handover == nil && s.Stations.Flows != nil &&
			s.Stations.Flows.Unrecovered > 0
	})
}

func stationCells(r *results.Row) (cells []string) {
	for _, figure := range results.StationFigures {
		cells = append(cells, median(r, figure))
	}
	if r.Trials == 1 && !r.Pooled && r.Samples[0].Steps[0].Stations != nil {
		cells[0] = delivered(&r.Samples[0].Steps[0].Stations.Pairs)
	}
	return cells
}

// stationNotes lists what qualifies a row's figures of stations.
func stationNotes(r *results.Row) (notes []string) {
	var pings, lost, flows, unrecovered, down int
	for s := range r.Steps {
		if s.Stations == nil {
			continue
		}
		pings += s.Stations.Pings
		lost += s.Stations.PingsLost
		if s.Stations.Flows != nil {
			flows += s.Stations.Flows.Count
			unrecovered += s.Stations.Flows.Unrecovered
			down += s.Stations.Flows.DownBefore
		}
		if s.Stations.TransferFailure != "" && len(notes) == 0 {
			notes = append(notes, "a transfer failed: "+s.Stations.TransferFailure)
		}
	}
	if lost > 0 {
		notes = append(notes, fmt.Sprintf("%d of %d first packets got no answer, and rank as the slowest", lost, pings))
	}
	if unrecovered > 0 {
		notes = append(notes, fmt.Sprintf("%d of %d flows between stations never recovered, "+
			"and are no part of the outage; a hand-over with such a flow has no time", unrecovered, flows))
	}
	if down > 0 {
		notes = append(notes, fmt.Sprintf("%d of %d flows between stations were down before the step, "+
			"and are no part of the outage or the hand-over", down, flows))
	}
	return notes
}

// stationsTable returns the stations' figures for a terminal. It has only a heading if the lab has no stations.
func stationsTable(summary *results.Summary) *textTable {
	out := &textTable{above: []string{"", stationsIntro}, rows: [][]string{{"PROTOCOL", "SWEEP", "STEP", "N"}}}
	for _, heading := range append(slices.Clone(stationHeadings()), "Notes") {
		out.rows[0] = append(out.rows[0], strings.ToUpper(heading))
	}
	for _, r := range summary.Rows {
		if hasStations(r) {
			head := []string{string(r.Protocol), pointLabel(r.Sweep), r.Label, strconv.Itoa(r.Trials)}
			out.rows = append(out.rows, slices.Concat(head, stationCells(r), []string{out.footnote(stationNotes(r))}))
		}
	}
	out.dropIfEmpty("SWEEP", "OUTAGE", "HAND-OVER", "TRANSFER", "PACKETS", "NOTES")
	return out
}

func (sr *studyReport) addStations(p *page) {
	s := &textTable{rows: [][]string{append([]string{"Protocol", "Trials"}, stationHeadings()...)}}
	for _, st := range sr.steps {
		first := htmlRow{Label: st.name()}
		for _, r := range st {
			if hasStations(r) && len(p.Stations.Rows) < maxTableRows {
				head := []string{r.Protocol.Title() + " " + s.footnote(stationNotes(r)), strconv.Itoa(r.Trials)}
				s.rows = append(s.rows, append(head, stationCells(r)...))
				p.Stations.Rows = append(p.Stations.Rows, first)
				first = htmlRow{}
			}
		}
	}
	s.dropIfEmpty("Outage", "Hand-over", "Transfer", "Packets")
	p.Stations.fill(s)
	p.StationsIntro = stationsIntro
}
