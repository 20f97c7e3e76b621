// Package validity has the errors that make one trial invalid without ending its study. Any other error ends the study.
package validity

import (
	"errors"
	"fmt"
)

// An invalidError is a reason why a trial's figures cannot be trusted.
type invalidError struct {
	reason string
	// retry is set if the cluster failed and not the lab, so that running the trial again hides nothing.
	retry bool
}

func (e *invalidError) Error() string { return e.reason }

// Invalid returns the error for a failure of the lab, such as a router's crash. The trial is recorded as invalid and is
// not run again, and the study goes on.
func Invalid(format string, args ...any) error {
	return &invalidError{reason: fmt.Sprintf(format, args...)}
}

// Interrupted returns the error for a failure of the cluster, such as a lost host. The trial is recorded as invalid and
// is run again.
func Interrupted(format string, args ...any) error {
	return &invalidError{reason: fmt.Sprintf(format, args...), retry: true}
}

// Classify reports whether an error only makes its trial invalid, and whether the trial should be run again.
func Classify(err error) (invalid, retry bool) {
	e, ok := errors.AsType[*invalidError](err)
	return ok, ok && e.retry
}
