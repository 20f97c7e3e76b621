package resultstest

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/support/testfile"
)

// WantRows fails the test unless a file's summary has these rows. "trp start: 1 of 3" is a row whose median convergence
// is 1 s, over three trials.
func WantRows(t *testing.T, f *results.File, want ...string) {
	t.Helper()
	var got []string
	for _, r := range f.Summarise().Rows {
		median := testfile.Must(json.Marshal(r.Figures[results.Convergence].Median))(t)
		got = append(got, fmt.Sprintf("%s%s %s: %s of %d", r.Protocol, results.At(r.Sweep), r.Label, median, r.Trials))
	}
	if !slices.Equal(got, want) {
		t.Errorf("got rows\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}
