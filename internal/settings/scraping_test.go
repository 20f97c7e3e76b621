package settings

import (
	"os"
	"path/filepath"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestScraping(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "state")
	for _, address := range []string{"0.0.0.0:7425", "127.0.0.1:0", "7425", ""} {
		_, err := EnableScraping(dir, address)
		WantError(t, err, "a loopback address and a fixed port")
	}
	first, moved := Must(EnableScraping(dir, DefaultScrapingAddress))(t), Must(EnableScraping(dir, "localhost:9"))(t)
	if read := Must(ReadScraping(dir))(t); *read != *moved || read.Token != first.Token || read.Address.Port() != 9 {
		t.Errorf("read %+v after %+v and %+v", read, first, moved)
	}
	for text, want := range map[string]string{
		`[{"targets": ["0.0.0.0:1"]}]`: "loopback",
		"[]":                           "one target",
		"":                             "metrics off",
	} {
		Must(0, os.WriteFile(first.Targets, []byte(text), 0o644))(t)
		_, err := ReadScraping(dir)
		WantError(t, err, want)
	}
	Must(0, DisableScraping(dir))(t)
	if Must(ReadScraping(dir))(t) != nil || Must(EnableScraping(dir, DefaultScrapingAddress))(t).Token == first.Token {
		t.Error("it outlived being turned off")
	}
	Must(0, os.Chmod(dir, 0o755))(t)
	_, err := EnableScraping(dir, DefaultScrapingAddress)
	WantError(t, err, "chmod 700")
}
