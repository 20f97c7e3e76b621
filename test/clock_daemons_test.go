package test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// compileWaiter builds testdata/daemons/waits.c, and returns the program's path.
func (u *user) compileWaiter(name string, flags ...string) string {
	source := filepath.Join(Root(), "test/testdata/daemons/waits.c")
	u.output(append([]string{"gcc", "-O2", "-pthread", "-o", name, source}, flags...)...)
	return filepath.Join(u.dir, name)
}

// ownDaemon writes a study of two routers that run a command, on the virtual clock.
func (u *user) ownDaemon(command ...string) string {
	const study = "clock: virtual\nprotocols: [own]\nsteps: []\ndaemons: {own: {hold: 5s, config: '#', command: %s}}"
	return u.chainStudy(2, fmt.Sprintf(study, Must(json.Marshal(command))(u)))
}

func TestEveryKnownWayToWaitTakesLabTime(t *testing.T) {
	need(t, "gcc", "ip")
	u := newUser(t)
	waiter := u.compileWaiter("waits")
	for _, way := range []string{"sleep", "poll", "select", "epoll", "condition", "semaphore", "thread", "polling"} {
		equal(t, way, *u.steps(u.ownDaemon(waiter, way))[0].Convergence, 2.5)
	}
	script := "(sleep 1; sleep 1.5) | cat; ip route add 192.0.2.0/24 dev eth1; sleep 1000"
	equal(t, "a script", *u.steps(u.ownDaemon("sh", "-c", script))[0].Convergence, 2.5)
	u.expectNothingLeft()
}

func TestADaemonThatEscapesTheClockGivesNoFigure(t *testing.T) {
	need(t, "gcc", "ip")
	u := newUser(t)
	waiter, static := u.compileWaiter("waits"), u.compileWaiter("static", "-static")
	for _, c := range []struct {
		command []string
		reason  string
	}{
		{[]string{waiter, "spin"}, "it never waits"},
		{[]string{waiter, "raw"}, "its program waits uses a real timer, by nanosleep"},
		{[]string{waiter, "timerfd"}, "by timerfd_settime"},
		{[]string{"sh", "-c", static + "; true"}, "its program static uses a real timer"},
	} {
		run := u.try("run", "--json", u.ownDaemon(c.command...)).expect(1, c.reason)
		trial := decode[struct{ Trials []faultTrial }](t, run.stdout.String()).Trials[0]
		equal(t, c.reason+": valid, steps", []any{trial.Valid, len(trial.Steps)}, []any{false, 0})
	}
	u.try("run", u.ownDaemon(static)).expect(1, "is statically linked", "no step has been measured")
	u.expectNothingLeft()
}

var drawn = regexp.MustCompile(`drew (\d+) (\d+) (\d+)`)

func TestTheSeedFixesEachRoutersRandomNumbers(t *testing.T) {
	need(t, "gcc", "ip")
	u := newUser(t)
	study := u.ownDaemon(u.compileWaiter("waits"))
	numbers := func(seed string) (all []string) {
		u.do("up", study, "--seed", seed)
		for _, router := range []string{"r0", "r1"} {
			all = append(all, drawn.FindStringSubmatch(u.do("logs", "chain", router))[1:]...)
		}
		u.do("down", "chain")
		return all
	}
	first := numbers("1")
	equal(t, "the numbers under the same seed", numbers("1"), first)
	both := slices.Concat(first, numbers("2"))
	slices.Sort(both)
	equal(t, "different numbers of two routers under two seeds", len(slices.Compact(both)), 12)
}

func TestFRRHasSeedsOfItsOwnOnTheRealClock(t *testing.T) {
	t.Parallel()
	need(t, "/usr/lib/frr/zebra")
	u := newUser(t)
	run := u.start("run", u.chainStudy(3, "protocols: [ospf-frr]\nprobes: {flows: 0}\nsteps: []"))
	run.await("start: applied")
	seeds := map[string]bool{}
	for _, path := range Must(filepath.Glob(u.state + "/agent/labs/*/*/ospfd.pid"))(t) {
		process := "/proc/" + strings.TrimSpace(string(Must(os.ReadFile(path))(t)))
		if !strings.Contains(string(Must(os.ReadFile(process+"/maps"))(t)), "libtierlab-seed.so") {
			t.Errorf("%s has not loaded the library", path)
		}
		environment := string(Must(os.ReadFile(process + "/environ"))(t))
		seeds[regexp.MustCompile(`TIERLAB_SEED=\d+`).FindString(environment)] = true
	}
	equal(t, "different seeds", len(seeds), 3)
	run.expect(0)
}

func TestOnlyOutsideDaemonsNeedTheLibrary(t *testing.T) {
	need(t, "bird")
	u := newUser(t)
	for _, program := range []string{"tierlab", "routerd"} {
		u.output("cp", filepath.Join(bin, program), ".")
	}
	run := []string{filepath.Join(u.dir, "tierlab"), "run", u.chainStudy(2, "clock: virtual\nsteps: []")}
	u.program(run...).expect(0, "start: converged")
	u.program(append(run, "--protocol", "trp,ospf")...).expect(1, "libtierlab-clock.so", "install a C compiler",
		"no step has been measured")
}
