package study

import (
	"reflect"
	"testing"

	. "github.com/tierlab/tierlab/internal/testfile"
)

func TestTheFormatIsOptionalAndCheckedFirst(t *testing.T) {
	const plain = "topology: net.txt\ntrials: 3\n"
	if with, without := Must(load(t, plain+"format: 1"))(t), Must(load(t, plain))(t); !reflect.DeepEqual(with, without) {
		t.Errorf("format: 1 gave %+v", with.Study)
	}
	Must(0, validate(t, plain+"format: 1"))(t)
	for text, want := range map[string]string{
		"unheard_of: 1\nformat: 2": "s.yml:4: it has format 2, and this tierlab reads up to 1",
		"format: 0":                "expected the study's version, 1",
		"format: edges":            "a topology's format goes under topology",
	} {
		_, err := load(t, plain+text)
		if WantError(t, err, want); validate(t, plain+text) == nil {
			t.Errorf("the schema admits %s", text)
		}
	}
}
