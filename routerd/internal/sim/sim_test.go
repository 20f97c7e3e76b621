package sim

import (
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

const ms = time.Millisecond

// An arrival is a numbered frame, with the times since the start at which it arrived and was read.
type arrival struct {
	number        int
	arrived, read time.Duration
}

// A stub stands in for a router, so that only the simulator is under test. It puts each IP packet on port 1.
type stub struct {
	machine.Router
	start    control.Instant
	carrier  bool
	deadline control.Instant
	out      machine.Outbox
	got      []arrival
	fired    []time.Duration
}

func (s *stub) Start(now control.Instant)                             { s.start = now }
func (s *stub) SetLink(_ control.Instant, _ int, carrier bool, _ int) { s.carrier = carrier }
func (s *stub) SendIP(_ control.Instant, packet []byte)               { s.out.SendEncoded(1, packet) }
func (s *stub) Deadline() control.Instant                             { return s.deadline }
func (s *stub) Flush(control.Instant) machine.Effects                 { return s.out.Take() }
func (s *stub) Status() control.Status                                { return control.Status{} }

func (s *stub) Receive(now, arrived control.Instant, _ int, payload []byte) {
	s.got = append(s.got, arrival{int(binary.BigEndian.Uint16(payload)), arrived.Sub(s.start), now.Sub(s.start)})
}

func (s *stub) Tick(now control.Instant) {
	if now >= s.deadline {
		s.fired = append(s.fired, now.Sub(s.start))
		s.deadline = machine.Never
	}
}

type noWitness struct{}

func (noWitness) Event(int, control.Event)                {}
func (noWitness) Frame(control.Instant, int, int, []byte) {}
func (noWitness) Packet(control.Instant, int, []byte)     {}

// A pair is two stubs on one link.
type pair struct {
	*Simulation
	stubs []*stub
	boots []wire.Boot
}

func newPair(scenario control.Scenario) *pair {
	config := control.Config{Ports: []control.Port{{Interface: "eth1"}}}
	scenario.Routers = []control.Config{config, config}
	scenario.Links = [][2]control.End{{{Router: 0, Port: 1}, {Router: 1, Port: 1}}}
	p := &pair{Simulation: New(scenario, noWitness{})}
	p.Make = func(_ control.Config, boot wire.Boot) machine.Router {
		s := &stub{deadline: machine.Never}
		p.stubs = append(p.stubs, s)
		p.boots = append(p.boots, boot)
		return s
	}
	p.Start(0)
	p.Start(1)
	return p
}

// send has a router send numbered frames at one instant, and lets a second pass. With its Ethernet header, each has
// 1,000 bits.
func (p *pair) send(from, count int) {
	for number := range count {
		payload := make([]byte, 125-14)
		binary.BigEndian.PutUint16(payload, uint16(number))
		p.SendIP(from, payload)
	}
	p.RunUntil(p.Now().Add(time.Second))
}

func inOrder(got []arrival) bool {
	return slices.IsSortedFunc(got, func(a, b arrival) int { return a.number - b.number })
}

func TestJitterDelaysFramesButKeepsTheirOrder(t *testing.T) {
	p := newPair(control.Scenario{Conditions: control.Conditions{Delay: 2 * ms, Jitter: 3 * ms}})
	p.send(0, 100)
	got := p.stubs[1].got
	if len(got) != 100 || !inOrder(got) {
		t.Fatalf("got %v", got)
	}
	if first, last := got[0].arrived, got[99].arrived; first < 2*ms || last > 5*ms || first == last {
		t.Errorf("the frames arrived from %v to %v, want a spread within 2 to 5 ms", first, last)
	}
}

func TestChancesAreMetAndFollowTheSeed(t *testing.T) {
	run := func(seed uint64, conditions control.Conditions) []arrival {
		conditions.Delay = ms
		p := newPair(control.Scenario{Seed: seed, Conditions: conditions})
		p.send(0, 4000)
		return p.stubs[1].got
	}
	// The standard deviation of each count is 27.
	if got := len(run(1, control.Conditions{Loss: 0.25})); got < 2880 || got > 3120 {
		t.Errorf("with a quarter lost, %d of 4,000 arrived", got)
	}
	if got := len(run(1, control.Conditions{Repeat: 0.25})); got < 4880 || got > 5120 {
		t.Errorf("with a quarter repeated, %d of 4,000 arrived", got)
	}
	reorder := control.Conditions{Reorder: 0.25}
	got := run(1, reorder)
	if len(got) != 4000 || inOrder(got) {
		t.Errorf("with a quarter reordered, %d of 4,000 arrived, and in order is %v", len(got), inOrder(got))
	}
	if !slices.Equal(got, run(1, reorder)) || slices.Equal(got, run(2, reorder)) {
		t.Error("the same seed gave another run, or another seed the same")
	}
}

func TestAShapedLinkQueuesAndThenDrops(t *testing.T) {
	p := newPair(control.Scenario{Shapes: []control.Shape{{Delay: 10 * ms, Rate: 1_000_000, Backlog: 2 * ms}}})
	p.send(0, 5)
	want := []arrival{{0, 11 * ms, 11 * ms}, {1, 12 * ms, 12 * ms}, {2, 13 * ms, 13 * ms}}
	if got := p.stubs[1].got; !slices.Equal(got, want) || p.Status(0).Overruns != 2 {
		t.Errorf("got %v and %d overruns, want %v and 2", got, p.Status(0).Overruns, want)
	}
}

func TestOnlyALinkThatIsDownLosesItsCarrier(t *testing.T) {
	for state, want := range map[control.LinkState][2]int{
		{}:                           {1, 1},
		{Down: true}:                 {0, 0},
		{Deaf: [2]bool{true, false}}: {0, 1},
		{Loss: [2]float64{0, 1}}:     {1, 0},
	} {
		p := newPair(control.Scenario{})
		p.SetLink(0, state)
		p.send(0, 1)
		p.send(1, 1)
		for side, s := range p.stubs {
			if len(s.got) != want[side] || s.carrier == state.Down {
				t.Errorf("under %+v, end %d got %d frames, and its carrier is %v", state, side, len(s.got), s.carrier)
			}
		}
	}
}

func TestAPausedRouterCatchesUp(t *testing.T) {
	p := newPair(control.Scenario{Conditions: control.Conditions{Delay: ms}})
	for _, s := range p.stubs {
		s.deadline = p.Now().Add(300 * ms)
	}
	p.Pause(1, true)
	p.send(0, 1)
	p.SetLink(0, control.LinkState{Down: true})
	p.Pause(1, false)
	p.RunUntil(p.Now())
	awake, paused := p.stubs[0], p.stubs[1]
	if !slices.Equal(paused.got, []arrival{{0, ms, time.Second}}) || paused.carrier {
		t.Errorf("it read %v, and its carrier is %v", paused.got, paused.carrier)
	}
	if got := slices.Concat(awake.fired, paused.fired); !slices.Equal(got, []time.Duration{300 * ms, time.Second}) {
		t.Errorf("the timers of the two routers fired after %v", got)
	}
}

func TestARestartLosesWhatWaitedAndRaisesTheBoot(t *testing.T) {
	p := newPair(control.Scenario{})
	p.Pause(1, true)
	p.send(0, 1)
	p.Start(1)
	p.Start(1)
	p.send(0, 0)
	if got := p.stubs[3].got; len(got) > 0 {
		t.Errorf("the new router read %v", got)
	}
	if p.boots[1] >= p.boots[2] || p.boots[2] >= p.boots[3] {
		t.Errorf("its boot numbers are %v", p.boots[1:])
	}
}
