package protocol

import (
	"cmp"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestEveryRowCanBeRun(t *testing.T) {
	seen := map[Name]bool{}
	for _, spec := range specs {
		if seen[spec.Name] || !NamePattern.MatchString(string(spec.Name)) {
			t.Errorf("%q has two rows, or is not a name", spec.Name)
		}
		seen[spec.Name] = true

		standard := spec.Speaks.Standard()
		if (spec.Engine == OutsideDaemon) != (standard.Name != "") {
			t.Errorf("%s: a protocol speaks a standard if, and only if, an outside daemon runs it", spec.Name)
		}
		if refusal := standard.Refusals[cmp.Or(spec.Daemon, standard.Daemon, BIRD)]; refusal != "" {
			t.Errorf("%s cannot run under its default daemon: %s", spec.Name, refusal)
		}
	}
}

func TestANameThatAStudyDefinesIsAnOutsideDaemon(t *testing.T) {
	const babel Name = "babel"
	Want(t, "true false false false", babel.OutsideDaemon(), babel.Routerd(), babel.Tiered(), babel.FollowsMoves())
}

func TestTitles(t *testing.T) {
	Want(t, "TRP-MMT IS-IS Reactive BABEL", TRPMMT.Title(), ISIS.Title(), Reactive.Title(), Name("babel").Title())
}
