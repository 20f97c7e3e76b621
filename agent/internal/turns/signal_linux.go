package turns

import (
	"fmt"
	"slices"
	"time"

	"golang.org/x/sys/unix"
)

// signalTimeout bounds the time that a process takes to end or stop.
const signalTimeout = time.Minute

// Signal sends SIGKILL, SIGSTOP or SIGCONT to every process of an idle router, and waits until it has had its effect.
func (r *Router) Signal(signal unix.Signal) error {
	processes := r.Processes()
	threads := slices.Clone(r.tree.threads)
	for _, pid := range processes {
		_ = unix.Kill(pid, signal) // it may have ended
		threads = append(threads, thread{pid, pid})
	}
	if signal == unix.SIGCONT {
		return nil
	}
	deadline := time.Now().Add(signalTimeout)
	for _, t := range threads {
		for pause := shortestPause; ; pause = min(2*pause, firstCheck) {
			if state := readThread(t); state.hasEnded() || signal == unix.SIGSTOP && state.letter == 'T' {
				break
			}
			if time.Now().After(deadline) {
				return fmt.Errorf("process %d still runs %v after %s",
					t.process, signalTimeout, unix.SignalName(signal))
			}
			time.Sleep(pause)
		}
	}
	return nil
}
