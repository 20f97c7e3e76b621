package machine

import (
	"bytes"
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

func validConfig() control.Config {
	loopback := netip.MustParsePrefix("198.18.0.1/15")
	return control.Config{Format: control.Format, Loopback: loopback, Hello: time.Second, Missed: 4}
}

// fill queues one effect of each kind.
func fill(o *Outbox, link *Link, data []byte) {
	o.Send(link, wire.Frame{Type: wire.TypeData, Body: data})
	o.SendEncoded(7, data)
	o.Deliver(data)
	o.DeliverEnvelope(wire.Envelope{From: 1, To: 2, Class: wire.TypeQuery, Periodic: true, Body: data})
	o.Report(5, control.Event{Kind: control.EventTable})
}

func TestTheOutboxKeepsCopiesInOrder(t *testing.T) {
	var o Outbox
	data := []byte("abc")
	fill(&o, &Link{Number: 3, MTU: 1500}, data)
	clear(data)
	abc := []byte("abc")
	want := Effects{
		Sends:     []Send{{3, []byte("\x01\x0c\x00\x00\x03abc")}, {7, abc}},
		Delivered: [][]byte{abc},
		Events:    []control.Event{{At: 5, Kind: control.EventTable}},
		Envelopes: []wire.Envelope{{From: 1, To: 2, Class: wire.TypeQuery, Periodic: true, Body: abc}},
	}
	if got := o.Take(); !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
	if e := o.Take(); len(e.Sends)+len(e.Delivered)+len(e.Events)+len(e.Envelopes) > 0 {
		t.Errorf("a second Take returned %+v", e)
	}
}

func TestTheOutboxReusesItsMemory(t *testing.T) {
	var o Outbox
	link, data := &Link{Number: 1, MTU: 1500}, make([]byte, 1400)
	allocations := testing.AllocsPerRun(1, func() {
		for range 1000 {
			fill(&o, link, data)
			o.Take()
		}
	})
	if allocations != 0 {
		t.Errorf("it allocated %v times after its first use", allocations)
	}
}

func TestOnlyAFrameThatExceedsTheMTUIsFragmented(t *testing.T) {
	// Of 100 bytes, the header takes 5, and a fragment's own header 6 more.
	sender, receiver := &Link{Number: 1, MTU: 100}, new(Link)
	for size, want := range map[int]int{95: 1, 96: 2, 178: 2, 179: 3} {
		var o Outbox
		body := bytes.Repeat([]byte{byte(size)}, size)
		o.Send(sender, wire.Frame{Type: wire.TypeData, Body: body})
		sends := o.Take().Sends
		if len(sends) != want {
			t.Errorf("%d bytes took %d frames, want %d", size, len(sends), want)
		}
		for i, send := range sends {
			f, _ := wire.DecodeFrame(send.Payload)
			whole, complete, err := receiver.Reassemble(f)
			if err != nil || len(send.Payload) > 100 || complete != (i == len(sends)-1) {
				t.Fatalf("frame %d of %d bytes has %d: complete is %v, %v", i, size, len(send.Payload), complete, err)
			}
			if complete && !bytes.Equal(whole.Body, body) {
				t.Errorf("%d bytes came back as %x", size, whole.Body)
			}
		}
	}
}

func TestFragmentsOfTwoFramesDoNotJoin(t *testing.T) {
	var o Outbox
	sender, receiver := &Link{Number: 1, MTU: 100}, new(Link)
	for range 2 {
		o.Send(sender, wire.Frame{Type: wire.TypeData, Body: make([]byte, 150)})
	}
	sends := o.Take().Sends
	for _, send := range []Send{sends[0], sends[3]} {
		f, _ := wire.DecodeFrame(send.Payload)
		if _, complete, _ := receiver.Reassemble(f); complete {
			t.Error("the start of one frame and the end of the next made a whole")
		}
	}
}

func TestARetryDoublesUpToItsLimit(t *testing.T) {
	var retry Retry
	if retry.Running() || retry.Deadline() != Never {
		t.Errorf("the zero value is due at %d", retry.Deadline())
	}
	var waits []int64
	for range 5 {
		waits = append(waits, retry.Arm(1000, time.Second).Sub(1000).Milliseconds())
	}
	if !slices.Equal(waits, []int64{200, 400, 800, 1000, 1000}) {
		t.Errorf("it waits %v ms", waits)
	}
	if got := new(Retry).ArmAtLeast(0, 700*time.Millisecond, time.Second).Sub(0); got != 700*time.Millisecond {
		t.Errorf("with at least 700 ms, it waits %v", got)
	}
}

func TestHellosKeepTheirPhase(t *testing.T) {
	config, phases := validConfig(), map[control.Instant]bool{}
	for range 100 {
		config.Loopback = netip.PrefixFrom(config.Loopback.Addr().Next(), 15)
		first := FirstHello(config, 0)
		phases[first] = true
		if first <= 0 || first.Sub(0) > time.Second {
			t.Fatalf("the first hello is after %v", first.Sub(0))
		}
		for late, want := range map[time.Duration]time.Duration{
			0:                       time.Second,
			2500 * time.Millisecond: 3 * time.Second,
		} {
			if got := NextHello(config, first, first.Add(late)).Sub(first); got != want {
				t.Fatalf("a router that is %v late sends the next after %v, want %v", late, got, want)
			}
		}
	}
	if len(phases) != 100 {
		t.Errorf("100 routers have %d phases", len(phases))
	}
}

func TestOnlyTier1AndPortsMayChange(t *testing.T) {
	port := control.Port{Interface: "eth1", Role: control.RoleAny, Digit: 1}
	for name, c := range map[string]struct {
		edit    func(*control.Config)
		allowed bool
	}{
		"tier 1":          {func(c *control.Config) { c.Tier1 = 3 }, true},
		"a new port":      {func(c *control.Config) { c.Ports = []control.Port{port} }, true},
		"a port twice":    {func(c *control.Config) { c.Ports = []control.Port{port, port} }, false},
		"the hello timer": {func(c *control.Config) { c.Hello *= 2 }, false},
	} {
		next := validConfig()
		c.edit(&next)
		if err := CheckChange(validConfig(), next); (err == nil) != c.allowed {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
