package hosts

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

const (
	// commandTimeout bounds a download or a build.
	commandTimeout = 20 * time.Minute
	// guestTimeout bounds a guest's life, from its boot to the end of its tests.
	guestTimeout = 25 * time.Minute
	// shareInGuest is where a guest sees its share.
	shareInGuest = "/mnt/share"
)

// A guest is a system, and the tests that must pass on it.
type guest struct {
	name     string
	release  release
	packages []string
	// boot says what the guest runs on.
	boot boot
	// expect has the versions that the guest stands for. Its tests fail if they find others.
	expect string
	tests  []string
}

type boot int

const (
	hostKernel boot = iota
	stockKernel
	stockKernelWithSystemd
)

// run fails unless each of the guest's tests passes. One that is skipped or missing has not passed.
func (g guest) run(t *testing.T) {
	g.tests = append([]string{"TestGuestIsAsExpected"}, g.chosenTests(t)...)
	system := g.release.system(t, g.packages)
	share := buildShare(t, g.release.arch)
	g.writeScript(t, share)

	var command []string
	if g.boot == hostKernel {
		command = chrootCommand(t, system, share)
	} else {
		command = g.qemuCommand(t, system, share)
	}
	passed := watch(t, command)
	for _, test := range g.tests {
		if !passed[test] {
			t.Errorf("%s did not pass on %s", test, g.name)
		}
	}
}

// chosenTests returns the guest's tests that match TIERLAB_TEST_ONLY, which are all if that is empty.
func (g guest) chosenTests(t *testing.T) []string {
	only := Must(regexp.Compile(os.Getenv("TIERLAB_TEST_ONLY")))(t)
	chosen := slices.DeleteFunc(slices.Clone(g.tests), func(test string) bool { return !only.MatchString(test) })
	if len(chosen) == 0 {
		t.Skipf("has no test that matches %v", only)
	}
	return chosen
}

// writeScript writes the command that runs the guest's tests. With CI set, they fail where they would skip.
func (g guest) writeScript(t *testing.T, share string) {
	script := fmt.Sprintf(`#!/bin/sh
cd /tmp
exec env -i PATH=/usr/sbin:/usr/bin:/sbin:/bin HOME=/root CI=true \
	TIERLAB_TEST_GUEST='%[2]s' TIERLAB_TEST_DEB=%[1]s/tierlab.deb \
	TIERLAB_TEST_BIN=%[1]s/usr/bin TIERLAB_TEST_ROOT=%[1]s/usr/share/tierlab \
	%[1]s/tests -test.v -test.timeout %[3]v -test.run '^(%[4]s)$'
`, shareInGuest, g.expect, guestTimeout-time.Minute, strings.Join(g.tests, "|"))
	Must(0, os.WriteFile(filepath.Join(share, "run"), []byte(script), 0o755))(t)
}

// chrootCommand returns the command that runs a system on this machine's kernel.
func chrootCommand(t *testing.T, system, share string) []string {
	script := Must(filepath.Abs("testdata/chroot"))(t)
	return []string{
		"unshare", "--mount", "--net", "--uts", "--ipc", "--pid", "--fork", "--kill-child",
		"sh", script, system, share, t.TempDir(),
	}
}

// watch runs a guest to its end and logs what it prints. It returns the tests that passed.
func watch(t *testing.T, command []string) map[string]bool {
	ctx, cancel := context.WithTimeout(t.Context(), guestTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	console := Must(cmd.StdoutPipe())(t)
	cmd.Stderr = cmd.Stdout
	Must(0, cmd.Start())(t)

	passed := map[string]bool{}
	lines := bufio.NewScanner(console)
	lines.Buffer(nil, 1<<20)
	for lines.Scan() {
		line := strings.TrimSpace(lines.Text())
		fmt.Fprintln(t.Output(), "|", line) //nolint:errcheck // it is only a log
		if rest, ok := strings.CutPrefix(line, "--- PASS: "); ok {
			name, _, _ := strings.Cut(rest, " ")
			passed[name] = true
		}
	}
	err := cmd.Wait()
	if ctx.Err() != nil {
		t.Errorf("the guest was still running after %v", guestTimeout)
	} else if err != nil {
		t.Errorf("%s: %v", command[0], err)
	}
	return passed
}

// output runs a command in the checkout's top folder.
func output(t *testing.T, command ...string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), commandTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Dir = Root()
	text, err := cmd.CombinedOutput()
	if ctx.Err() != nil {
		t.Fatalf("%v was still running after %v:\n%s", command, commandTimeout, text)
	}
	if err != nil {
		t.Fatalf("%v: %v:\n%s", command, err, text)
	}
	return string(text)
}
