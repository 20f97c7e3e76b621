package test

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// TestMacOSImportsNothingOfLinux is the cheap half of a build for macOS, which make soak does in full.
func TestMacOSImportsNothingOfLinux(t *testing.T) {
	t.Parallel()
	list := exec.Command("go", "list", "-deps", "./cmd/tierlab")
	list.Dir, list.Env = Root(), append(os.Environ(), "GOOS=darwin", "CGO_ENABLED=0")
	dependencies := launch(t, list).expect(0, module+"agent/internal/simulated").stdout.String()
	for _, linux := range []string{
		"vishvananda/", "srl-labs/", "containernetworking/", "cilium/", module + "agent/internal/kernel",
	} {
		if strings.Contains(dependencies, linux) {
			t.Errorf("on macOS, tierlab imports %s", linux)
		}
	}
}

// buildAsMacOS builds tierlab for this machine from the files that macOS gets, but for the one that asks its kernel for
// facts.
func (u *user) buildAsMacOS() string {
	replace := map[string]string{}
	for _, dir := range []string{"agent", "internal/clab"} {
		for _, file := range Must(filepath.Glob(filepath.Join(Root(), dir, "*_linux.go")))(u) {
			replace[file] = ""
		}
		for _, file := range Must(filepath.Glob(filepath.Join(Root(), dir, "*_darwin.go")))(u) {
			replace[strings.TrimSuffix(file, "_darwin.go")+"_here.go"] = file
		}
	}
	replace[filepath.Join(Root(), "agent", "describe_here.go")] = filepath.Join(u.dir, u.write("describe.go",
		"package agent\nimport \""+module+
			"internal/results\"\nfunc describe(h *results.Host) error { h.MemoryBytes = 1 << 30; return nil }\n"))
	overlay := u.write("overlay.json", string(Must(json.Marshal(map[string]map[string]string{"Replace": replace}))(u)))
	program := filepath.Join(u.dir, "tierlab")
	builder := user{TB: u.TB, dir: Root(), env: append(os.Environ(), "CGO_ENABLED=0")}
	builder.unhurried("go", "build", "-overlay", filepath.Join(u.dir, overlay), "-o", program, "./cmd/tierlab")
	return program
}

func TestMacOSAgentSimulatesAsLinuxDoes(t *testing.T) {
	onlyInSoak(t)
	t.Parallel()
	u := newUser(t)
	mac := u.buildAsMacOS()
	u.program(mac, "run", "reference").expect(1, "need Linux", "--runtime sim")
	u.output(mac, "run", "faults", "--runtime=sim", "--out=mac")
	u.do("run", "faults", "--runtime=sim", "--out=linux")
	figures := func(dir string) (all []string) {
		for _, s := range u.results(dir).Trials[0].Steps {
			all = append(all, string(Must(json.Marshal(step{
				Fault:        s.Fault,
				Target:       s.Target,
				Convergence:  s.Convergence,
				ControlBytes: s.ControlBytes,
				Pairs:        s.Pairs,
			}))(t)))
		}
		return all
	}
	equal(t, "the simulated figures", figures("mac"), figures("linux"))
}
