package source_test

import (
	"bytes"
	"compress/gzip"
	"encoding/hex"
	"io"
	"strings"
	"testing"

	"github.com/tierlab/tierlab/internal/support/source"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func gzipped(t *testing.T, r io.Reader) string {
	var b bytes.Buffer
	w := Must(gzip.NewWriterLevel(&b, gzip.BestSpeed))(t)
	Must(io.Copy(w, r))(t)
	Must(0, w.Close())(t)
	return b.String()
}

func TestEveryWayOfSavingGivesTheSameText(t *testing.T) {
	const want = "a é\nb\n"
	for name, raw := range map[string]string{
		"UTF-8 with a mark":     "\xef\xbb\xbf" + want,
		"CRLF":                  "a é\r\nb\r\n",
		"a no-break space":      "a\u00a0é\nb\n",
		"CR":                    "a é\rb\r",
		"Latin-1":               "a \xe9\nb\n",
		"UTF-16LE":              "\xff\xfea\x00 \x00\xe9\x00\r\x00\n\x00b\x00\n\x00",
		"UTF-16BE with no mark": "\x00a\x00 \x00\xe9\x00\n\x00b\x00\n",
		"gzip":                  gzipped(t, strings.NewReader(want)),
		"bzip2": string(Must(hex.DecodeString(
			"425a68393141592653595f6a2716000001d11400104000300000200800200021800c025b06dc5dc914e142417da89c58"))(t)),
	} {
		if got := Text(t, raw).Text; got != want {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func TestRefusals(t *testing.T) {
	whole := gzipped(t, strings.NewReader(strings.Repeat("1|2|0\n", 1000)))
	for want, raw := range map[string]string{
		"f: the file is empty":    " \n\n",
		"cut short":               whole[:len(whole)-10],
		"not text":                "\x7fELF\x02\x01\x01\x00\x00",
		"f:2: the line is longer": "a b\n" + strings.Repeat("x", source.MaxLine+1),
		"larger than the limit":   gzipped(t, bytes.NewReader(make([]byte, source.MaxSize+1))),
	} {
		_, err := source.Load("f", strings.NewReader(raw))
		WantError(t, err, want)
	}
}

func TestAStrayByteSpoilsNothingElse(t *testing.T) {
	if got := Text(t, "Zürich \xa9\n"); got.Text != "Zürich ©\n" || !got.Latin1 || Text(t, "Zürich").Latin1 {
		t.Errorf("got %+v", got)
	}
}
