package stored

import (
	"fmt"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestTheFormatIsCheckedBeforeTheRest(t *testing.T) {
	var file struct{ Count int }
	err := Unmarshal([]byte(`{"count": "no longer a number", "format": 3}`), 2, &file)
	WantError(t, err, "it has format 3, and this tierlab reads up to 2")
	Want(t, "true", IsNewer(fmt.Errorf("wrapped: %w", err)))

	err = Unmarshal([]byte(`{"count": 7}`), 2, &file)
	WantError(t, err, "no format number")
	Want(t, "false 0", IsNewer(err), file.Count)

	Must(0, Unmarshal([]byte(`{"count": 7, "format": 1}`), 2, &file))(t)
	Want(t, "7", file.Count)
}
