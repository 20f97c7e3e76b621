package study_test

import (
	"slices"
	"testing"
	"time"

	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/studytest"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestLaterRulesForLinksWin(t *testing.T) {
	plan := Must(studytest.LoadCities(t,
		"links:\n- {delay: distance, rate: 1.5 Mbit/s}\n- {tier: 3, delay: 2ms, loss: 1%}\n"+
			"- {link: [e, d], jitter: 1ms, rate: 0}"))(t)
	shapes, ms := Must(plan.Study.Shapes(&plan.Lab))(t), time.Millisecond
	// Oslo and Rome are 2,006 km apart.
	if d := shapes[0].Delay; d < 10020*time.Microsecond || d > 10045*time.Microsecond {
		t.Errorf("from Oslo to Rome takes %v", d)
	}
	want := []study.Shape{
		{7 * ms, 0, 0, 1.5e6},
		{Rate: 1.5e6},
		{Rate: 1.5e6},
		{2 * ms, 0, 0.01, 1.5e6},
		{2 * ms, ms, 0.01, 0},
	}
	if !slices.Equal(shapes[1:], want) {
		t.Errorf("got %v", shapes[1:])
	}
	simulated := Must(studytest.LoadCities(t,
		"runtime: sim\nsim: {loss: 1%}\nlinks: {link: [a, b], delay: 0s, loss: 0}"))(t)
	if shapes := Must(simulated.Study.Conditions(&simulated.Lab))(t); !slices.Equal(shapes[:3],
		[]study.Shape{{}, {Delay: 7 * ms, Loss: 0.01}, {Delay: ms, Loss: 0.01}}) {
		t.Errorf("simulated links are %v", shapes)
	}
	plain := Must(studytest.LoadCities(t, "links: {delay: 0s}"))(t)
	if shapes := Must(plain.Study.Shapes(&plain.Lab))(t); shapes != nil {
		t.Errorf("with no delay the links are still shaped: %v", shapes)
	}
}

func TestSweepsSetTheirParameter(t *testing.T) {
	plan := Must(studytest.LoadCities(t, "sweep: {delay: [1ms, 20ms]}\nlinks: {link: [a, b], delay: 3ms}"))(t)
	at, point := plan.At(study.Slot{Point: 1})
	shapes := Must(at.Study.Shapes(&at.Lab))(t)
	if shapes[0].Delay != 3*time.Millisecond || shapes[1].Delay != 20*time.Millisecond ||
		*point != (study.Point{"delay", "20ms", 0.02}) {
		t.Errorf("at %v the links are %v", point, shapes)
	}
	if len(plan.Study.Links) != 1 {
		t.Error("a point changed the plan")
	}
}

func TestSizes(t *testing.T) {
	for text, want := range map[string]string{
		"20MB":   "20MB",
		"1 MiB":  "1048576B",
		"1.5kB":  "1500B",
		"0":      "0B",
		"2000KB": "2MB",
	} {
		var size study.Size
		if err := size.UnmarshalText([]byte(text)); err != nil || size.String() != want {
			t.Errorf("%s gave %v and %v, want %s", text, size, err, want)
		}
	}
}
