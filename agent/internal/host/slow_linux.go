package host

import (
	"sync"
	"sync/atomic"
	"time"
)

const (
	// slowWait is well within a heartbeat's interval.
	slowWait = 250 * time.Millisecond
	// After each reading there is a pause of restPerRead times its duration, up to longestRest.
	restPerRead = 500
	longestRest = time.Minute
)

// A slowReading is a value that may take long to read, and that must neither hold up its user nor keep the host busy.
type slowReading struct {
	read func() (int, error)
	// busy is held through a reading and the rest after it.
	busy  sync.Mutex
	value atomic.Int64
}

// latest returns the newest value that can be had soon, or zero if there is none yet.
func (s *slowReading) latest() int {
	if s.busy.TryLock() {
		done := make(chan struct{})
		go func() {
			began := time.Now()
			if value, err := s.read(); err == nil {
				s.value.Store(int64(value))
			}
			close(done)
			time.AfterFunc(min(restPerRead*time.Since(began), longestRest), s.busy.Unlock)
		}()
		select {
		case <-done:
		case <-time.After(slowWait):
		}
	}
	return int(s.value.Load())
}
