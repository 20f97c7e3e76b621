// Package builtin lists, loads and writes out the labs that are embedded in the program.
package builtin

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/tierlab/tierlab/labs"
)

// A Kind is what a lab's file holds.
type Kind string

// The kinds. A study and its topology may have one name.
const (
	Study    Kind = "study"
	Topology Kind = "topology"
)

// A Lab is one file that can be run.
type Lab struct {
	Name string `json:"name"`
	Kind Kind   `json:"kind"`
	File string `json:"file"`
	// About is the first sentence of the file's first comment.
	About string `json:"about"`
}

// List returns the labs, by name.
func List() (all []Lab) {
	entries, _ := labs.Files.ReadDir(".") // they are in the program
	for _, entry := range entries {
		lab := Lab{Kind: Topology, File: entry.Name()}
		if extension := filepath.Ext(lab.File); extension != ".yml" && extension != ".txt" {
			continue
		}
		if strings.HasSuffix(lab.File, ".study.yml") {
			lab.Kind = Study
		}
		lab.Name, _, _ = strings.Cut(lab.File, ".")
		first, _, _ := strings.Cut(string(lab.Content()), "\n")
		lab.About, _, _ = strings.Cut(strings.TrimPrefix(first, "# ")+" ", ". ")
		lab.About = strings.TrimSpace(lab.About)
		all = append(all, lab)
	}
	return all
}

// Find returns the lab with a name or a file name. Of two with one name, it takes that of the kind given.
func Find(name string, preferred Kind) (found Lab, ok bool) {
	for _, lab := range List() {
		if lab.File == name || lab.Name == name && (!ok || lab.Kind == preferred) {
			found, ok = lab, true
		}
	}
	return found, ok
}

// Content returns the lab's file.
func (l Lab) Content() []byte {
	content, _ := labs.Files.ReadFile(l.File) // it is in the program
	return content
}

// Copy writes every embedded file into a folder. It writes nothing if one of them is already there with other content.
func Copy(dir string) error {
	missing := map[string][]byte{}
	err := fs.WalkDir(labs.Files, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		path := filepath.Join(dir, name)
		content := Lab{File: name}.Content()
		switch there, err := os.ReadFile(path); {
		case errors.Is(err, fs.ErrNotExist):
			missing[path] = content
		case err != nil:
			return err
		case !bytes.Equal(there, content):
			return fmt.Errorf("%s exists, and differs from the built-in file; move it, or name another folder", path)
		}
		return nil
	})
	for path, content := range missing {
		if err == nil {
			err = os.MkdirAll(filepath.Dir(path), 0o755)
		}
		if err == nil {
			err = os.WriteFile(path, content, 0o644)
		}
	}
	return err
}
