package adjacency

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

// An end is the least router that has one port. Its state for a neighbour counts the hellos that it has accepted.
type end struct {
	Port[int]
	id       wire.ID
	boot     wire.Boot
	serial   uint32
	sessions SessionCounter
	out      machine.Outbox
}

func newEnd(id wire.ID, boot wire.Boot) *end {
	e := &end{id: id, boot: boot, sessions: NewSessionCounter(boot)}
	e.Number, e.Interface = 1, "eth1"
	e.NewSession(&e.sessions)
	return e
}

// nextHello returns the body of a hello with a new serial.
func (e *end) nextHello() []byte {
	e.serial++
	e.SetHello(&wire.Advert{Router: e.id, Boot: e.boot, Serial: e.serial, Sessions: e.Sessions()})
	return slices.Clone(e.Hello())
}

// receive takes a hello that is not a repeat, as the package's comment prescribes.
func (e *end) receive(t *testing.T, body []byte) Verdict {
	t.Helper()
	hello, err := wire.DecodeAdvert(body)
	if err != nil {
		t.Fatal(err)
	}
	verdict := e.Classify(e.id, &hello)
	switch verdict {
	case Ignore:
		return verdict
	case Disowned:
		e.NewSession(&e.sessions)
		e.Drop(0, &e.out, control.CauseReset)
	case Restarted:
		e.Drop(0, &e.out, control.CauseReset)
	}
	e.Accept(&hello, body, 0)
	e.Neighbour.State++
	e.Confirm(0, &e.out)
	return verdict
}

func (e *end) wantEvents(t *testing.T, want ...string) {
	t.Helper()
	var got []string
	for _, event := range e.out.Take().Events {
		got = append(got, fmt.Sprint(event.Kind, " ", event.Port, " ", event.Interface, " ", event.Cause))
	}
	if !slices.Equal(got, want) {
		t.Errorf("router %d reported %q, want %q", e.id, got, want)
	}
}

const up, reset = "neighbour-up 1 eth1 ", "neighbour-lost 1 eth1 reset"

// livePair returns two ends after their handshake, which takes three hellos.
func livePair(t *testing.T) (a, b *end) {
	t.Helper()
	a, b = newEnd(1, 100), newEnd(2, 200)
	b.receive(t, a.nextHello())
	a.receive(t, b.nextHello())
	b.receive(t, a.nextHello())
	a.wantEvents(t, up)
	b.wantEvents(t, up)
	return a, b
}

func TestALinkThatWorksOneWayIsNeverLive(t *testing.T) {
	a, b := newEnd(1, 100), newEnd(2, 200)
	for range 3 {
		b.receive(t, a.nextHello())
	}
	if b.Neighbour == nil || b.Live() {
		t.Errorf("the end that hears has the neighbour %+v, and live is %v", b.Neighbour, b.Live())
	}
	if lost := b.Drop(0, &b.out, control.CauseSilence); lost != nil || b.Neighbour != nil {
		t.Errorf("dropping it returned %+v, and left %+v", lost, b.Neighbour)
	}
	b.wantEvents(t)
}

func TestOldAndReflectedHellosAreIgnored(t *testing.T) {
	a, b := livePair(t)
	older, newer := a.nextHello(), a.nextHello()
	if got := b.receive(t, newer); got != Fresh {
		t.Errorf("a newer hello is judged %d", got)
	}
	earlierBoot := newEnd(a.id, a.boot-1)
	earlierBoot.serial = 1000
	for name, body := range map[string][]byte{
		"overtaken": older, "from an earlier boot": earlierBoot.nextHello(), "its own": b.nextHello(),
	} {
		if got := b.receive(t, body); got != Ignore {
			t.Errorf("a hello that is %s is judged %d", name, got)
		}
	}
	b.wantEvents(t)
}

func TestARepeatOnlyMovesTheTimeForward(t *testing.T) {
	a, b := livePair(t)
	if !b.Refresh(a.Hello(), 50) || !b.Refresh(a.Hello(), 40) {
		t.Error("a repeat was not recognised")
	}
	if b.Refresh(a.nextHello(), 60) {
		t.Error("a new hello was taken for a repeat")
	}
	if got := b.Neighbour.LastHeard; got != 50 {
		t.Errorf("the neighbour was last heard at %d, want 50", got)
	}
}

func TestWhenTheFarEndStartsAfreshThisEndKeepsItsSession(t *testing.T) {
	for name, replace := range map[string]func(*end) *end{
		"it restarts":   func(a *end) *end { return newEnd(a.id, a.boot+1) },
		"it is another": func(a *end) *end { return newEnd(9, a.boot) },
		"it has timed out": func(a *end) *end {
			a.NewSession(&a.sessions)
			a.Drop(0, &a.out, control.CauseSilence)
			return a
		},
	} {
		t.Run(name, func(t *testing.T) {
			a, b := livePair(t)
			past, session := a.Sessions(), b.Sessions().From
			a = replace(a)
			if got := b.receive(t, a.nextHello()); got != Restarted || b.Live() || b.Sessions().From != session {
				t.Fatalf("it is judged %d, and leaves live %v with the sessions %v", got, b.Live(), b.Sessions())
			}
			if b.Neighbour.State != 1 {
				t.Error("the variant's state outlived the adjacency")
			}
			a.receive(t, b.nextHello())
			b.receive(t, a.nextHello())
			b.wantEvents(t, reset, up)
			if a.id != 9 && b.Current(past) || !b.Current(a.Sessions()) {
				t.Errorf("the past sessions %v count, or the present ones %v do not", past, a.Sessions())
			}
		})
	}
}

func TestAnEndThatIsNoLongerHeardTakesANewSession(t *testing.T) {
	a, b := livePair(t)
	session := b.Sessions().From
	a.Drop(0, &a.out, control.CauseReset)
	if got := b.receive(t, a.nextHello()); got != Disowned || b.Live() || b.Sessions().From == session {
		t.Errorf("it is judged %d, and leaves live %v with the sessions %v", got, b.Live(), b.Sessions())
	}
	b.wantEvents(t, reset)
}

func TestOnlyARepeatToALiveNeighbourIsSteady(t *testing.T) {
	const periodic, steady = wire.FlagPeriodic, wire.FlagPeriodic | wire.FlagSteady
	flags := func(e *end) []wire.Flags {
		e.nextHello()
		return []wire.Flags{e.TriggeredHello().Flags, e.PeriodicHello().Flags, e.PeriodicHello().Flags}
	}
	if got := flags(newEnd(1, 100)); !slices.Equal(got, []wire.Flags{0, periodic, periodic}) {
		t.Errorf("with no neighbour the flags are %v", got)
	}
	a, _ := livePair(t)
	for change := range 2 {
		if got := flags(a); !slices.Equal(got, []wire.Flags{0, periodic, steady}) {
			t.Errorf("after change %d the flags are %v", change, got)
		}
	}
}

func TestASessionIsNeverZero(t *testing.T) {
	var p Port[int]
	p.NewSession(&SessionCounter{last: math.MaxUint32})
	if got := p.Sessions().From; got != 1 {
		t.Errorf("the session after the highest is %d", got)
	}
}
