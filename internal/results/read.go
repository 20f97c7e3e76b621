package results

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"

	"github.com/tierlab/tierlab/internal/source"
	"github.com/tierlab/tierlab/internal/stored"
	"github.com/tierlab/tierlab/internal/study"
)

// maxSize bounds a results file that is read. It is far above other files' limit, as an each of many trials makes a long one.
const maxSize = 1 << 30

// Read reads a results file, and works its statistics out afresh. Every error is a *source.Error.
func Read(path string) (*File, error) {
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

func parse(data []byte) (f *File, line int, err error) {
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
	case *header.Format > Format:
		return nil, 0, &stored.NewerError{Found: *header.Format, Known: Format}
	}
	err = json.Unmarshal(data, &f)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return nil, lineAt(data, wrong.Offset), fmt.Errorf("the file is damaged: %s cannot be a %s", wrong.Field, wrong.Value)
	}
	if err == nil {
		err = f.check()
	}
	if err != nil {
		return nil, 0, fmt.Errorf("the file is damaged: %w", err)
	}
	return f, 0, nil
}

func lineAt(data []byte, offset int64) int {
	return 1 + bytes.Count(data[:max(0, min(offset, int64(len(data)))-1)], []byte("\n"))
}

// check finds what tierlab cannot have written, and would make a report wrong.
func (f *File) check() error {
	if f.Trials == nil {
		return errors.New("it has no trials")
	}
	if f.Runtime == "" || f.Simulated != (f.Runtime == study.Sim) {
		return errors.New("runtime and simulated do not agree")
	}
	if err := f.Lab.check(); err != nil {
		return err
	}
	for i, t := range f.Trials {
		if t.Protocol == "" || !t.Valid && t.Reason == "" {
			return fmt.Errorf("entry %d of trials has no protocol, or is neither valid nor has a reason", i+1)
		}
		for j := range t.Steps {
			if err := t.Steps[j].check(); err != nil {
				return fmt.Errorf("%s trial %d, step %d: %w", t.Protocol, t.Trial, j, err)
			}
		}
	}
	return nil
}

func (l *Lab) check() error {
	if slices.ContainsFunc(l.Tiers, func(n int) bool { return n < 0 }) {
		return errors.New("a tier has a negative count")
	}
	m := l.Map
	if m == nil {
		return nil
	}
	if len(m.Names) != len(m.Tiers) || slices.ContainsFunc(m.Tiers, func(tier int) bool { return tier < 0 || tier > len(m.Names) }) {
		return errors.New("the map does not give each router a tier")
	}
	for _, link := range m.Links {
		if min(link[0], link[1]) < 0 || int(max(link[0], link[1])) >= len(m.Names) {
			return errors.New("the map has a link to no router")
		}
	}
	return nil
}

func (s *Step) check() error {
	const beyond = 1e18
	for _, figure := range Figures {
		if v := s.Value(figure); v != nil && (*v < -beyond || *v > beyond || *v < 0 && !figure.Clocked()) {
			return fmt.Errorf("%s cannot be %v", figure, *v)
		}
	}
	switch {
	case s.Fault == "":
		return errors.New("it has no fault")
	case s.Converged && s.Convergence == nil && s.Skipped == "" && !s.Ungated:
		return errors.New("it converged, and has no convergence_s")
	}
	return nil
}
