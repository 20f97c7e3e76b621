// Package source reads users' files, however they were compressed or encoded. Its errors name the file and the line.
package source

import (
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"strings"
)

// The limits lie well above any real topology: the whole AS graph of 2024 is 12 MiB.
const (
	MaxSize = 128 << 20
	MaxLine = 1 << 20
)

// ErrEmpty is the error for a file that holds nothing but blanks.
var ErrEmpty = errors.New("the file is empty")

// A File is a user's file as UTF-8 text with plain line ends.
type File struct {
	Name string
	Text string
	// SHA256 is the checksum of the bytes as stored.
	SHA256 string
	// Latin1 is set if some bytes were not UTF-8, and were taken for Latin-1.
	Latin1 bool
}

// An Error is a mistake in what the user gave. File and Line are set where they are known.
type Error struct {
	File string
	Line int
	Err  error
}

func (e *Error) Error() string {
	switch {
	case e.File == "":
		return e.Err.Error()
	case e.Line == 0:
		return fmt.Sprintf("%s: %v", e.File, e.Err)
	default:
		return fmt.Sprintf("%s:%d: %v", e.File, e.Line, e.Err)
	}
}

func (e *Error) Unwrap() error { return e.Err }

// Errorf returns an Error at a line of the file, or of the whole file for line 0.
func (f *File) Errorf(line int, format string, args ...any) error {
	return &Error{File: f.Name, Line: line, Err: fmt.Errorf(format, args...)}
}

// Read reads the file at path, or standard input for "-".
func Read(path string) (*File, error) {
	if path == "-" {
		return Load("standard input", os.Stdin)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, &Error{File: path, Err: cause(err)}
	}
	defer file.Close()
	return Load(path, file)
}

// cause drops the path from a file error, since an Error names the file itself.
func cause(err error) error {
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		return pathError.Err
	}
	return err
}

// Load reads a file's content from r.
func Load(name string, r io.Reader) (*File, error) {
	f := &File{Name: name}
	raw, err := readBounded(r)
	if err != nil {
		return nil, f.Errorf(0, "%w", cause(err))
	}
	sum := sha256.Sum256(raw)
	f.SHA256 = hex.EncodeToString(sum[:])
	if raw, err = decompress(raw); err != nil {
		return nil, f.Errorf(0, "decompressing: %w", err)
	}
	if f.Text, f.Latin1, err = decode(raw); err != nil {
		return nil, f.Errorf(0, "%w", err)
	}
	if strings.TrimSpace(f.Text) == "" {
		return nil, f.Errorf(0, "%w", ErrEmpty)
	}
	// XML has no use for lines, and some programs write all of it on one.
	isXML := strings.HasPrefix(strings.TrimSpace(f.Text), "<")
	for number, line := range f.Lines() {
		if len(line) > MaxLine && !isXML {
			return nil, f.Errorf(number, "the line is longer than the limit of %d MiB", MaxLine>>20)
		}
	}
	return f, nil
}

func readBounded(r io.Reader) ([]byte, error) {
	raw, err := io.ReadAll(io.LimitReader(r, MaxSize+1))
	if len(raw) > MaxSize {
		return nil, fmt.Errorf("the content is larger than the limit of %d MiB", MaxSize>>20)
	}
	return raw, err
}

func decompress(raw []byte) ([]byte, error) {
	var r io.Reader
	var err error
	switch {
	case bytes.HasPrefix(raw, []byte("\x1f\x8b")):
		r, err = gzip.NewReader(bytes.NewReader(raw))
	case len(raw) > 4 && bytes.HasPrefix(raw, []byte("BZh")) &&
		(bytes.HasPrefix(raw[4:], []byte("1AY&SY")) || raw[4] == 0x17):
		r = bzip2.NewReader(bytes.NewReader(raw))
	default:
		return raw, nil
	}
	if err == nil {
		raw, err = readBounded(r)
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = errors.New("the file is cut short")
	}
	return raw, err
}

// Lines yields each line that is not blank, trimmed, with its number.
func (f *File) Lines() iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		number := 0
		for line := range strings.Lines(f.Text) {
			number++
			line = strings.TrimSpace(line)
			if line != "" && !yield(number, line) {
				return
			}
		}
	}
}
