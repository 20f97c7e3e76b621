// Package statedir keeps services' folders private, and each to one service at a time.
package statedir

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"syscall"
)

// ErrHeld means that another process holds a lock.
var ErrHeld = errors.New("another process holds it")

// Make makes a private folder, and returns its absolute path with no symbolic links.
func Make(dir string) (string, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", fmt.Errorf("making the state folder: %w", err)
	}
	dir, err := filepath.Abs(dir)
	if err != nil {
		return "", err
	}
	return filepath.EvalSymlinks(dir)
}

// Claim makes a service's own folder under the state folder, and locks it until the file is closed.
func Claim(stateDir, service string) (dir string, lock *os.File, err error) {
	if dir, err = Make(filepath.Join(stateDir, service)); err != nil {
		return "", nil, err
	}
	if lock, err = Lock(filepath.Join(dir, "lock"), TryExclusive); err != nil {
		return "", nil, fmt.Errorf("claiming %s: %w", dir, err)
	}
	return dir, lock, nil
}

// A Mode is a way to lock a file.
type Mode int

// The Try modes fail with ErrHeld where the others wait.
const (
	Shared       Mode = syscall.LOCK_SH
	Exclusive    Mode = syscall.LOCK_EX
	TryShared    Mode = syscall.LOCK_SH | syscall.LOCK_NB
	TryExclusive Mode = syscall.LOCK_EX | syscall.LOCK_NB
)

// Lock locks a file until it is closed, or its process ends in any way.
func Lock(path string, mode Mode) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	for err = syscall.EINTR; errors.Is(err, syscall.EINTR); {
		err = syscall.Flock(int(file.Fd()), int(mode))
	}
	if errors.Is(err, syscall.EWOULDBLOCK) {
		err = ErrHeld
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

// WriteFile replaces a file whole or not at all.
func WriteFile(path string, data []byte, permissions os.FileMode) error {
	return Write(path, permissions, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

// Write is WriteFile for content that comes in pieces.
func Write(path string, permissions os.FileMode, content func(io.Writer) error) error {
	file, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+"-*")
	if err != nil {
		return err
	}
	if err = errors.Join(content(file), file.Chmod(permissions), file.Sync(), file.Close()); err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		return errors.Join(fmt.Errorf("writing %s: %w", path, err), os.Remove(file.Name()))
	}
	return nil
}
