// Package stored reads JSON that names its own format, and refuses what a later version wrote.
package stored

import (
	"encoding/json"
	"errors"
	"fmt"
)

// A NewerError reports a format that this version does not know. The caller must leave the data untouched.
type NewerError struct{ Found, Known int }

func (e *NewerError) Error() string {
	return fmt.Sprintf("it has format %d, and this tierlab reads up to %d; use a newer one", e.Found, e.Known)
}

// IsNewer reports whether err holds a NewerError.
func IsNewer(err error) bool {
	_, ok := errors.AsType[*NewerError](err)
	return ok
}

// Check refuses a format that is not from 1 to known.
func Check(found, known int) error {
	switch {
	case found < 1:
		return errors.New("it has no format number")
	case found > known:
		return &NewerError{found, known}
	}
	return nil
}

// Unmarshal decodes an object with a key "format". That is checked first, as nothing else in a newer one need make
// sense.
func Unmarshal[T any](data []byte, known int, into *T) error {
	var header struct {
		Format int `json:"format"`
	}
	if err := json.Unmarshal(data, &header); err != nil {
		return err
	}
	if err := Check(header.Format, known); err != nil {
		return err
	}
	return json.Unmarshal(data, into)
}
