package source

import (
	"bytes"
	"errors"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/unicode/norm"
)

// A byte-order mark can also stand in mid-file, where two files were joined. BRITE ends a line with a zero byte.
var tidy = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\ufeff", "", "\x1a", "", "\u00a0", " ",
	"\x00\n", "\n", "\x00\r\n", "\n")

// decode also reports whether it had to guess the encoding.
func decode(raw []byte) (text string, guessed bool, err error) {
	if e := detect(raw); e != nil {
		if raw, err = e.NewDecoder().Bytes(raw); err != nil {
			return "", false, err
		}
	} else if guessed = !utf8.Valid(raw); guessed {
		raw = fromLatin1(raw)
	}
	text = tidy.Replace(string(raw))
	if strings.Contains(text, "\x00") {
		return "", false, errors.New("this is not text, nor text compressed with gzip or bzip2")
	}
	// Some systems store an accent apart from its letter, and the name must be the same either way.
	return norm.NFC.String(text), guessed, nil
}

// detect returns the text's encoding, or nil for one of single bytes.
func detect(raw []byte) encoding.Encoding {
	starts := func(prefix string) bool { return bytes.HasPrefix(raw, []byte(prefix)) }
	// Without a mark, UTF-16 shows by the zero byte of each of its first two characters.
	zeros := func(at int) bool { return len(raw) >= 4 && raw[at] == 0 && raw[at+2] == 0 && raw[1-at] != 0 }
	switch {
	case starts("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case starts("\xff\xfe") || zeros(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case starts("\xfe\xff") || zeros(0):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	default:
		return nil
	}
}

// fromLatin1 reads the bytes that are not UTF-8 as Windows's Latin-1, so that one stray byte does
// not garble the rest of a file.
func fromLatin1(raw []byte) []byte {
	text := make([]byte, 0, len(raw))
	for len(raw) > 0 {
		r, size := utf8.DecodeRune(raw)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(raw[0])
		}
		text = utf8.AppendRune(text, r)
		raw = raw[size:]
	}
	return text
}
