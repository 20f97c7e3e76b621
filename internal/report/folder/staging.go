package folder

import (
	"bufio"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"
)

// A staging is a hidden folder in which all files are written in full, before any is moved into place.
type staging struct {
	Writer
	// lock is Dir itself, so that taking it needs no room on the disk.
	lock   *os.File
	hidden string
	// names lists the files that have been written in full.
	names []string
	// holdsOnlyCopy is set while the hidden folder has the only copy of an earlier run's files.
	holdsOnlyCopy bool
}

// A diskError is a failure to store a file, as opposed to a failure to get its content.
type diskError struct {
	path string
	err  error
}

func (e *diskError) Error() string { return fmt.Sprintf("writing %s: %v", e.path, e.err) }

func (e *diskError) Unwrap() error { return e.err }

// newDiskError drops the hidden copy's path from an error, and names the file that the user knows.
func newDiskError(path string, err error) error {
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		err = errno
	}
	return &diskError{path, err}
}

// begin locks the folder against other runs, and makes a staging folder in pending.
func (w Writer) begin() (*staging, error) {
	lock, err := os.Open(w.Dir)
	if err != nil {
		return nil, newDiskError(w.Dir, err)
	}
	// Some network file systems cannot lock a folder, and the results matter more than a rare race.
	for errors.Is(syscall.Flock(int(lock.Fd()), syscall.LOCK_EX), syscall.EINTR) {
	}
	s := &staging{Writer: w, lock: lock}
	if s.hidden, err = os.MkdirTemp(w.Dir, ".tierlab-"); err == nil {
		err = errors.Join(s.mkdir(s.newPath("")), s.mkdir(s.newPath(Charts)), os.MkdirAll(s.oldPath(Charts), 0o755))
	}
	if err != nil {
		s.end()
		return nil, newDiskError(w.Dir, err)
	}
	return s, nil
}

func (s *staging) end() {
	if !s.holdsOnlyCopy {
		_ = os.RemoveAll(s.hidden) // what is left is hidden, and harms nothing
	}
	_ = s.lock.Close() // it was only read
}

func (s *staging) newPath(name string) string { return filepath.Join(s.hidden, "new", name) }

func (s *staging) oldPath(name string) string { return filepath.Join(s.hidden, "old", name) }

func (s *staging) mkdir(path string) error {
	err := os.Mkdir(path, 0o755)
	if err == nil {
		s.OnCreate(path)
	}
	return err
}

// add writes files until one fails.
func (s *staging) add(items []pendingFile) error {
	for _, pending := range items {
		if err := s.write(pending); err != nil {
			_ = os.Remove(s.newPath(pending.name)) // it may never have been made
			return err
		}
		s.OnCreate(s.newPath(pending.name))
		s.names = append(s.names, pending.name)
	}
	return nil
}

func (s *staging) write(pending pendingFile) error {
	file, err := os.OpenFile(s.newPath(pending.name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return newDiskError(filepath.Join(s.Dir, pending.name), err)
	}
	buffer := bufio.NewWriterSize(file, 1<<16)
	sourceErr := pending.write(buffer)
	// The buffer remembers a failed write, which tells the disk's errors from the source's.
	if err := errors.Join(buffer.Flush(), file.Sync(), file.Close()); err != nil {
		return newDiskError(filepath.Join(s.Dir, pending.name), err)
	}
	if sourceErr != nil {
		return fmt.Errorf("getting %s: %w", pending.name, sourceErr)
	}
	return nil
}

// firstConflict returns the first name that a new file needs, and that something other than the old files has taken.
func (s *staging) firstConflict(old []string) string {
	for _, name := range s.names {
		if exists(filepath.Join(s.Dir, name)) && !slices.Contains(old, name) {
			return name
		}
	}
	if info, err := os.Stat(filepath.Join(s.Dir, Charts)); err == nil && !info.IsDir() {
		return Charts
	}
	return ""
}

// moveToSubfolder moves the new files to the first of run-2, run-3 and so on that is free.
func (s *staging) moveToSubfolder() (string, error) {
	for n := 2; ; n++ {
		if dir := filepath.Join(s.Dir, fmt.Sprint("run-", n)); !exists(dir) {
			if err := os.Rename(s.newPath(""), dir); err != nil {
				return "", newDiskError(dir, err)
			}
			return dir, nil
		}
	}
}

// replace moves every old file out before any new one in. Results is the first out and the last in, so that
// even after a crash a folder that has it is complete. A failure undoes the moves.
func (s *staging) replace(old []string) error {
	if err := s.mkdir(filepath.Join(s.Dir, Charts)); err != nil && !errors.Is(err, fs.ErrExist) {
		return newDiskError(filepath.Join(s.Dir, Charts), err)
	}

	// Plan the moves.
	type move struct{ name, from, to string }
	var moves []move
	for _, name := range s.names {
		if exists(filepath.Join(s.Dir, name)) && !slices.Contains(old, name) {
			old = append(old, name)
		}
	}
	for _, name := range old {
		path := filepath.Join(s.Dir, name)
		if info, err := os.Lstat(path); err == nil && info.IsDir() {
			return newDiskError(path, syscall.EISDIR)
		}
		moves = append(moves, move{name, path, s.oldPath(name)})
	}
	for _, name := range slices.Backward(s.names) {
		moves = append(moves, move{name, s.newPath(name), filepath.Join(s.Dir, name)})
	}

	// Make them, and undo them all if one fails.
	for i, m := range moves {
		if err := os.Rename(m.from, m.to); err != nil {
			err = newDiskError(filepath.Join(s.Dir, m.name), err)
			for _, done := range slices.Backward(moves[:i]) {
				s.holdsOnlyCopy = os.Rename(done.to, done.from) != nil
				if s.holdsOnlyCopy {
					return fmt.Errorf("%w; the earlier files that are missing are in %s", err, s.oldPath(""))
				}
			}
			return err
		}
	}
	_ = s.lock.Sync() // not every file system can sync a folder
	return nil
}
