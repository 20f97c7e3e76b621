package test

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestANormalEndLeavesNothing(t *testing.T) {
	need(t, "ip", "nsenter")
	u := newUser(t)
	run := u.start("run", u.study("reference", "steps: [{fault: link-silent, link: random}]\ntimers: {hello: 500ms}"))
	run.await("start: applied")
	w := watch(t, u.routers())
	run.expect(0, "wrote results/study-")
	u.expectNothingLeft(w)
}

func TestCtrlCLeavesNothing(t *testing.T) {
	need(t, "ip", "nsenter")
	exists := func(pattern string) func(*user, *job) {
		return func(u *user, _ *job) {
			eventually(u, pattern, func() bool {
				return len(Must(filepath.Glob(filepath.Join(u.state, pattern)))(u)) > 0
			})
		}
	}
	says := func(text string) func(*user, *job) { return func(_ *user, run *job) { run.await(text) } }
	for stage, reach := range map[string]func(*user, *job){
		"starting the cluster": exists("clients.lock"),
		"wiring":               exists("agent/labs/*"),
		"starting routers":     exists("agent/labs/*/20.log"),
		"converging":           says("start: applied"),
		"a fault":              says(": applied\n  start: converged"),
		"the last step":        says("restore: applied"),
		"removing":             says("removing the lab"),
	} {
		t.Run(stage, func(t *testing.T) {
			u := newUser(t)
			run := u.start("run", Shipped("demo-1000.as-rel.txt"), "--sample", "100", "--hello", "500ms")
			reach(u, run)
			var witnesses []witness
			if stage == "converging" {
				witnesses = append(witnesses, watch(t, u.routers()[:5]))
			}
			run.interrupt()
			run.expect(1, "interrupted")
			u.expectNothingLeft(witnesses...)
		})
	}
}

func TestDownCleansUpAfterKill(t *testing.T) {
	need(t, "ip", "nsenter")
	for _, c := range []struct {
		name                  string
		client, cluster, wipe bool
		down                  []string
	}{
		{name: "the client", client: true, down: []string{"down"}},
		{name: "the cluster", cluster: true, down: []string{"down", "reference"}},
		{name: "both", client: true, cluster: true, down: []string{"down"}},
		{name: "both, and the state is lost", client: true, cluster: true, wipe: true, down: []string{"down"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			u := newUser(t)
			run := u.start("run", Shipped("reference.clab.yml"), "--hello", "1m")
			run.await("start: applied")
			w := watch(t, u.routers())
			// A program that a user left running, with nothing in its environment to know it by.
			stray := Must(strconv.Atoi(strings.TrimSpace(u.do("exec", "reference", "a", "--", "sh", "-c",
				"env -i setsid sleep 600 >/dev/null 2>&1 & echo $!"))))(t)
			cluster := u.processes("local-cluster")[0]
			if c.client {
				Must(0, run.cmd.Process.Kill())(t)
			}
			if c.cluster {
				// It may still be dying when down comes, as it would for a user.
				Must(0, syscall.Kill(cluster, syscall.SIGKILL))(t)
			} else {
				eventually(t, "the lab to be abandoned", func() bool {
					return strings.Contains(u.do("ls"), "abandoned")
				})
			}
			run.wait()
			if !c.client {
				run.expect(1, "tierlab down")
			}
			if c.wipe {
				// With the lock gone too, down has no way to wait for it.
				eventually(t, "the cluster to die", func() bool { return !alive(cluster) })
				Must(0, os.RemoveAll(u.state))(t)
			}
			equal(t, "routers before down", len(u.routers()), 13)
			u.do(c.down...)
			u.expectNothingLeft(w)
			equal(t, "the stray program lives", alive(stray), false)
		})
	}
}

func TestALocalClusterEndsWithItsFolder(t *testing.T) {
	need(t)
	t.Parallel()
	u := newUser(t)
	u.do("up", Shipped("reference.clab.yml"))
	Must(0, os.RemoveAll(u.state))(t)
	eventually(t, "the end of the cluster and its routers", func() bool { return len(u.processes("")) == 0 })
}

func TestLabsSideBySide(t *testing.T) {
	need(t, "ping", "ip", "nsenter")
	u, other := newUser(t), newUser(t)
	lab := Shipped("reference.clab.yml")
	// All start at once, with the same names and addresses inside.
	for _, up := range []*job{
		u.start("up", lab, "--name", "one"), u.start("up", lab, "--name", "two"),
		other.start("up", lab, "--name", "one"),
	} {
		up.expect(0)
	}
	equal(t, "clusters", len(u.processes("local-cluster")), 1)
	logs := func() string { return u.do("logs", "two", "g") + other.do("logs", "one", "g") }
	before, survivors := logs(), watch(t, append(u.processes("-name two/"), other.routers()...))

	u.do("run", u.study("reference", "steps: [{fault: link-down, link: [b, g]}]\ntimers: {hello: 250ms}"))
	u.try("down").expect(2, "one, two")
	u.try("down", "three").expect(2, `no lab "three"`)
	u.do("down", "one")
	equal(t, "the other labs' logs", logs(), before)
	equal(t, "the other labs' namespaces", survivors.namespaces(), 26)
	u.do("exec", "two", "l", "--", "ping", "-c", "1", "j")

	u.do("down", "two")
	u.expectNothingLeft()
	other.do("exec", "one", "l", "--", "ping", "-c", "1", "j")
	other.do("down", "--all")
	other.expectNothingLeft(survivors)
}
