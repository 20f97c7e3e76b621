package statedir

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/tierlab/tierlab/internal/support/testfile"
)

func TestAFolderHasOneOwnerAtATime(t *testing.T) {
	state := t.TempDir()
	dir, lock, err := Claim(state, "agent")
	testfile.Must(0, err)(t)
	testfile.Want(t, "-rwx------", testfile.Must(os.Stat(dir))(t).Mode().Perm())

	if _, _, err := Claim(state, "agent"); !errors.Is(err, ErrHeld) {
		t.Errorf("a second claim gave %v", err)
	}
	testfile.Must(0, lock.Close())(t)
	_, lock, err = Claim(state, "agent")
	testfile.Must(0, err)(t)
	testfile.Must(0, lock.Close())(t)
}

func TestAFailedWriteLeavesTheOldFileAndNoOther(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "record")
	testfile.Must(0, WriteFile(path, []byte("old"), 0o600))(t)

	err := Write(path, 0o600, func(w io.Writer) error {
		testfile.Must(w.Write([]byte("half of the n")))(t)
		return errors.New("the disk is full")
	})
	testfile.WantError(t, err, "the disk is full")
	testfile.Want(t, "old 1", string(testfile.Must(os.ReadFile(path))(t)), len(testfile.Must(os.ReadDir(dir))(t)))
}
