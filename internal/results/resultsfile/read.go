// Package resultsfile reads results.json from disk.
package resultsfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/stored"
)

// maxSize bounds a results file that is read. It is far above other files' limit, as an each of many trials makes a
// long one.
const maxSize = 1 << 30

// Read reads a results file, and works its statistics out afresh. Every error is a *source.Error.
func Read(path string) (*results.File, error) {
	data, err := readAll(path)
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		err = failure.Err
	}
	if err == nil {
		data, err = source.Plain(data)
	}
	if err != nil {
		return nil, &source.Error{File: path, Err: err}
	}
	f, line, err := parse(data)
	if err != nil {
		return nil, &source.Error{File: path, Line: line, Err: err}
	}
	f.Summarise()
	return f, nil
}

func readAll(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	tooLarge := fmt.Errorf("it is larger than the limit of %d GiB", maxSize>>30)
	if info, err := file.Stat(); err == nil && info.Size() > maxSize {
		return nil, tooLarge
	}
	data, err := io.ReadAll(io.LimitReader(file, maxSize+1))
	if len(data) > maxSize {
		return nil, tooLarge
	}
	return data, err
}

func parse(data []byte) (f *results.File, line int, err error) {
	if text := bytes.TrimSpace(data); len(text) == 0 {
		return nil, 0, errors.New("the file is empty")
	} else if text[0] != '{' {
		return nil, 0, errors.New("this is not a results file, which is JSON")
	}
	// The version comes first, as nothing else in a newer file need make sense.
	var header struct {
		Format *int `json:"format"`
	}
	err = json.Unmarshal(data, &header)
	syntax, broken := errors.AsType[*json.SyntaxError](err)
	switch {
	case broken && syntax.Offset >= int64(len(data)):
		return nil, 0, errors.New("the file is cut short")
	case broken:
		return nil, lineAt(data, syntax.Offset), fmt.Errorf("the file is damaged: %w", err)
	case err != nil:
		return nil, 0, errors.New("its format must be written as a whole number, such as 1")
	case header.Format == nil || *header.Format < 1:
		return nil, 0, errors.New("this is not a results file: it has no format number")
	case *header.Format > results.Format:
		return nil, 0, &stored.NewerError{Found: *header.Format, Known: results.Format}
	}
	err = json.Unmarshal(data, &f)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return nil, lineAt(data, wrong.Offset), fmt.Errorf("the file is damaged: %s cannot be a %s",
			wrong.Field, wrong.Value)
	}
	if err == nil {
		err = f.Check()
	}
	if err != nil {
		return nil, 0, fmt.Errorf("the file is damaged: %w", err)
	}
	return f, 0, nil
}

func lineAt(data []byte, offset int64) int {
	return 1 + bytes.Count(data[:max(0, min(offset, int64(len(data)))-1)], []byte("\n"))
}
