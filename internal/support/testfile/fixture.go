package testfile

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"testing"
)

// FixturePath returns the path of a file that format 1 stored, in the package under test.
func FixturePath(name string) string { return filepath.Join("testdata", "format1", name) }

// Fixture returns the content of that file.
func Fixture(t testing.TB, name string) []byte {
	t.Helper()
	return Must(os.ReadFile(FixturePath(name)))(t)
}

// Gunzip returns what is packed in data.
func Gunzip(t testing.TB, data []byte) []byte {
	t.Helper()
	return Must(io.ReadAll(Must(gzip.NewReader(bytes.NewReader(data)))(t)))(t)
}

// Want fails the test unless the values print as the text, with spaces between them.
func Want(t testing.TB, text string, values ...any) {
	t.Helper()
	if got := fmt.Sprintln(values...); got != text+"\n" {
		t.Errorf("\n got %swant %s", got, text)
	}
}

// Equal fails the test unless two values print alike. what names them in the failure.
func Equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if fmt.Sprintf("%+v", got) != fmt.Sprintf("%+v", want) {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

// WantWhole fails the test if decoding lost any of the stored JSON, as a renamed tag would. The value may have gained
// keys.
func WantWhole[T any](t testing.TB, stored []byte, decoded T) {
	t.Helper()
	for _, loss := range losses("", tree(t, stored), tree(t, Must(json.Marshal(decoded))(t))) {
		t.Error(loss)
	}
}

func tree(t testing.TB, data []byte) (value any) {
	t.Helper()
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	Must(0, decoder.Decode(&value))(t)
	return value
}

func losses(path string, stored, kept any) (lost []string) {
	switch stored := stored.(type) {
	case map[string]any:
		object, _ := kept.(map[string]any) // anything else has no keys
		for key, value := range stored {
			if inner, ok := object[key]; ok {
				lost = append(lost, losses(path+"."+key, value, inner)...)
			} else {
				lost = append(lost, fmt.Sprintf("%s.%s was lost", path, key))
			}
		}
	case []any:
		list, _ := kept.([]any) // anything else has no items
		if len(list) != len(stored) {
			return []string{fmt.Sprintf("%s had %d items, and has %d", path, len(stored), len(list))}
		}
		for i := range stored {
			lost = append(lost, losses(fmt.Sprintf("%s[%d]", path, i), stored[i], list[i])...)
		}
	default:
		if stored != kept {
			return []string{fmt.Sprintf("%s was %v, and is %v", path, stored, kept)}
		}
	}
	return lost
}
