package test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// bin is the folder of the programs under test.
var bin = os.Getenv("TIERLAB_TEST_BIN")

// promptExit keeps a program that was built with the race detector from sleeping for a second as it ends.
const promptExit = "GORACE=atexit_sleep_ms=0"

func TestMain(m *testing.M) {
	if bin != "" {
		m.Run()
		return
	}
	var err error
	if bin, err = os.MkdirTemp("", "tierlab-bin"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(bin)
	if err := os.Chmod(bin, 0o755); err != nil {
		panic(err)
	}
	if os.Getenv("TIERLAB_TEST_RACE") == "" {
		build("CGO_ENABLED=0", "./cmd/...")
	} else {
		// The other two do their work on one goroutine, and routerd cannot shed its threads under cgo.
		build("CGO_ENABLED=0", "./cmd/routerd", "./cmd/edged")
		build("CGO_ENABLED=1", "-race", "./cmd/tierlab")
	}
	// With no C compiler this fails, and the tests that need its libraries say so.
	_ = exec.Command(filepath.Join(Root(), "scripts/build-preload"), bin).Run()
	m.Run()
}

func build(variable string, args ...string) {
	cmd := exec.Command("go", append([]string{"build", "-o", bin + "/"}, args...)...)
	cmd.Dir, cmd.Env = Root(), append(os.Environ(), variable)
	if output, err := cmd.CombinedOutput(); err != nil {
		panic(string(output))
	}
}

// wantNoRace fails on a report of the race detector. A service goes on after one, so no exit status shows it.
func wantNoRace(t testing.TB, output string) {
	t.Helper()
	if _, report, found := strings.Cut(output, "WARNING: DATA RACE"); found {
		t.Errorf("a data race:%s", report)
	}
}
