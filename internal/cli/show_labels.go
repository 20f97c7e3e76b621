package cli

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/report"
	"github.com/tierlab/tierlab/internal/results"
)

var switchingHeadings = []string{"IN", "OPERATIONS", "OUT"}

// switchingCells returns the incoming label stack, the operations on it, and the outgoing stack. With more, an ellipsis
// shows that further labels may lie below each stack.
func switchingCells(s results.Switching, more bool) []string {
	stack := func(labels []uint32) string {
		text := strings.Trim(fmt.Sprint(labels), "[]")
		if more && text != "" {
			text += "..."
		}
		return cmp.Or(text, "-")
	}
	return []string{stack(s.In), cmp.Or(strings.Join(s.Operations, ", "), "-"), stack(s.Out)}
}

// printLabels prints a router's label tables below its others.
func printLabels(w io.Writer, tables results.LabelTables) error {
	if len(tables.Switch) == 0 {
		return nil // the router has no address
	}
	rows := [][]string{slices.Concat([]string{"TABLE"}, switchingHeadings, []string{"ACTION", "NODE", "DESTINATION"})}
	add := func(table string, row results.LabelRow) {
		cells := switchingCells(row.Switching, row.Below)
		if row.Network.IsValid() {
			cells[0] = row.Network.String()
		}
		action := cmp.Or(strings.TrimSpace(row.Action+" "+row.Interface), "next label")
		rows = append(rows, slices.Concat([]string{table}, cells,
			[]string{action, cmp.Or(row.Node, "-"), cmp.Or(row.Destination, "-")}))
	}
	for _, row := range tables.Edge {
		add("edge", row)
	}
	for _, row := range tables.Switch {
		add("label", row)
	}
	if _, err := fmt.Fprintln(w); err != nil {
		return err
	}
	return report.Table(w, rows)
}
