package test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestBuiltInLabsAreThoseOfTheCheckout(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	scratch := t.TempDir()
	u.env = append(u.env, "TMPDIR="+scratch)
	listed := decode[[]struct{ Name, File, About string }](t, u.do("labs", "--json"))
	files := ""
	for _, lab := range listed {
		files += " " + lab.File + " "
		if !strings.Contains(lab.About, " ") ||
			!strings.HasPrefix(string(Must(os.ReadFile(Shipped(lab.File)))(t)), "# "+lab.About) {
			t.Errorf("%s does not start with a comment that says what it is: %q", lab.File, lab.About)
		}
		// In its own folder a file has the same name as the built-in one, so the two plans must be the same to the
		// byte.
		beside := u.command("run", lab.File, "--dry-run", "--json")
		beside.Dir = Shipped("")
		if u.do("run", lab.File, "--dry-run", "--json") != launch(t, beside).expect(0).stdout.String() {
			t.Errorf("the built-in %s has another plan than the file", lab.File)
		}
	}
	for _, path := range Must(filepath.Glob(Shipped("*.yml")))(t) {
		if !strings.Contains(files, " "+filepath.Base(path)+" ") {
			t.Errorf("%s is not built in", path)
		}
	}
	equal(t, "files left in TMPDIR", len(Must(os.ReadDir(scratch))(t)), 0)
}

func TestBuiltInLabsByName(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.try("run", "reference", "--dry-run").expect(0, "primary-change")
	u.try("up", "reference", "--runtime", "sim").expect(0, "lab reference: 13 routers")
	u.do("down", "reference")
	equal(t, "routers of testbed-45", u.stats("testbed-45").Nodes, 45)
	u.try("topo", "stats", "faults").expect(2, "is a study")
	u.try("run", "dmeo").expect(2, `did you mean "demo"`)
	u.try("run", "labs/demo.study.yml").expect(2, "no such file", "give only demo.study.yml")

	u.write("demo", "a b\nb c\n")
	u.try("run", "demo", "--dry-run").expect(0, "3 routers")

	u.do("labs", "copy", "mine")
	u.try("run", "mine/replay.study.yml", "--dry-run").expect(0, "snapshot")
	u.do("labs", "copy", "mine")
	Must(0, os.Remove(filepath.Join(u.dir, "mine", "chain.txt")))(t)
	u.write("mine/reference.study.yml", "# changed\n")
	before := u.tree("mine")
	u.try("labs", "copy", "mine").expect(2, "reference.study.yml exists, and differs")
	equal(t, "the folder after a refusal", u.tree("mine"), before)
}
