package app

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
)

// NewFolders lists the folders that a command has made, outermost first, so that it can remove those that stay empty.
type NewFolders []string

// Make makes a folder and its parents, where they are missing.
func (f *NewFolders) Make(dir string) error {
	err := os.Mkdir(dir, 0o755)
	parent := filepath.Dir(filepath.Clean(dir))
	if errors.Is(err, fs.ErrNotExist) && parent != dir {
		if err = f.Make(parent); err == nil {
			err = os.Mkdir(dir, 0o755)
		}
	}
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	if err != nil {
		return err
	}
	*f = append(*f, dir)
	GiveToSudoUser(dir)
	return nil
}

// RemoveEmpty removes those of the folders in which nothing was written.
func (f *NewFolders) RemoveEmpty() {
	for _, dir := range slices.Backward(*f) {
		_ = os.Remove(dir) // fails, as it should, if anything is in it
	}
}

// GiveToSudoUser gives a new file to the user who ran sudo, who would otherwise be unable to remove it.
func GiveToSudoUser(path string) {
	user, userErr := strconv.Atoi(os.Getenv("SUDO_UID"))
	group, groupErr := strconv.Atoi(os.Getenv("SUDO_GID"))
	if userErr == nil && groupErr == nil {
		_ = os.Lchown(path, user, group) // it is readable in any case
	}
}
