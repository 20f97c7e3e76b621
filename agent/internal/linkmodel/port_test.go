package linkmodel

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/study"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

const start = bus.Instant(time.Second)

// A bench is a port with 10 ms of delay. It writes down what the port does, in milliseconds from the start.
type bench struct {
	*Port
	now       bus.Instant
	log       []string
	delivered [][]byte
}

func newBench(change func(*Config)) *bench {
	b := &bench{now: start}
	config := Config{
		Shape: study.Shape{Delay: 10 * time.Millisecond}, Subnet: netip.MustParsePrefix("198.19.0.0/31"),
		Random: rand.New(rand.NewPCG(1, 1)), ARP: UsualARP,
	}
	if change != nil {
		change(&config)
	}
	b.Port = NewPort(config, b)
	return b
}

func (b *bench) note(at bus.Instant, what string, frame []byte) {
	name := fmt.Sprint(len(frame), " bytes")
	if len(frame) >= 54 && frame[23] == protocolTCP {
		name = fmt.Sprintf("%d+%d", binary.BigEndian.Uint32(frame[38:]), len(frame)-54)
	}
	b.log = append(b.log, fmt.Sprintf("%v %s %s", float64(at-start)/1e6, what, name))
}

func (b *bench) Sent(frame []byte)                    { b.note(b.now, "sent", frame) }
func (b *bench) Arrives(at bus.Instant, frame []byte) { b.note(at, "arrives", frame) }
func (b *bench) Deliver(frame []byte)                 { b.delivered = append(b.delivered, frame) }

func (b *bench) Unanswered(neighbour netip.Addr) {
	b.log = append(b.log, fmt.Sprint(b.now.Sub(start).Milliseconds(), " no ", neighbour))
}

// at runs the port's timers up to a number of milliseconds.
func (b *bench) at(milliseconds int) *bench {
	end := start.Add(time.Duration(milliseconds) * time.Millisecond)
	for b.Deadline() <= end {
		b.now = max(b.now, b.Deadline())
		b.Tick(b.now)
	}
	b.now = end
	return b
}

func (b *bench) send(frame []byte)    { b.Send(b.now, frame) }
func (b *bench) receive(frame []byte) { b.Receive(b.now, frame, false) }

func (b *bench) want(t *testing.T, lines ...string) {
	t.Helper()
	Equal(t, "what the port did", strings.Join(b.log, "; "), strings.Join(lines, "; "))
	b.log = nil
}

// segment returns one of a connection between port 179 at the bench's end, and port 5000 at the other.
func segment(outbound bool, flags byte, sequence uint32, data []byte) []byte {
	hosts, ports := []byte{198, 19, 0, 0, 198, 19, 0, 1}, []byte{0, 179, 0x13, 0x88}
	if !outbound {
		hosts, ports = slices.Concat(hosts[4:], hosts[:4]), slices.Concat(ports[2:], ports[:2])
	}
	ip := binary.BigEndian.AppendUint16([]byte{0x45, 0}, uint16(40+len(data)))
	tcp := binary.BigEndian.AppendUint32(ports, sequence)
	return slices.Concat([]byte{12: 8, 13: 0}, ip, []byte{0, 0, 0, 0, 64, protocolTCP, 0, 0}, hosts,
		tcp, []byte{4: 5 << 4, 5: flags, 11: 0}, data)
}

func ours(sequence uint32, size int) []byte { return segment(true, ack, sequence, make([]byte, size)) }
func theirs(sequence uint32, size int) []byte {
	return segment(false, ack, sequence, make([]byte, size))
}

func arp(operation, sender, target byte) []byte {
	return []byte{12: 8, 13: 6, 21: operation, 28: 198, 29: 19, 31: sender, 38: 198, 39: 19, 41: target}
}

func TestALinkWithARateQueuesFramesAndThenDropsThem(t *testing.T) {
	b := newBench(func(c *Config) { c.Shape.Rate = 8_000_000 })
	for range 60 {
		b.send(make([]byte, 1000))
	}
	Equal(t, "the first two", b.log[:4],
		[]string{"0 sent 1000 bytes", "11 arrives 1000 bytes", "0 sent 1000 bytes", "12 arrives 1000 bytes"})
	Equal(t, "frames beyond 50 ms of queue", b.Overflows(), 9)
}

func TestALostSegmentBacksOffAsLinuxDoes(t *testing.T) {
	b := newBench(nil)
	b.SetState(State{Loss: 1})
	b.send(ours(100, 19))
	b.at(1000).send(ours(119, 30))
	b.SetState(State{})
	b.at(5000).want(t, "0 sent 100+19", "220 sent 100+19", "440 sent 100+19", "880 sent 100+19",
		"1760 sent 100+19", "1770 arrives 100+19", "1780 sent 119+30", "1790 arrives 119+30")
}

func TestALaterSegmentShowsTheGapAndWaitsForIt(t *testing.T) {
	b := newBench(nil)
	b.SetState(State{Loss: 1})
	b.send(ours(100, 19))
	b.SetState(State{})
	b.at(5).send(ours(119, 30))
	b.at(5000).want(t, "0 sent 100+19", "5 sent 119+30", "30 sent 100+19", "40 arrives 100+19", "40 arrives 119+30")
}

func TestTheKernelsOwnRetransmissionsGoNoFurther(t *testing.T) {
	b := newBench(nil)
	for range 2 {
		b.send(segment(true, syn, 99, nil))
	}
	Equal(t, "escapes after a repeated SYN", b.Escapes, Escapes{})
	for range 2 {
		b.send(ours(100, 19))
	}
	b.want(t, "0 sent 99+0", "10 arrives 99+0", "0 sent 100+19", "10 arrives 100+19")
	Equal(t, "escapes after repeated data", b.Escapes, Escapes{Retransmissions: 1})
}

func TestAnInteractiveReceiverDelaysItsAcknowledgement(t *testing.T) {
	b := newBench(nil)
	b.send(ours(100, 0))
	b.receive(theirs(1, 19))
	b.send(ours(100, 19))
	b.log = nil
	for _, at := range []int{100, 200} {
		b.at(at).receive(theirs(20, 19))
		b.send(ours(119, 0))
	}
	b.at(1000).want(t, "140 sent 119+0", "150 arrives 119+0", "200 sent 119+0", "210 arrives 119+0")
}

func TestASegmentThatACutCatchesArrivesAfterIt(t *testing.T) {
	b := newBench(nil)
	b.SetState(State{Down: true})
	b.receive(theirs(1, 19))
	b.receive(make([]byte, 60))
	Equal(t, "frames delivered while it is down", len(b.at(100).delivered), 0)
	b.SetState(State{})
	Equal(t, "frames delivered after", b.at(101).delivered, [][]byte{theirs(1, 19)})
}

func TestARPAsksThreeTimes(t *testing.T) {
	b := newBench(nil)
	b.SetState(State{Loss: 1})
	b.send(arp(1, 0, 1))
	b.send(arp(1, 0, 0)) // an announcement
	b.at(9000).want(t, "0 sent 42 bytes", "0 sent 42 bytes", "1000 sent 42 bytes", "2000 sent 42 bytes",
		"3000 no 198.19.0.1")
	b.send(arp(1, 0, 1))
	b.receive(arp(2, 1, 0))
	b.at(20000).want(t, "9000 sent 42 bytes")
}

func bgpMessage(kind byte, size int) []byte {
	return slices.Concat(bytes.Repeat([]byte{0xff}, 16), []byte{0, byte(size), kind}, make([]byte, size-19))
}

// onesComplement is zero for data that holds its right checksum.
func onesComplement(data []byte) uint64 {
	var sum uint64
	for word := range slices.Chunk(append(slices.Clone(data), 0)[:(len(data)+1)/2*2], 2) {
		sum += uint64(binary.BigEndian.Uint16(word))
	}
	return sum % 0xffff
}

func TestAKeepaliveOvertakesTheUpdatesThatWait(t *testing.T) {
	b := newBench(func(c *Config) {
		c.SpeaksBGP = true
		c.Processor = &Processor{Least: time.Second, Most: time.Second, Random: c.Random}
	})
	b.receive(segment(false, syn, 0, nil))
	b.send(segment(true, syn|ack, 99, nil))
	b.send(ours(100, 19))
	b.log, b.delivered = nil, nil

	first, second, keepalive := bgpMessage(typeUpdate, 41), bgpMessage(typeUpdate, 50), bgpMessage(typeKeepalive, 19)
	stream := slices.Concat(first, second, keepalive)
	b.receive(segment(false, ack, 1, stream[:60]))
	b.want(t, "0 sent 119+0", "10 arrives 119+0")
	b.receive(segment(false, ack, 61, stream[60:]))

	got := func() (data []byte) {
		for _, frame := range b.delivered {
			Equal(t, "a segment's sequence number", binary.BigEndian.Uint32(frame[38:]), uint32(1+len(data)))
			pseudoHeader := slices.Concat(frame[26:34], []byte{0, protocolTCP, 0, byte(len(frame) - 34)})
			Equal(t, "its IP checksum", onesComplement(frame[14:34]), 0)
			Equal(t, "its TCP checksum", onesComplement(append(pseudoHeader, frame[34:]...)), 0)
			data = append(data, frame[54:]...)
		}
		return data
	}
	Equal(t, "the stream at once", got(), keepalive)
	b.at(1000)
	Equal(t, "the stream after a second", got(), slices.Concat(keepalive, first))
	b.at(2000)
	Equal(t, "the stream after two", got(), slices.Concat(keepalive, first, second))
}

func FuzzPort(f *testing.F) {
	f.Add(ours(1, 19), segment(false, syn, 0, nil), theirs(1, 40))
	f.Add(arp(1, 0, 1), arp(2, 1, 0), []byte{12: 0x86, 13: 0xdd, 20: protocolICMPv6, 54: neighbourSolicitation, 80: 0})
	f.Fuzz(func(t *testing.T, sent, first, second []byte) {
		b := newBench(func(c *Config) { c.SpeaksBGP, c.Processor = true, &Processor{Most: 1, Random: c.Random} })
		b.receive(first)
		b.send(sent)
		b.receive(second)
		if b.at(100_000).Deadline() != Never {
			t.Errorf("a timer still runs on a link that loses nothing: %v", b.log)
		}
	})
}
