package load_test

import (
	"reflect"
	"testing"

	"github.com/tierlab/tierlab/internal/study/studytest"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestTheFormatIsOptionalAndCheckedFirst(t *testing.T) {
	const plain = "topology: net.txt\ntrials: 3\n"
	with, without := Must(studytest.LoadTriangle(t, plain+"format: 1"))(t), Must(studytest.LoadTriangle(t, plain))(t)
	if !reflect.DeepEqual(with, without) {
		t.Errorf("format: 1 gave %+v", with.Study)
	}
	Must(0, checkSchema(t, plain+"format: 1"))(t)
	for text, want := range map[string]string{
		"unheard_of: 1\nformat: 2": "s.yml:4: it has format 2, and this tierlab reads up to 1",
		"format: 0":                "expected the study's version, 1",
		"format: edges":            "a topology's format goes under topology",
	} {
		_, err := studytest.LoadTriangle(t, plain+text)
		WantError(t, err, want)
		if checkSchema(t, plain+text) == nil {
			t.Errorf("the schema admits %s", text)
		}
	}
}
