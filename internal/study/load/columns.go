package load

import (
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology/format"
)

type column int

const (
	timeColumn column = iota
	dateColumn
	eventColumn
	nodeColumn
	peerColumn
	lossColumn
)

// columnNames holds the headings that people give each column, in small letters and without punctuation.
var columnNames = map[string]column{
	"time": timeColumn, "at": timeColumn, "timestamp": timeColumn, "datetime": timeColumn, "when": timeColumn,
	"times": timeColumn, "seconds": timeColumn,

	"date": dateColumn, "day": dateColumn,

	"event": eventColumn, "fault": eventColumn, "action": eventColumn,

	"node": nodeColumn, "a": nodeColumn, "from": nodeColumn, "source": nodeColumn, "src": nodeColumn,
	"router": nodeColumn, "nodea": nodeColumn, "node1": nodeColumn,

	"peer": peerColumn, "b": peerColumn, "to": peerColumn, "target": peerColumn, "destination": peerColumn,
	"dest": peerColumn, "dst": peerColumn, "nodeb": peerColumn, "node2": peerColumn,
	"neighbour": peerColumn, "neighbor": peerColumn, //nolint:misspell // as others write it

	"loss": lossColumn,
}

// A layout says in which field of a row each column is.
type layout map[column]int

func (l layout) get(row format.Row, c column) string {
	if at, ok := l[c]; ok && at < len(row.Fields) {
		return row.Fields[at]
	}
	return ""
}

// stray returns a value in a column of unknown meaning, if the table has none for a link's other end.
func (l layout) stray(row format.Row) string {
	if _, ok := l[peerColumn]; ok {
		return ""
	}
	for at, value := range row.Fields {
		if value != "" && !slices.Contains(slices.Collect(maps.Values(l)), at) {
			return value
		}
	}
	return ""
}

// findLayout looks for a heading, below any title. Without one the columns are time, event, node, peer and loss.
func findLayout(file *source.File, rows []format.Row) (layout, []format.Row, error) {
	const titleRows = 10
	for i, row := range rows[:min(len(rows), titleRows)] {
		found := layout{}
		for at, name := range row.Fields {
			c, known := columnNames[strings.Map(letterOrDigit, name)]
			if _, again := found[c]; known && again {
				return nil, nil, file.Errorf(row.Line, "the columns %q and %q mean the same",
					row.Fields[found[c]], name)
			}
			if known {
				found[c] = at
			}
		}
		has := func(c column) bool { _, ok := found[c]; return ok }
		if has(eventColumn) && has(nodeColumn) && (has(timeColumn) || has(dateColumn)) {
			return found, rows[i+1:], nil
		}
		if len(found) >= 2 && (has(eventColumn) || has(timeColumn) || has(dateColumn)) {
			return nil, nil, file.Errorf(row.Line,
				"the heading needs the columns time, event and node, and for links peer; it has %s",
				wording.Excerpt(strings.Join(row.Fields, ", ")))
		}
	}
	return layout{timeColumn: 0, eventColumn: 1, nodeColumn: 2, peerColumn: 3, lossColumn: 4}, rows, nil
}

func letterOrDigit(r rune) rune {
	if unicode.IsLetter(r) || unicode.IsDigit(r) {
		return unicode.ToLower(r)
	}
	return -1
}
