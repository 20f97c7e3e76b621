package host

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestASlowReadingHoldsNobodyUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		takes, readings := make(chan time.Duration, 1), 0
		s := slowReading{read: func() (int, error) {
			time.Sleep(<-takes)
			readings++
			return readings, nil
		}}
		expect := func(after time.Duration, want int, within time.Duration) {
			t.Helper()
			time.Sleep(after)
			began := time.Now()
			if got := s.latest(); got != want || time.Since(began) != within {
				t.Fatalf("got reading %d in %v, want %d in %v", got, time.Since(began), want, within)
			}
		}
		takes <- time.Millisecond
		expect(0, 1, time.Millisecond)
		expect(400*time.Millisecond, 1, 0)
		takes <- 30 * time.Second
		expect(200*time.Millisecond, 1, slowWait)
		expect(time.Second, 1, 0)
		expect(time.Minute, 2, 0)
		takes <- 0
		expect(time.Minute, 3, 0)
	})
}
