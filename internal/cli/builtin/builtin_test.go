package builtin

import (
	"os"
	"path/filepath"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestThePreferredKindDecidesOnlyBetweenLabsOfOneName(t *testing.T) {
	for _, c := range []struct {
		name      string
		preferred Kind
		want      string
	}{
		{"reference", Study, "reference.study.yml"},
		{"reference", Topology, "reference.clab.yml"},
		{"reference.clab.yml", Study, "reference.clab.yml"},
		{"chain", Study, "chain.txt"},
		{"demo", Topology, "demo.study.yml"},
		{"outages", Topology, ""}, // a table of events, and no lab
	} {
		lab, found := Find(c.name, c.preferred)
		if lab.File != c.want || found != (c.want != "") {
			t.Errorf("%s as a %s is %q (found: %t), want %q", c.name, c.preferred, lab.File, found, c.want)
		}
	}
}

func TestAFileWinsOverALabOfItsName(t *testing.T) {
	t.Chdir(t.TempDir())
	Want(t, "chain.txt", Must(ReadTopology("chain"))(t).Name)
	Must(0, os.WriteFile("chain", []byte("a b"), 0o644))(t)
	Want(t, "a b", Must(ReadTopology("chain"))(t).Text)
}

func TestANearMissGetsAHint(t *testing.T) {
	t.Chdir(t.TempDir())
	for argument, want := range map[string]string{
		"refrence":       `did you mean "reference"?`,
		"labs/reference": "for the built-in lab, give only reference",
		"demo":           "the built-in lab demo is a study",
	} {
		_, err := ReadTopology(argument)
		WantError(t, err, want)
	}
}

func TestAPlanNamesTheBuiltInFileAndLeavesNoCopy(t *testing.T) {
	temporary := t.TempDir()
	t.Setenv("TMPDIR", temporary)
	Want(t, "reference.clab.yml", Must(LoadPlan("reference", Topology, nil))(t).Study.Topology.File)
	Want(t, "[]", Must(os.ReadDir(temporary))(t))
}

func TestCopyWritesNothingIfAFileWasEdited(t *testing.T) {
	edited := Write(t, "reference.clab.yml", "edited")
	dir := filepath.Dir(edited)
	WantError(t, Copy(dir), "reference.clab.yml exists, and differs")
	Want(t, "1 edited", len(Must(os.ReadDir(dir))(t)), string(Must(os.ReadFile(edited))(t)))

	Must(0, os.Remove(edited))(t)
	Must(0, Copy(dir))(t)
	Must(0, Copy(dir))(t) // identical files are no obstacle
	Want(t, string(Must(os.ReadFile(Shipped("reference.clab.yml")))(t)), string(Must(os.ReadFile(edited))(t)))
}
