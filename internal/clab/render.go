package clab

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/hellt/envsubst"
	"gopkg.in/yaml.v2"

	"github.com/tierlab/tierlab/internal/support/source"
)

// MaxSize is lower than the limit for other files, as decoding takes a hundred times the text's size in memory.
const MaxSize = 32 << 20

// A Rendering is a file's text as containerlab's YAML decoder gets it.
type Rendering struct {
	*source.File
	// Used lists the files of variables and the subtemplates that went into it, by name and checksum.
	Used []*source.File
}

// Render runs a file as a Go template, and then substitutes environment variables. Unless vars names
// files of variables, those beside the file are used.
func Render(file *source.File, vars []string) (*Rendering, error) {
	r := &Rendering{File: &source.File{Name: file.Name, Text: file.Text}}
	if len(file.Text) > MaxSize {
		return nil, file.Errorf(0, "the content is larger than the limit of %d MiB for a containerlab file",
			MaxSize>>20)
	}
	if strings.Contains(file.Text, "{{") {
		if err := r.expand(vars); err != nil {
			return nil, err
		}
	} else if len(vars) > 0 {
		return nil, file.Errorf(0, "the file is not a template, so it has no use for the variables of %s", vars[0])
	}
	// The arguments are containerlab's: a variable that is not set stays as written.
	text, err := envsubst.BytesRestrictedNoReplace([]byte(r.Text), false, false, true, true)
	if err != nil {
		return nil, r.Errorf(0, "substituting environment variables: %w", err)
	}
	r.Text = string(text)
	if len(text) > MaxSize {
		return nil, r.Errorf(0, "%w", errTextLimit)
	}
	return r, nil
}

// expand runs the file as a template, with its variables and the subtemplates in clab_templates.
func (r *Rendering) expand(vars []string) error {
	folder, name := filepath.Split(r.Name)
	if len(vars) == 0 {
		vars = filesIn(folder, strings.TrimSuffix(name, filepath.Ext(name))+"_vars.", ".yaml", ".yml", ".json")
	}
	variables, err := r.readVariables(vars)
	if err != nil {
		return err
	}
	parts := []*source.File{r.File}
	for _, path := range filesIn(filepath.Join(folder, "clab_templates"), "", ".gotmpl") {
		part, err := r.use(path)
		if err != nil {
			return err
		}
		parts = append(parts, part)
	}
	text, err := execute(parts, variables)
	failure, ok := errors.AsType[*source.Error](err)
	if ok && len(vars) == 0 && strings.Contains(failure.Error(), "executing") {
		return r.Errorf(failure.Line, "%w; no file of variables was found, so give one with --vars", failure.Err)
	} else if err != nil {
		return err
	}
	// From here on, lines are those of the result.
	r.File = &source.File{Name: r.Name + " as rendered", Text: text}
	return nil
}

// filesIn lists a folder's files that have a prefix and one of some extensions, by name.
func filesIn(folder, prefix string, extensions ...string) (paths []string) {
	entries, _ := os.ReadDir(filepath.Clean(folder)) // a folder that cannot be listed has none, as for containerlab
	for _, entry := range entries {
		if name := entry.Name(); strings.HasPrefix(name, prefix) && slices.Contains(extensions, filepath.Ext(name)) {
			paths = append(paths, filepath.Join(folder, name))
		}
	}
	return paths
}

// use reads a file of variables or a subtemplate, and adds it to Used.
func (r *Rendering) use(path string) (*source.File, error) {
	file, err := source.Read(path)
	switch {
	case errors.Is(err, source.ErrEmpty):
		return &source.File{Name: path}, nil
	case errors.Is(err, fs.ErrNotExist):
		return nil, &source.Error{File: path, Err: errors.New("the file of variables does not exist")}
	case err != nil:
		return nil, err
	case len(file.Text) > MaxSize:
		return nil, file.Errorf(0, "the content is larger than the limit of %d MiB", MaxSize>>20)
	}
	r.Used = append(r.Used, &source.File{Name: filepath.Base(path), SHA256: file.SHA256})
	return file, nil
}

// readVariables merges files of variables. As in containerlab, a later file replaces each top key whole.
func (r *Rendering) readVariables(paths []string) (any, error) {
	if len(paths) == 0 {
		return nil, nil
	}
	merged := map[string]any{}
	for _, path := range paths {
		file, err := r.use(path)
		if err != nil {
			return nil, err
		}
		var variables map[string]any
		if err := yaml.Unmarshal([]byte(file.Text), &variables); err != nil {
			return nil, file.YAMLError(err)
		}
		maps.Copy(merged, variables)
	}
	return merged, nil
}
