package resultsfile

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"

	made "github.com/tierlab/tierlab/internal/results/resultstest"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// goodText returns a results file of one trial, whose start takes 1 s and whose cut takes 2 s.
func goodText(t *testing.T) string {
	return string(Must(json.MarshalIndent(made.File(made.Trials("trp", 2)...), "", " "))(t))
}

func TestAFileReadsTheSameHoweverItWasSaved(t *testing.T) {
	good := goodText(t)
	clean := Must(Read(Write(t, "r.json", good)))(t)
	made.WantRows(t, clean, "trp start: 1 of 1", "trp link-down a–b: 2 of 1")

	var utf16 strings.Builder
	for _, b := range []byte(good) {
		utf16.Write([]byte{b, 0})
	}
	for form, text := range map[string]string{
		"with a BOM and CRLF": "\ufeff" + strings.ReplaceAll(good, "\n", "\r\n"),
		"in UTF-16":           "\xff\xfe" + utf16.String(),
		"with a long line":    strings.Replace(good, "{", "{"+strings.Repeat(" ", 2<<20), 1),
	} {
		if !reflect.DeepEqual(Must(Read(Write(t, "r.json", text)))(t), clean) {
			t.Errorf("the file reads differently %s", form)
		}
	}
}

func TestABadFileIsRefusedWithTheCause(t *testing.T) {
	good := goodText(t)
	swap := func(old, with string) string { return strings.Replace(good, old, with, 1) }
	for text, want := range map[string]string{
		" \n":                                   "the file is empty",
		"a,b\n":                                 "not a results file",
		`{"name": "x"}`:                         "no format number",
		`{"format": 1}`:                         "it has no trials",
		`{"format": 2, "trials": "anew"}`:       "format 2, and this tierlab reads up to 1",
		good[:len(good)/2]:                      "cut short",
		swap("made-up", "caf\xe9"):              "save it as UTF-8",
		good + good:                             "damaged",
		swap(`"process"`, `process`):            "r.json:3: the file is damaged",
		swap(`"process"`, `"sim"`):              "do not agree",
		swap(`"valid": true`, `"valid": 1`):     "trials.valid cannot be a number",
		swap(`"convergence_s": 2`, `"x": 2`):    "step 1: it converged, and has no convergence_s",
		swap(`"outage_s": 2`, `"outage_s": -2`): "outage_s cannot be -2",
		swap(`"links": [`, `"links": [[0, 3],`): "a link to no router",
	} {
		_, err := Read(Write(t, "r.json", text))
		WantError(t, err, want)
	}
}
