package standin

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/prometheus/procfs"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// An installation is the built program, and a folder to run it in.
type installation struct {
	testing.TB
	dir          string
	coordinators []*exec.Cmd
}

func newInstallation(t testing.TB) *installation {
	s := &installation{TB: t, dir: t.TempDir()}
	build := exec.Command("go", "build", "-ldflags=-s -w", "-o", s.dir, "./cmd/tierlab")
	build.Dir, build.Env = Root(), append(os.Environ(), "CGO_ENABLED=0")
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	return s
}

func (s *installation) path(name string) string { return filepath.Join(s.dir, name) }

// command runs tierlab on a machine, which is only a state folder.
func (s *installation) command(machine string, args ...string) *exec.Cmd {
	cmd := exec.Command(s.path("tierlab"), args...)
	cmd.Dir, cmd.Env = s.dir, []string{"HOME=" + s.dir, "TIERLAB_STATE_DIR=" + s.path(machine)}
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} // a test that panics cleans nothing up
	return cmd
}

func (s *installation) do(machine string, args ...string) string {
	s.Helper()
	var stderr bytes.Buffer
	cmd := s.command(machine, args...)
	cmd.Stderr = &stderr
	output, err := cmd.Output()
	if err != nil {
		s.Fatalf("tierlab %v: %v\n%s%s", args, err, output, &stderr)
	}
	return strings.TrimSpace(string(output))
}

func (s *installation) admin(args ...string) string {
	s.Helper()
	return s.do("client", append(args, "--credentials", "admin.pem")...)
}

// freeAddress returns a loopback address with four ports in a row, below those that Linux hands out by itself.
func freeAddress() string {
	for {
		first := 20_000 + 4*rand.N(2500)
		if !slices.ContainsFunc([]int{first, first + 1, first + 2, first + 3}, func(port int) bool {
			listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port))
			return err != nil || listener.Close() != nil
		}) {
			return fmt.Sprint("127.0.0.1:", first)
		}
	}
}

// startCluster starts a cluster's coordinators, each as a process of its own.
func (s *installation) startCluster(coordinators int) {
	for i := 1; i <= coordinators; i++ {
		name, address, args := fmt.Sprint("c", i), freeAddress(), []string{"coordinator"}
		own := []string{"--host", name, "--address", address}
		if i == 1 {
			s.do(name, append([]string{"cluster", "init", "--out", "admin.pem"}, own...)...)
		} else {
			token := s.admin("cluster", "token", "create", "--role", "coordinator")
			args = slices.Concat(args, own, []string{"--join", token})
		}
		var stderr bytes.Buffer
		cmd := s.command(name, args...)
		cmd.Stderr = &stderr
		Must(0, cmd.Start())(s)
		s.Cleanup(func() {
			_ = cmd.Process.Signal(syscall.SIGKILL)
			_ = cmd.Wait()
			if s.Failed() {
				s.Logf("%s said:\n%s", name, &stderr)
			}
		})
		s.coordinators = append(s.coordinators, cmd)
		s.eventually("coordinator "+name, func() bool {
			conn, err := net.Dial("tcp", address)
			return err == nil && conn.Close() == nil
		})
	}
	s.await(0)
}

func (s *installation) eventually(what string, holds func() bool) {
	s.Helper()
	for deadline := time.Now().Add(5 * time.Minute); !holds(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			s.Fatalf("gave up waiting for %s", what)
		}
	}
}

type status struct {
	Leader       string
	Term         uint64
	Coordinators []struct{ State string }
	Hosts        []struct{ Live bool }
}

// await returns the cluster's status once every coordinator and so many hosts take part.
func (s *installation) await(hosts int) (now status) {
	s.Helper()
	s.eventually("the cluster to be whole", func() bool {
		Must(0, json.Unmarshal([]byte(s.admin("cluster", "status", "--json")), &now))(s)
		missing := hosts + len(s.coordinators)
		for _, c := range now.Coordinators {
			if c.State == "leader" || c.State == "follower" {
				missing--
			}
		}
		for _, h := range now.Hosts {
			if h.Live {
				missing--
			}
		}
		return missing == 0
	})
	return now
}

// usage returns a process's processor time in seconds, and its peak memory in MiB.
func usage(t testing.TB, pid int) (seconds, mebibytes float64) {
	process := Must(procfs.NewProc(pid))(t)
	return Must(process.Stat())(t).CPUTime(), float64(Must(process.NewStatus())(t).VmHWM >> 20)
}
