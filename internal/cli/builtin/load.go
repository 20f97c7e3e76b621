package builtin

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/tierlab/tierlab/internal/cli/app"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/load"
	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/wording"
)

// resolve returns the built-in lab that an argument names, or nil if the argument is to be read as a file.
// A file that exists wins over a lab of the same name.
func resolve(argument string, preferred Kind) (*Lab, error) {
	if _, err := os.Lstat(argument); argument == "-" || !errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	name := filepath.Base(argument)
	hasFolder := argument != name
	switch lab, found := Find(name, preferred); {
	case found && !hasFolder:
		return &lab, nil
	case found:
		return nil, app.UsageErrorf("%s: no such file or directory; for the built-in lab, give only %s", argument, name)
	case hasFolder || filepath.Ext(argument) != "":
		return nil, nil // a path, whose reader reports that it is missing
	}
	var names []string
	for _, lab := range List() {
		names = append(names, lab.Name)
	}
	return nil, app.UsageErrorf("%s: no such file or directory, and no built-in lab%s; tierlab labs lists those",
		argument, wording.Suggest(argument, names))
}

// LoadPlan is load.Plan for a file or a built-in lab. Where a study and a topology share the name, it takes the
// preferred kind.
func LoadPlan(argument string, preferred Kind, overrides []load.Override) (*study.Plan, error) {
	lab, err := resolve(argument, preferred)
	if err != nil {
		return nil, err
	}
	if lab == nil {
		return load.Plan(argument, overrides...)
	}
	// A study refers to the files beside it, so all the labs are unpacked.
	dir, err := os.MkdirTemp("", "tierlab-labs-")
	if err != nil {
		return nil, fmt.Errorf("unpacking the built-in labs: %w", err)
	}
	defer os.RemoveAll(dir)
	if err := Copy(dir); err != nil {
		return nil, fmt.Errorf("unpacking the built-in labs: %w", err)
	}
	plan, err := load.Plan(filepath.Join(dir, lab.File), overrides...)

	// Errors and results name the built-in file, and not its temporary copy.
	if located, ok := errors.AsType[*source.Error](err); ok && filepath.Dir(located.File) == dir {
		located.File = filepath.Base(located.File)
	}
	if err == nil && lab.Kind == Topology {
		plan.Study.Topology.File = lab.File
	}
	return plan, err
}

// ReadTopology is source.Read for a file or a built-in topology.
func ReadTopology(argument string) (*source.File, error) {
	switch lab, err := resolve(argument, Topology); {
	case err != nil:
		return nil, err
	case lab == nil:
		return source.Read(argument)
	case lab.Kind == Study:
		return nil, app.UsageErrorf("the built-in lab %s is a study; tierlab labs lists the topologies too", lab.Name)
	default:
		return source.Load(lab.File, bytes.NewReader(lab.Content()))
	}
}
