package load

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/internal/check"
	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology/format"
)

// An EventTable is a file of timed events, as the parts of a step.
type EventTable struct {
	Parts []study.Step
	// Lines holds each part's line in the file.
	Lines   []int
	Notices []string
}

// An eventMeaning is the fault that a word means in a row that names a link, and in one that names a router.
type eventMeaning struct{ onLink, onRouter fault.Kind }

// eventWords returns what the event column may hold: the words that logs use, and the names of some kinds of fault.
var eventWords = sync.OnceValue(func() map[string]eventMeaning {
	words := map[string]eventMeaning{
		"down":      {onLink: fault.LinkDown, onRouter: fault.NodeKill},
		"up":        {onLink: fault.Restore, onRouter: fault.Restore},
		"restore":   {onLink: fault.Restore, onRouter: fault.Restore},
		"link-up":   {onLink: fault.Restore},
		"node-down": {onRouter: fault.NodeKill},
		"node-up":   {onRouter: fault.Restore},
	}
	for _, kind := range fault.Kinds() {
		switch {
		case !kind.Spec().InEvents:
		case kind.On(fault.OnLinks):
			words[string(kind)] = eventMeaning{onLink: kind}
		default:
			words[string(kind)] = eventMeaning{onRouter: kind}
		}
	}
	return words
})

// brokenCell matches a spreadsheet's error value, such as #REF!. A row that starts with one would pass for a comment.
var brokenCell = regexp.MustCompile(`^#(?:[A-Z/0]+[!?]|N/A|##+[,;\t])`)

// ReadEvents reads a table of timed events, and puts them in the order of time.
func ReadEvents(file *source.File) (*EventTable, error) {
	for number, line := range file.Lines() {
		if cell := brokenCell.FindString(line); cell != "" {
			return nil, file.Errorf(number, "the row starts with a spreadsheet's error, %s", wording.Excerpt(cell))
		}
	}
	rows, err := format.Table(file)
	if err != nil {
		return nil, err
	}
	columns, rows, err := findLayout(file, rows)
	if err != nil {
		return nil, err
	}
	// Files that were joined repeat their heading.
	rows = slices.DeleteFunc(rows, func(row format.Row) bool {
		return columnNames[strings.Map(letterOrDigit, columns.get(row, eventColumn))] == eventColumn
	})
	if len(rows) == 0 || len(rows) > study.MaxParts {
		return nil, file.Errorf(0, "the file has %d events, and needs from 1 to %d", len(rows), study.MaxParts)
	}
	texts := make([]string, len(rows))
	parts := make([]study.Step, len(rows))
	order := make([]int, len(rows))
	for i, row := range rows {
		texts[i] = strings.TrimSpace(columns.get(row, dateColumn) + " " + columns.get(row, timeColumn))
		order[i] = i
		if parts[i], err = columns.event(row); err != nil {
			return nil, file.Errorf(row.Line, "%w", err)
		}
	}
	moments, bad, err := readMoments(texts)
	if err != nil {
		return nil, file.Errorf(rows[bad].Line, "%w", err)
	}
	slices.SortStableFunc(order, func(i, j int) int { return moments[i].at.Compare(moments[j].at) })
	table := &EventTable{}
	if shortClock.MatchString(texts[0]) {
		table.Notices = append(table.Notices, fmt.Sprintf("read times such as %s as hours and minutes", texts[0]))
	}
	for _, i := range order {
		parts[i].At = study.Duration(moments[i].at.Sub(moments[order[0]].at))
		parts[i].Label = moments[i].String()
		table.Parts = append(table.Parts, parts[i])
		table.Lines = append(table.Lines, rows[i].Line)
	}
	table.dropRepeats()
	if len(table.Parts) == 0 {
		return nil, file.Errorf(0, "no event takes anything down")
	}
	return table, nil
}

func (l layout) event(row format.Row) (step study.Step, err error) {
	text := l.get(row, eventColumn)
	node := l.get(row, nodeColumn)
	peer := l.get(row, peerColumn)
	word := strings.NewReplacer("_", "-", " ", "-", "–", "-").Replace(strings.ToLower(text))
	meaning, known := eventWords()[word]
	if !known {
		words := sortedKeys(eventWords())
		return step, fmt.Errorf("the event is %s%s; the events are %s",
			wording.Excerpt(text), wording.Suggest(word, words), strings.Join(words, ", "))
	}
	step = study.Step{Fault: meaning.onRouter, Node: []string{node}}
	if peer != "" {
		step = study.Step{Fault: meaning.onLink, Link: study.Target{Ends: [2]string{node, peer}}}
	}
	if loss := l.get(row, lossColumn); loss != "" && step.Fault.TakesLoss() {
		step.Loss, known = study.ParseShare(strings.Replace(loss, ",", ".", 1))
		if !known || step.Loss == 0 {
			return step, fmt.Errorf("the loss is %s; expected a share above 0, such as 0.05 or 5%%",
				wording.Excerpt(loss))
		}
	}
	switch {
	case node == "":
		return step, errors.New("the event names no node")
	case step.Fault == "" && peer == "":
		return step, fmt.Errorf("%s needs both ends of a link, and the row has only %s", word, wording.Excerpt(node))
	case step.Fault == "":
		return step, fmt.Errorf("%s takes one node, and the row has %s too", word, wording.Excerpt(peer))
	case (word == "down" || word == "up") && l.stray(row) != "":
		return step, fmt.Errorf("%s could be a link's other end; call its column peer, or write node-%s for a router",
			wording.Excerpt(l.stray(row)), word)
	case step.Choice() != "":
		step.Node[0] = strings.ToUpper(node) // in capitals, "random" or "each" is a router's name
	}
	return step, check.WithoutPath(step.CheckPart())
}

// dropRepeats leaves out events that change nothing. A log has those when both ends report a link, or when it starts
// during an outage.
func (t *EventTable) dropRepeats() {
	type lastEvent struct {
		kind fault.Kind
		at   study.Duration
	}
	last := map[[2]string]lastEvent{}
	var kept EventTable
	var dropped, undoneAtOnce []string
	for i, part := range t.Parts {
		target := targetOf(part)
		line := fmt.Sprint(t.Lines[i])
		// A second loss may have another share, so it is no repeat.
		repeats := cmp.Or(last[target].kind, fault.Restore) == part.Fault && !part.Fault.TakesLoss()
		if repeats {
			dropped = append(dropped, line)
			continue
		}
		if part.Fault.Undoes() && last[target].at == part.At {
			undoneAtOnce = append(undoneAtOnce, line)
		}
		if !part.Fault.Spec().EndsByItself {
			last[target] = lastEvent{part.Fault, part.At}
		}
		kept.Parts = append(kept.Parts, part)
		kept.Lines = append(kept.Lines, t.Lines[i])
	}
	t.Parts, t.Lines = kept.Parts, kept.Lines

	if len(dropped) > 0 {
		t.Notices = append(t.Notices, "left out the events that change nothing, on line(s) "+wording.FirstFew(dropped))
	}
	if len(undoneAtOnce) > 0 {
		t.Notices = append(t.Notices,
			"a fault that is undone at the time of its start never strikes, on line(s) "+wording.FirstFew(undoneAtOnce))
	}
}

// targetOf returns the link or router of an event, in a form that ignores case and the order of a link's ends.
func targetOf(event study.Step) [2]string {
	ends := event.Link.Ends
	if event.Node != nil {
		ends = [2]string{event.Node[0]}
	}
	a, b := strings.ToLower(ends[0]), strings.ToLower(ends[1])
	return [2]string{min(a, b), max(a, b)}
}
