package cluster

import (
	"testing"
	"time"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestOnlyALongStudyCountsItsSteps(t *testing.T) {
	f := forecast{began: time.Unix(0, 0), laterTrials: 1}
	f.beginTrial(2)
	Equal(t, "after 10 s", f.endStep(time.Unix(10, 0)), "")
	Equal(t, "after 40 s", f.endStep(time.Unix(40, 0)), " [step 2 of 4; about 40s left]")
	f.laterTrials = 0
	f.beginTrial(2)
	Equal(t, "after 90 s", f.endStep(time.Unix(90, 0)), " [step 3 of 4; about 30s left]")
	Equal(t, "at the end", f.endStep(time.Unix(99, 0)), "")
}
