package routerd

import (
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestANewerConfigurationIsRefusedAsSuch(t *testing.T) {
	const newer = "format is 2, and this routerd reads format 1"
	for text, want := range map[string]string{
		`{"format": 2}`: newer,
		`{"colour": "red", "missed": "often", "format": 2}`: newer,
		`{"format": 1, "colour": "red"}`:                    `unknown field "colour"`,
	} {
		_, err := readConfig(Write(t, "config.json", text))
		WantError(t, err, want)
	}
}
