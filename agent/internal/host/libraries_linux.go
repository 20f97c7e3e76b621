package host

import (
	"debug/elf"
	"fmt"
	"os"
	"path/filepath"
	"slices"
)

// A Library is one of those that agent/preload is built into.
type Library string

// ClockLibrary puts a daemon on the virtual clock, and seeds its random numbers. SeedLibrary does only the second.
const (
	ClockLibrary Library = "libtierlab-clock.so"
	SeedLibrary  Library = "libtierlab-seed.so"
)

// LibraryRemedy is the advice for a host on which Find fails.
const LibraryRemedy = "install tierlab's package, or install a C compiler and run make build again"

// Find returns the library's path: beside this program, or where make install puts it.
func (l Library) Find() (string, error) {
	self, err := os.Executable()
	if err != nil {
		return "", err
	}
	beside := filepath.Dir(self)
	installed := filepath.Join(beside, "..", "lib", "tierlab")
	for _, dir := range []string{beside, installed} {
		path := filepath.Join(dir, string(l))
		if _, err := os.Stat(path); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("%s is neither in %s nor in %s", l, beside, installed)
}

// CheckPreloadable refuses a program that no library can be preloaded into. It takes a script on trust.
func CheckPreloadable(path string) error {
	program, err := elf.Open(path)
	if err != nil {
		return nil // its interpreter is what runs
	}
	defer program.Close()
	if !slices.ContainsFunc(program.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
		return fmt.Errorf("%s is statically linked, so it cannot be put on the virtual clock; "+
			"use a dynamically linked build, or clock: real", path)
	}
	return nil
}
