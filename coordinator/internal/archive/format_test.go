package archive

import (
	"bytes"
	"encoding/json"
	"os"
	"testing"

	"github.com/tierlab/tierlab/internal/results"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func decodeLines(t *testing.T, text []byte) (lines []Line) {
	for data := range bytes.Lines(text) {
		var line Line
		Must(0, json.Unmarshal(data, &line))(t)
		WantWhole(t, data, line)
		lines = append(lines, line)
	}
	return lines
}

func TestFormat1Opens(t *testing.T) {
	path := Key{Run: "studyaaaaaaaaaaa", Deployment: "firstaaaaaaaaaaa"}.Path(FixturePath(""))
	lines := decodeLines(t, Gunzip(t, Must(os.ReadFile(path))(t)))
	l := lines[0]
	Want(t, "2 1 trp-mpls 1 2 4 true", len(lines), l.Format, l.Protocol, l.Trial, l.Attempt, l.Sweep, l.Simulated)
	Want(t, "1 0.000125 as3 lost lost as1 on eth1: the carrier went", l.Step, l.At, l.Node, l.Kind, l.Text)
}

func TestEveryLineHasTheFormat(t *testing.T) {
	log := NewLog(Line{Trial: 1})
	log.Add(results.Event{Kind: "changed"})
	log.omitted++
	var got []any
	for _, line := range decodeLines(t, append(Gunzip(t, Must(log.Close())(t)), Missing(Line{Trial: 2})...)) {
		got = append(got, line.Format, line.Trial, line.Kind)
	}
	Want(t, "1 1 changed 1 1 omitted 1 2 omitted", got...)
}
