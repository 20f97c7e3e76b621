// Package test drives the built programs as a user does. It judges them by the kernel, tcpdump,
// ping and iperf3, and imports none of the code that it tests.
package test

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// patience bounds every wait. Nothing waits this long when it works.
const patience = 5 * time.Minute

// need skips a test that lacks root or a program. In CI that is a failure.
func need(t testing.TB, programs ...string) {
	t.Helper()
	skip := t.Skipf
	if os.Getenv("CI") != "" {
		skip = t.Fatalf
	}
	if os.Geteuid() != 0 {
		skip("needs root, to make network namespaces")
	}
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			skip("needs %s; make tools installs it", program)
		}
	}
}

func soaking() bool { return os.Getenv("TIERLAB_TEST_SOAK") != "" }

// onlyInSoak skips a test that takes too long for make test.
func onlyInSoak(t testing.TB) {
	t.Helper()
	if !soaking() {
		t.Skip("takes long; make soak runs it")
	}
}

// A user has a working folder and a state folder of their own.
type user struct {
	testing.TB
	dir, state string
	env        []string
}

func newUser(t testing.TB) *user {
	u := &user{TB: t, dir: t.TempDir()}
	u.state = filepath.Join(u.dir, "state")
	u.env = []string{"PATH=" + os.Getenv("PATH"), "HOME=" + u.dir, "TIERLAB_STATE_DIR=" + u.state, promptExit}
	t.Cleanup(func() {
		if log := u.clusterLog(); t.Failed() && log != "" {
			t.Logf("the local cluster said:\n%s", log)
		}
		if len(u.processes("")) > 0 {
			u.try("down", "--all")
		}
		wantNoRace(t, u.clusterLog())
	})
	return u
}

// clusterLog returns what the last local cluster said, if there was one.
func (u *user) clusterLog() string {
	log, _ := os.ReadFile(filepath.Join(u.state, "cluster.log"))
	return string(log)
}

func (u *user) write(name, content string) string {
	Must(0, os.WriteFile(filepath.Join(u.dir, name), []byte(content), 0o644))(u)
	return name
}

// study writes a study of a shipped lab.
func (u *user) study(lab, rest string) string {
	return u.write("study.yml", fmt.Sprintf("topology: %q\n%s", Shipped(lab+".clab.yml"), rest))
}

// A job is a program that runs, or has.
type job struct {
	testing.TB
	cmd    *exec.Cmd
	stdout bytes.Buffer
	ended  chan struct{}

	mu     sync.Mutex
	stderr string
	seen   int
}

func (u *user) command(args ...string) *exec.Cmd {
	wantNoRace(u, u.clusterLog()) // the next cluster empties the log
	cmd := exec.Command(filepath.Join(bin, "tierlab"), args...)
	cmd.Dir, cmd.Env = u.dir, u.env
	return cmd
}

func (u *user) start(args ...string) *job { return launch(u, u.command(args...)) }

func launch(t testing.TB, cmd *exec.Cmd) *job {
	j := &job{TB: t, cmd: cmd, ended: make(chan struct{})}
	cmd.Stdout = &j.stdout
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	}
	stderr := Must(cmd.StderrPipe())(t)
	Must(0, cmd.Start())(t)
	go func() {
		defer close(j.ended)
		for lines := bufio.NewScanner(stderr); lines.Scan(); {
			j.mu.Lock()
			j.stderr += lines.Text() + "\n"
			j.mu.Unlock()
		}
		_ = cmd.Wait()
	}()
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		<-j.ended
		wantNoRace(t, j.said())
	})
	return j
}

func (j *job) said() string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.stderr
}

func (j *job) over() bool {
	select {
	case <-j.ended:
		return true
	default:
		return false
	}
}

// await waits for the next mention of a text on standard error.
func (j *job) await(text string) {
	j.Helper()
	eventually(j, "the text "+text, func() bool {
		over, at := j.over(), strings.Index(j.said()[j.seen:], text)
		if at < 0 && over {
			j.Fatalf("%v ended without saying %q:\n%s", j.cmd.Args[1:], text, j.said())
		}
		if at >= 0 {
			j.seen += at + len(text)
		}
		return at >= 0
	})
}

// interrupt sends what a terminal does for Ctrl-C.
func (j *job) interrupt() { Must(0, syscall.Kill(-j.cmd.Process.Pid, syscall.SIGINT))(j) }

func (j *job) wait() *job {
	j.Helper()
	eventually(j, fmt.Sprint("the end of ", j.cmd.Args), j.over)
	return j
}

// expect waits for an exit status, and for texts in the output.
func (j *job) expect(status int, texts ...string) *job {
	j.Helper()
	output := j.wait().stdout.String() + j.said()
	got := j.cmd.ProcessState.ExitCode()
	if got != status || slices.ContainsFunc(texts, func(s string) bool { return !strings.Contains(output, s) }) {
		j.Fatalf("%v: got status %d, want %d and %q, in:\n%s", j.cmd.Args[1:], got, status, texts, output)
	}
	return j
}

func (u *user) try(args ...string) *job { u.Helper(); return u.start(args...).wait() }

func (u *user) do(args ...string) string { u.Helper(); return u.try(args...).expect(0).stdout.String() }

func decode[T any](t testing.TB, text string) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v in %s", err, text)
	}
	return value
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	for began := time.Now(); !holds(); began = time.Now() {
		select {
		case <-ctx.Done():
			t.Fatalf("gave up waiting for %s", what)
		// A look that runs a command leaves as much time again to the labs.
		case <-time.After(min(max(time.Since(began), 5*time.Millisecond), time.Second)):
		}
	}
}

func equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	Equal(t, what, got, want)
}

func between(t testing.TB, what string, got *float64, least, most float64) {
	t.Helper()
	if got == nil {
		t.Errorf("%s is null", what)
	} else if *got < least || *got > most {
		t.Errorf("%s is %v, want from %v to %v", what, *got, least, most)
	}
}
