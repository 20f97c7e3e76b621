package results

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestEveryFigureIsDefinedOnceAndInFull(t *testing.T) {
	names := map[string]bool{}
	unique := func(kind, name string) {
		if name != "" && names[kind+name] {
			t.Errorf("two figures have the %s %s", kind, name)
		}
		names[kind+name] = true
	}
	for _, d := range definitions {
		if d.Figure == "" || d.Title == "" || d.Meaning == "" || d.value == nil {
			t.Errorf("%q needs a name, a title, a meaning and a value", d.Figure)
		}
		if (d.Metric.Name == "") != (d.Metric.Help == "") {
			t.Errorf("the metric of %s needs both a name and its help", d.Figure)
		}
		if inSeconds := strings.HasSuffix(string(d.Figure), "_s"); inSeconds != (d.Unit == InSeconds) {
			t.Errorf("%s: a name ends in _s if, and only if, the figure is in seconds", d.Figure)
		}
		unique("name", string(d.Figure))
		unique("chart", d.Chart.File)
		unique("metric", d.Metric.Name)
	}
}

// Each row must read the field that results.json has under the figure's name.
func TestEachFigureReadsItsOwnField(t *testing.T) {
	elsewhere := map[Figure]string{
		DeliveredShare: `{"pairs":{"tested":1,"delivered":7}}`,
		StationShare:   `{"stations":{"pairs":{"tested":1,"delivered":7}}}`,
		StationOutage:  `{"stations":{"outage_s":7}}`,
	}
	for _, figure := range Figures {
		text := fmt.Sprintf(`{%q:7}`, figure)
		if slices.Contains(StationFigures, figure) {
			text = `{"stations":` + text + `}`
		}
		var step Step
		Must(0, json.Unmarshal([]byte(cmp.Or(elsewhere[figure], text)), &step))(t)
		if value := step.Value(figure); value == nil || *value != 7 {
			t.Errorf("%s does not read its field", figure)
		}
		if value := new(Step).Value(figure); value != nil {
			t.Errorf("%s is %v in a step that measured nothing", figure, *value)
		}
	}
}
