// Package studytest loads small studies for tests.
package studytest

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/load"
	"github.com/tierlab/tierlab/internal/study/schedule"
	"github.com/tierlab/tierlab/internal/support/testfile"
)

// Cities is a lab in GML with two cities. The core is a and b; c and d are below them, and e is below both of those.
const Cities = `graph [
  node [ id 1 label "a" city "Oslo" domain "as1" tier1 1 longitude 10.75 latitude 59.91 ]
  node [ id 2 label "b" city "Rome" domain "as1" tier1 2 longitude 12.50 latitude 41.90 ]
  node [ id 3 label "c" city "Oslo" domain "as2" ]
  node [ id 4 label "d" city "Rome" domain "as2" ]
  node [ id 5 label "e" city "Rome" domain "as3" ]
  edge [ source 1 target 2 ] edge [ source 1 target 3 delay 7 ] edge [ source 2 target 4 ]
  edge [ source 3 target 4 ] edge [ source 3 target 5 ] edge [ source 4 target 5 ]
]`

// Load loads a study, as s.yml, from a folder with some files. They are given as a name and its content, in turn.
func Load(t *testing.T, text string, files ...string) (*study.Plan, error) {
	t.Helper()
	return load.Plan(write(t, text, files...))
}

// LoadCities loads a study of Cities, given its other keys.
func LoadCities(t *testing.T, keys string, files ...string) (*study.Plan, error) {
	t.Helper()
	return Load(t, "topology: net.gml\n"+keys, append(files, "net.gml", Cities)...)
}

// LoadTriangle loads a study beside net.txt, which is a triangle with a tail. Two links join a and b.
func LoadTriangle(t *testing.T, text string, overrides ...load.Override) (*study.Plan, error) {
	t.Helper()
	return load.Plan(write(t, text, "net.txt", "a b\nb c\nc a\nc tail\na b\n"), overrides...)
}

func write(t *testing.T, text string, files ...string) (path string) {
	t.Helper()
	path = testfile.Write(t, "s.yml", text)
	for pair := range slices.Chunk(files, 2) {
		file := filepath.Join(filepath.Dir(path), pair[0])
		testfile.Must(0, os.MkdirAll(filepath.Dir(file), 0o700))(t)
		testfile.Must(0, os.WriteFile(file, []byte(pair[1]), 0o600))(t)
	}
	return path
}

// Describe writes out a trial after its start: each stage's time and faults, with a bar between actions.
func Describe(t *testing.T, plan *study.Plan, trial int) string {
	t.Helper()
	var actions []string
	for _, action := range testfile.Must(schedule.Trial(plan, trial))(t)[1:] {
		var words []string
		for _, stage := range action.Stages {
			faults := stage.Faults
			words = append(words, stage.After.String()+":")
			for _, id := range slices.Sorted(maps.Keys(faults.Links)) {
				word := strings.Join(plan.Lab.Ends(id), "")
				if faults.Links[id] != fault.Cut {
					word += fmt.Sprint(faults.Dropped(id))
				}
				words = append(words, word)
			}
			for _, n := range slices.Sorted(maps.Keys(faults.Nodes)) {
				words = append(words, plan.Lab.Nodes[n].Name+strings.TrimPrefix(string(faults.Nodes[n]), "node"))
			}
		}
		actions = append(actions, strings.Join(words, " "))
	}
	return strings.Join(actions, " | ")
}
