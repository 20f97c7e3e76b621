// Package testfile gives tests their input files, their checks and their waits.
package testfile

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/tierlab/tierlab/internal/support/source"
)

// Root returns the checkout's top folder. On a system that has no checkout, TIERLAB_TEST_ROOT names one that holds
// labs.
func Root() string {
	if root := os.Getenv("TIERLAB_TEST_ROOT"); root != "" {
		return root
	}
	_, here, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(here), "..", "..", "..")
}

// Shipped returns the path of a file in labs.
func Shipped(name string) string { return filepath.Join(Root(), "labs", name) }

// Real returns the path of a published topology. Those may not be redistributed, so the test is
// skipped unless TIERLAB_TEST_DATA names a folder that holds them.
func Real(t testing.TB, name string) string {
	t.Helper()
	dir := os.Getenv("TIERLAB_TEST_DATA")
	if dir == "" {
		t.Skipf("needs %s in the folder that TIERLAB_TEST_DATA names", name)
	}
	return filepath.Join(dir, name)
}

// NotInQuick skips a test under make quick, which passes -short.
func NotInQuick(t testing.TB, reason string) {
	t.Helper()
	if testing.Short() {
		t.Skip(reason + "; make test runs it")
	}
}

// Write writes a file in a folder of its own, and returns its path.
func Write(t testing.TB, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// Text returns content as a file named "f".
func Text(t testing.TB, content string) *source.File {
	t.Helper()
	return Must(source.Load("f", strings.NewReader(content)))(t)
}

// Must fails the test on an error, as in Must(os.Open(path))(t).
func Must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

// WantError fails the test unless err holds the text.
func WantError(t testing.TB, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got error %v, want one with %q", err, text)
	}
}
