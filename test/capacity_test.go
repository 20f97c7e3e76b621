package test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// after runs tierlab from a shell that has first run a command. A local cluster inherits what that sets.
func (u *user) after(first string, args ...string) *job {
	cmd := exec.Command("sh",
		append([]string{"-c", first + ` && exec "$0" "$@"`, filepath.Join(bin, "tierlab")}, args...)...)
	cmd.Dir, cmd.Env = u.dir, u.env
	return launch(u, cmd).wait()
}

func TestTheAdvisedLocalHostsGetRoundTheLimitOnFiles(t *testing.T) {
	need(t)
	t.Parallel()
	const few = "ulimit -n 400"
	u := newUser(t)
	study := u.study("testbed-45", "timers: {hello: 200ms}\nprobes: {pairs: 100}\nsteps: []")
	u.after(few, "doctor").expect(0, "routers, by ulimit -n")
	refusal := u.after(few, "run", study).expect(2, "does not fit", "open files, and ulimit -n leaves").said()
	advice := regexp.MustCompile(`--local-hosts (\d+)`).FindStringSubmatch(refusal)
	if advice == nil {
		t.Fatalf("no local hosts are advised in: %s", refusal)
	}
	u.after(few, "run", study, "--local-hosts", advice[1]).expect(0, "100/100")
}

func TestACgroupsLimitOnThreadsIsKnown(t *testing.T) {
	need(t)
	t.Parallel()
	hierarchy := "/sys/fs/cgroup"
	if _, err := os.Stat(hierarchy + "/pids/cgroup.procs"); err == nil {
		hierarchy += "/pids" // under version 1
	}
	group, err := os.MkdirTemp(hierarchy, "tierlab-test")
	if err == nil {
		t.Cleanup(func() { eventually(t, "the cgroup's end", func() bool { return os.Remove(group) == nil }) })
		_, err = os.Stat(group + "/pids.max")
	}
	if err != nil {
		t.Skipf("needs a cgroup of its own with the pids controller: %v", err)
	}
	Must(0, os.WriteFile(group+"/pids.max", []byte("1000"), 0))(t)
	u, join := newUser(t), fmt.Sprintf("echo $$ > %s/cgroup.procs", group)
	refusal := u.after(join, "run", Shipped("demo.study.yml")).expect(2, "threads, and the cgroup's pids.max leaves",
		"TasksMax").said()
	if strings.Contains(refusal, "--local-hosts") {
		t.Errorf("local hosts share their threads, and are advised in: %s", refusal)
	}
}
