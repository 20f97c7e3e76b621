// Package check words what is wrong with a key of a study.
//
// A key is named by its path, as in "timers.hello" or "steps[2].link". Lists count from 1. The package load uses the
// path to put the error at a line of the file, or at the flag that set the key.
package check

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tierlab/tierlab/internal/support/wording"
)

// An Error is a mistake in the value of one key.
type Error struct {
	Path string
	Err  error
}

func (e *Error) Error() string { return e.Path + ": " + e.Err.Error() }

// At returns an error as that of a key.
func At(path string, err error) error { return &Error{path, err} }

// Errorf returns a new error of a key.
func Errorf(path, format string, args ...any) error { return At(path, fmt.Errorf(format, args...)) }

// WithoutPath drops the key from an error, for a step that came from no study file.
func WithoutPath(err error) error {
	if keyed, ok := errors.AsType[*Error](err); ok {
		return keyed.Err
	}
	return err
}

// Range returns an error unless the value is from least to most.
func Range[T int | time.Duration | float64](path string, value, least, most T) error {
	if value >= least && value <= most {
		return nil
	}
	return Errorf(path, "%v is outside the range from %v to %v", value, least, most)
}

// OneOf returns an error unless the value is among the choices.
func OneOf[T ~string](path string, value T, choices ...T) error {
	if slices.Contains(choices, value) {
		return nil
	}
	names := make([]string, len(choices))
	for i, choice := range choices {
		names[i] = string(choice)
	}
	given := string(value)
	return Errorf(path, "%s is not one of: %s%s",
		wording.Excerpt(given), strings.Join(names, ", "), wording.Suggest(given, names))
}

// First returns the first error that is not nil.
func First(errs ...error) error {
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}

// ItemPath returns the path of an item of a list, given its index from 0.
func ItemPath(list string, index int) string { return fmt.Sprintf("%s[%d]", list, index+1) }
