package clab

import (
	"cmp"
	"context"
	"debug/buildinfo"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/tierlab/tierlab/internal/support/version"
)

// Version is the containerlab whose files tierlab reads, and which make tools installs.
const Version = "v0.81.0"

// containerlab refuses a file with a key that it does not know. These are the versions that brought the keys that
// tierlab writes.
var (
	// oldest brought privileged and tmpfs. skip-when-unused came in 0.76.
	oldest             = version.Number{0, 78}
	oldestWithHostname = version.Number{0, 79}
)

// A Program is an installed containerlab.
type Program struct{ Path, Version string }

// Find returns the containerlab that is beside this program, on the PATH, or where make tools puts it.
// One that is too old for any of tierlab's files is an error.
func Find(ctx context.Context) (Program, error) {
	const name = "containerlab"
	places := []string{name, "/usr/local/bin/" + name}
	if self, err := os.Executable(); err == nil {
		places = slices.Insert(places, 0, filepath.Join(filepath.Dir(self), name))
	}
	for _, place := range places {
		if path, err := exec.LookPath(place); err == nil {
			program := Program{Path: path, Version: versionOf(ctx, path)}
			return program, program.Check(oldest)
		}
	}
	return Program{}, errors.New("containerlab is not installed")
}

// Check refuses a program that is older than a version. A build from source that knows no version of its own passes.
func (p Program) Check(needed version.Number) error {
	number := version.ParseNumber(p.Version)
	known := number != nil && !slices.Equal(number, version.Number{0, 0, 0})
	if known && number.Before(needed) {
		return fmt.Errorf("%s is containerlab %s, and the lab needs %v or later", p.Path, p.Version, needed)
	}
	return nil
}

// versionOf reads the version that Go recorded, since a containerlab from go install does not know its own.
func versionOf(ctx context.Context, path string) string {
	if build, err := buildinfo.ReadFile(path); err == nil && strings.HasPrefix(build.Main.Version, "v") {
		return build.Main.Version[1:]
	}
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	// Older ones have no --short, so this reads the whole banner.
	banner, _ := Command(ctx, path, "version").Output() // there is a fallback
	_, rest, _ := strings.Cut(string(banner), "version:")
	line, _, _ := strings.Cut(rest, "\n")
	return cmp.Or(strings.TrimSpace(line), "unknown")
}

// Command returns a command for the containerlab program, which does not look for updates. It gets none of
// the caller's CLAB_ variables, since those stand in for its flags.
func Command(ctx context.Context, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return strings.HasPrefix(variable, "CLAB_") || strings.HasPrefix(variable, "SSH_AUTH_SOCK=")
	})
	cmd.Env = append(cmd.Env, "CLAB_VERSION_CHECK=disable")
	return cmd
}
