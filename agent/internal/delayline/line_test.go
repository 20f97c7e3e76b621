package delayline

import (
	"os"
	"testing"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/study"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func at(ms float64) bus.Instant {
	return bus.Instant(time.Hour + time.Duration(ms*float64(time.Millisecond)))
}

func TestARateSpacesFramesAndBoundsTheirQueue(t *testing.T) {
	// 1,250 bytes take 0.1 ms at this rate, so 501 of a burst start within the queue's 50 ms.
	l, admitted := newLine(Config{Lanes: []Lane{{1, 2, study.Shape{Delay: 5 * time.Millisecond, Rate: 100e6}}}}), 0
	for range 1000 {
		if l.admit(1, at(0), make([]byte, 1250)) {
			admitted++
		}
	}
	if admitted != 501 {
		t.Errorf("admitted %d", admitted)
	}
	for i := range admitted {
		if f, want := l.take(), at(5).Add(time.Duration(i+1)*100*time.Microsecond); f.due != want || f.to != 2 {
			t.Fatalf("frame %d is due at %v on %d, want %v", i, f.due, f.to, want)
		}
	}
	if l.due() != never || l.held != 0 {
		t.Errorf("%d bytes are left", l.held)
	}
}

func TestJitterKeepsTheOrder(t *testing.T) {
	l := newLine(Config{Lanes: []Lane{{1, 2, study.Shape{Delay: time.Millisecond, Jitter: 4 * time.Millisecond}}}})
	for i := range 200 {
		l.admit(1, at(float64(i)), []byte{byte(i)})
	}
	least, most := time.Hour, time.Duration(0)
	for i := range 200 {
		f := l.take()
		delay := f.due.Sub(at(float64(i)))
		least, most = min(least, delay), max(most, delay)
		if f.data[0] != byte(i) {
			t.Fatalf("frame %d came in place %d", f.data[0], i)
		}
	}
	if least < time.Millisecond || least > 2*time.Millisecond || most > 5*time.Millisecond ||
		most < 4*time.Millisecond {
		t.Errorf("delays run from %v to %v", least, most)
	}
}

func TestAShortfallIsFoundByWhenFramesWereDue(t *testing.T) {
	file := Must(os.OpenFile(Write(t, "log", ""), os.O_RDWR, 0))(t)
	defer file.Close()
	l := shortfallLog{to: file}
	Must(0, l.note(at(0), 70*time.Millisecond, 0))(t)
	Must(0, l.note(at(150), 0, 2))(t)
	Must(0, l.note(at(151), 0, 3))(t)
	Must(0, l.note(at(230), 40*time.Millisecond, 0))(t)
	Must(0, l.note(at(900), 90*time.Millisecond, 7))(t)
	Must(0, l.flush())(t)
	if got := Must(ReadShortfall(file, at(100), at(200)))(t); got != (Shortfall{40 * time.Millisecond, 5}) {
		t.Errorf("got %+v", got)
	}
}
