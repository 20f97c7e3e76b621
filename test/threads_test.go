package test

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// sleeps returns how often each of a router's threads has gone to sleep.
func (r *bareRouter) sleeps() map[int]int {
	counts := map[int]int{}
	for _, task := range Must(os.ReadDir(fmt.Sprintf("/proc/%d/task", r.pid)))(r) {
		status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/task/%s/status", r.pid, task.Name())) // the thread may be ending
		if found := regexp.MustCompile(`\nvoluntary_ctxt_switches:\s+(\d+)`).FindSubmatch(status); found != nil {
			counts[Must(strconv.Atoi(task.Name()))(r)] = Must(strconv.Atoi(string(found[1])))(r)
		}
	}
	return counts
}

func (r *bareRouter) monitor() (thread int) {
	eventually(r, "two threads", func() bool { return len(r.sleeps()) == 2 })
	for id := range r.sleeps() {
		if id != r.pid {
			thread = id
		}
	}
	return thread
}

func TestRoutersThatKeepTheirThreadsStillSleep(t *testing.T) {
	t.Parallel()
	need(t)
	u := newUser(t)
	u.try("up", u.write("net.txt", "a b\n"), "--keep-threads", "--local-hosts", "2").expect(0, "2/2 pairs")
	for _, pid := range u.routers() {
		r := &bareRouter{TB: t, pid: pid}
		total := func() (sum int) {
			for _, count := range r.sleeps() {
				sum += count
			}
			return sum
		}
		equal(t, "a router has more than two threads", len(r.sleeps()) > 2, true)
		// A router that held its processor would be interrupted every 10 or 20 ms, on its first thread.
		began, before := time.Now(), total()
		eventually(t, "three seconds of hellos", func() bool { return time.Since(began) > 3*time.Second })
		if rate := float64(total()-before) / time.Since(began).Seconds(); rate > 75 {
			t.Errorf("an idle router sleeps %.0f times a second", rate)
		}
	}
}

func TestARouterKeepsToTwoThreads(t *testing.T) {
	t.Parallel()
	need(t, "ip", "nsenter", "ping")
	// One starts as an agent would have it, and one as on a large host.
	a := startBare(t, 1, 1, "GODEBUG=gctrace=1", "GOMAXPROCS=1")
	b := startBare(t, 2, 0, "GODEBUG=gctrace=1", "GOMAXPROCS=16")
	join(a, b)
	a.configure(1, "to2 down")
	b.configure(0, "to1 up")
	b.becomes("2.1:2")
	monitors := map[*bareRouter]int{a: a.monitor(), b: b.monitor()}

	before := b.sleeps()
	eventually(t, "five idle wake-ups", func() bool { return b.sleeps()[b.pid] >= before[b.pid]+5 })
	if woke := b.sleeps()[monitors[b]] - before[monitors[b]]; woke > 10 {
		t.Errorf("the monitor thread of an idle router woke %d times", woke)
	}

	flood := launch(t, inside(b.pid, "ping", "-f", "-q", "-l", "16", "-c", "5000", "198.18.0.1"))
	for round := 0; !flood.over() ||
		min(strings.Count(a.job.said(), "gc "), strings.Count(b.job.said(), "gc ")) < 5; round++ {
		var absent []string
		for i := range 200 + round%2 {
			absent = append(absent, fmt.Sprint("to", 10+i, " any"))
		}
		for r, monitor := range monitors {
			// A signal ends the monitor's sleep, so that it looks in at all sorts of moments.
			Must(0, unix.Tgkill(r.pid, monitor, unix.SIGURG))(t)
			r.configure(2-r.number,
				append([]string{map[int]string{1: "to2 down", 2: "to1 up"}[r.number]}, absent...)...)
		}
	}
	flood.expect(0)
	for r, monitor := range monitors {
		if threads := r.sleeps(); len(threads) != 2 || threads[monitor] == 0 {
			t.Errorf("router %d has the threads %v, want %d and %d", r.number, threads, r.pid, monitor)
		}
	}
}
