package test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func rawTrials(u *user, dir string) []json.RawMessage {
	return decode[struct{ Trials []json.RawMessage }](u,
		string(Must(os.ReadFile(filepath.Join(u.dir, dir, "results.json")))(u))).Trials
}

func TestKillLosesNoFinishedTrial(t *testing.T) {
	need(t)
	t.Parallel()
	u := newUser(t)
	run := u.start("run", u.study("reference",
		"timers: {hello: 100ms, missed: 20}\ntrials: 10\nsteps: [{fault: link-down, link: random}]"), "--out", "out")
	run.await("trial 5 of 10")
	Must(0, syscall.Kill(u.processes("local-cluster")[0], syscall.SIGKILL))(t)
	run.expect(1, "tierlab resume")
	listed := decode[[]listedRun](t, u.do("results", "--json"))
	equal(t, "the run", fmt.Sprint(listed[0].State, listed[0].Done, listed[0].Trials), "interrupted4 10")
	u.expectNothingLeft()
	u.do("results", "get", listed[0].Run[:6], "--out", "out")
	finished := rawTrials(u, "out")[:4]

	// Ctrl-C is another interruption, and its folder is the same run's to replace.
	run = u.start("resume", "study", "--out", "out")
	run.await("trial 7 of 10")
	run.interrupt()
	run.expect(1, "6 of 10 trials are done")
	u.do("resume", "study", "--detach")
	watcher := u.start("attach", "study")
	watcher.await("deploying")
	watcher.interrupt()
	watcher.expect(1, "goes on")
	u.do("attach", "study", "--out", "out")
	equal(t, "attempts", u.results("out").attempts(), "1 2 3 4 5! 5 6 7! 7 8 9 10")
	equal(t, "the first four trials", fmt.Sprintf("%s", rawTrials(u, "out")[:4]), fmt.Sprintf("%s", finished))
	logged := map[int]bool{}
	for _, e := range u.events("out") {
		logged[e.Trial] = logged[e.Trial] || e.Step == 1 && strings.HasPrefix(e.Text, "lost")
	}
	equal(t, "trials with their cut in the events", fmt.Sprint(logged),
		"map[1:true 2:true 3:true 4:true 5:true 6:true 7:true 8:true 9:true 10:true]")

	u.try("resume", "study").expect(2, "no trials left")
	u.try("attach", "study", "--out", "out").expect(2, "holds results")
	u.try("results", "rm", "studi").expect(2, `did you mean "study"`)
	u.do("results", "rm", "study")
	equal(t, "runs and logs left",
		fmt.Sprint(strings.TrimSpace(u.do("results", "--json")),
			Must(filepath.Glob(u.state+"/coordinator/events/*"))(t)), "[][]")
}
