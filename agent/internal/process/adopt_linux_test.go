package process

import (
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/tierlab/tierlab/agent/internal/container"
	"github.com/tierlab/tierlab/agent/internal/procs"
	"github.com/tierlab/tierlab/internal/bus"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

const storedLab = "secondaaaaaaaaaa"

// withFormat1 returns a host that has the records of a lab, and owns no process.
func withFormat1(t *testing.T) Host {
	dir := t.TempDir()
	engine := &container.Engine{Marker: filepath.Join(dir, "containers")}
	r := Host{Dir: filepath.Join(dir, "labs"), Owner: procs.OwnerOf(dir), Containers: engine}
	Must(0, os.CopyFS(r.Dir, os.DirFS(FixturePath(""))))(t)
	return r
}

func readWhole[T any](t *testing.T, name string) T {
	name = filepath.Join(storedLab, name)
	value := Must(readRecord[T](FixturePath(name)))(t)
	WantWhole(t, Fixture(t, name), record[T]{1, value})
	return value
}

func TestFormat1Opens(t *testing.T) {
	left := Must(withFormat1(t).Adoptable())(t)
	if len(left) != 1 {
		t.Fatalf("%d labs are left", len(left))
	}
	deployment := left[0]
	Want(t, storedLab+" up trp-mpls 18446744073709551615 false true laptop", deployment.DeploymentID, deployment.Lab,
		deployment.Protocol, deployment.Seed, deployment.Here(1), deployment.Here(2), deployment.Graph.Name(5))
	Want(t, "process [trp-mpls ospf] 4 100mbit", deployment.Settings.Runtime, deployment.Settings.Protocols,
		deployment.Settings.Timers.Missed, *deployment.Settings.Links[0].Rate)
	readWhole[savedDeployment](t, deploymentFile)

	s := readWhole[savedState](t, stateFile)
	Want(t, "4100 4101 map[2:[4102] 3:[4103 4104]] map[7:[[2 24 0 0]]]", s.Keeper, s.Line, s.Programs, s.Routes)
	Want(t, "map[1:link-down 2:link-loss] map[3:node-pause] map[5:1] <nil>", s.Faults.Links, s.Faults.Nodes,
		s.Faults.Visits, s.Faults.Check(&deployment.Graph))
	Want(t, "map[2:[192.0.2.3]]", readWhole[bus.Addresses](t, addressesFile))
}

func TestADeploymentIsReadAsItWasSaved(t *testing.T) {
	saved := Must(withFormat1(t).Adoptable())(t)[0]
	dir := t.TempDir()
	Must(0, saveDeployment(dir, saved))(t)
	if read := Must(readDeployment(dir))(t); !reflect.DeepEqual(read, saved) {
		t.Errorf("saved %+v\nread  %+v", saved, read)
	}
}

func TestNewerRecordsAreRefusedBeforeAnythingIsRemoved(t *testing.T) {
	for _, name := range []string{deploymentFile, stateFile, addressesFile} {
		r := withFormat1(t)
		// An agent would remove this folder, and comes to it first.
		Must(0, os.Mkdir(r.folder("abandoned"), 0o700))(t)
		newer := []byte(`{"format": 2, "value": "of another type"}`)
		Must(0, os.WriteFile(filepath.Join(r.folder(storedLab), name), newer, 0o600))(t)
		_, err := r.Adoptable()
		WantError(t, err, name+": it has format 2, and this tierlab reads up to 1")
		WantError(t, err, "tierlab agent --clean")
		Want(t, "2 3", len(Must(os.ReadDir(r.Dir))(t)), len(Must(os.ReadDir(r.folder(storedLab)))(t)))
	}
}
