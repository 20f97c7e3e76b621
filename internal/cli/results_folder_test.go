package cli

import (
	"os"
	"path/filepath"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestRunsOfOneNameGetNumberedFoldersThatGoIfUnused(t *testing.T) {
	top := t.TempDir()
	base := filepath.Join(top, "results", "demo")
	var first, second resultsFolder
	Must(0, first.makeUnique(base))(t)
	Must(0, second.makeUnique(base))(t)
	Want(t, base+" "+base+"-2", first.dir, second.dir)

	second.made.RemoveEmpty()
	Must(os.Stat(base))(t)
	first.made.RemoveEmpty()
	Want(t, "[]", Must(os.ReadDir(top))(t))
}

func TestAFolderWithResultsNeedsForce(t *testing.T) {
	dir := filepath.Dir(Write(t, "results.json", "{}"))
	_, err := openResultsFolder(dir, "demo", false)
	WantError(t, err, "it holds results already (results.json)")
	Must(openResultsFolder(dir, "demo", true))(t)
}
