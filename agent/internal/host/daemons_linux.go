package host

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/tierlab/tierlab/internal/support/version"
)

// daemonDirs are where packages put daemons. They are seldom on a user's PATH.
var daemonDirs = []string{"/usr/local/sbin", "/usr/sbin", "/sbin", "/usr/lib/frr", "/usr/libexec/frr"}

// FindProgram returns the path of a program: on the PATH, or else where daemons are kept.
func FindProgram(name string) (string, error) {
	candidates := []string{name}
	for _, dir := range daemonDirs {
		if !strings.Contains(name, "/") {
			candidates = append(candidates, filepath.Join(dir, name))
		}
	}
	for _, candidate := range candidates {
		if path, err := exec.LookPath(candidate); err == nil && filepath.IsAbs(path) {
			return path, nil
		}
	}
	return "", fmt.Errorf("%s is not installed on this host", name)
}

// A Package is an outside daemon that tierlab has a driver for.
type Package struct {
	Name, Program, Protocols string
	Supported                version.Range
}

// The packages. FRR's other daemons lie beside zebra.
var (
	BIRD = Package{
		Name: "BIRD", Program: "bird", Protocols: "ospf, bgp, rip and reactive",
		Supported: version.Range{Oldest: version.Number{2, 0, 7}, Newest: version.Number{3, 1}},
	}
	FRR = Package{
		Name: "FRR", Program: "zebra", Protocols: "isis, ospf-frr, bgp-frr and the published profile",
		Supported: version.Range{Oldest: version.Number{8}, Newest: version.Number{10}},
	}
)

// An UnsupportedError is for a daemon of a version that tierlab cannot configure.
type UnsupportedError struct {
	Package       Package
	Path, Version string
}

func (e *UnsupportedError) Error() string {
	return fmt.Sprintf("%s is %s %s, which is not supported", e.Path, e.Package.Name, e.Version)
}

// versionLine matches "BIRD version 2.0.12" and "zebra version 8.4.4".
var versionLine = regexp.MustCompile(`(?m)^(?:BIRD|zebra) version v?(\S+)`)

// Find returns the path of the package's program, and its version.
func (p Package) Find(ctx context.Context) (path, found string, err error) {
	if path, err = FindProgram(p.Program); err != nil {
		return "", "", err
	}
	const timeout = 10 * time.Second
	ctx, cancel := context.WithTimeoutCause(ctx, timeout, fmt.Errorf("it gave no version in %v", timeout))
	defer cancel()
	output, err := exec.CommandContext(ctx, path, "--version").CombinedOutput()
	if err != nil {
		return "", "", fmt.Errorf("running %s: %w", path, cmp.Or(context.Cause(ctx), err))
	}
	match := versionLine.FindSubmatch(output)
	if match == nil {
		first, _, _ := strings.Cut(string(output), "\n")
		return "", "", fmt.Errorf("%s is %q, and not %s", path, first, p.Name)
	}
	found = string(match[1])
	if !p.Supported.Has(version.ParseNumber(found)) {
		return "", "", &UnsupportedError{Package: p, Path: path, Version: found}
	}
	return path, found, nil
}

// Remedy returns the advice for an error of Find.
func (p Package) Remedy(err error) string {
	// The distribution's package may be the very one that was refused.
	if _, installed := errors.AsType[*UnsupportedError](err); installed {
		return fmt.Sprintf("replace it with %s %v, from the %[1]s project's own packages or another release of this "+
			"distribution", p.Name, p.Supported)
	}
	return ReadDistribution().installing(p)
}
