package meter

import (
	"testing"

	"github.com/tierlab/tierlab/internal/bus"
)

func TestCountsFromZeroToTheLastUpdate(t *testing.T) {
	var m Meter
	m.Begin(50)
	m.Add(99, Update, 1<<20)
	m.Add(150, Hello, 10) // read before the update that follows it
	m.SetZero(100)
	for range 5000 {
		m.Add(201, Hello, 7)
	}
	m.Add(200, Update, 100)
	m.Add(120, Update, 200)
	m.Add(130, Other, 1<<20)
	m.ReachabilityBegins(300)
	m.Add(250, Lookup, 1)
	m.Add(310, Lookup, 1<<20)
	m.ReachabilityEnds(400)
	m.Add(410, Lookup, 2)
	if got, want := *m.End(0), (bus.Traffic{Control: 310, Hello: 10, Lookup: 3}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestMissedFramesLeaveNoFigure(t *testing.T) {
	var m Meter
	m.Begin(1)
	m.Miss()
	if got := m.End(0); got != nil {
		t.Errorf("got %+v", got)
	}
	m.Begin(2)
	if m.End(0) == nil {
		t.Error("the next step has no figure either")
	}
}

func TestHellosCountUntilTheLastUpdateOfAnotherHost(t *testing.T) {
	var m Meter
	m.Begin(1)
	m.SetZero(100)
	m.Add(150, Hello, 10)
	m.Add(250, Hello, 20)
	if got, want := *m.End(200), (bus.Traffic{Control: 10, Hello: 10}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
