package process

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/tierlab/tierlab/agent/internal/container"
	"github.com/tierlab/tierlab/agent/internal/owned"
	"github.com/tierlab/tierlab/internal/bus"
	. "github.com/tierlab/tierlab/internal/testfile"
)

const storedLab = "secondaaaaaaaaaa"

// withFormat1 returns a runtime that has the records of a lab, and owns no process.
func withFormat1(t *testing.T) Runtime {
	dir := t.TempDir()
	r := Runtime{Dir: filepath.Join(dir, "labs"), Owner: owned.OwnerOf(dir), Containers: &container.Engine{Trace: filepath.Join(dir, "containers")}}
	Must(0, os.CopyFS(r.Dir, os.DirFS(FixturePath(""))))(t)
	return r
}

func readWhole[T any](t *testing.T, name string) T {
	name = filepath.Join(storedLab, name)
	value := Must(read[T](FixturePath(name)))(t)
	WantWhole(t, Fixture(t, name), saved[T]{1, value})
	return value
}

func TestFormat1Opens(t *testing.T) {
	left := Must(withFormat1(t).Left())(t)
	if len(left) != 1 {
		t.Fatalf("%d labs are left", len(left))
	}
	slice := left[0]
	Want(t, storedLab+" up trp-mpls 18446744073709551615 false true laptop", slice.Deployment, slice.Lab, slice.Protocol, slice.Seed, slice.Here(1), slice.Here(2), slice.Graph.Name(5))
	readWhole[bus.Slice](t, sliceFile)

	s := readWhole[standing](t, standingFile)
	Want(t, "4100 4101 map[2:[4102] 3:[4103 4104]] map[7:[[2 24 0 0]]]", s.Keeper, s.Line, s.Programs, s.Statics)
	Want(t, "map[1:link-down 2:link-loss] map[3:node-pause] map[5:1] <nil>", s.Faults.Links, s.Faults.Nodes, s.Faults.Visits, s.Faults.Check(&slice.Graph))
	Want(t, "map[2:[192.0.2.3]]", readWhole[bus.Addresses](t, addressesFile))
}

func TestNewerRecordsAreRefusedBeforeAnythingIsRemoved(t *testing.T) {
	for _, name := range []string{sliceFile, standingFile, addressesFile} {
		r := withFormat1(t)
		// An agent would remove this folder, and comes to it first.
		Must(0, os.Mkdir(r.folder("abandoned"), 0o700))(t)
		Must(0, os.WriteFile(filepath.Join(r.folder(storedLab), name), []byte(`{"format": 2, "value": "of another type"}`), 0o600))(t)
		_, err := r.Left()
		WantError(t, err, name+": it has format 2, and this tierlab reads up to 1")
		WantError(t, err, "tierlab agent --clean")
		Want(t, "2 3", len(Must(os.ReadDir(r.Dir))(t)), len(Must(os.ReadDir(r.folder(storedLab)))(t)))
	}
}
