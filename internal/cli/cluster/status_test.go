package cluster

import (
	"fmt"
	"strings"
	"testing"

	"github.com/tierlab/tierlab/internal/api"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestStatusCountsTheCoordinatorsThatCanFail(t *testing.T) {
	for _, c := range []struct{ answering, unreachable, nonVoters, want int }{
		{answering: 1, want: 0},
		{answering: 3, want: 1},
		{answering: 4, want: 1},
		{answering: 5, want: 2},
		{answering: 4, unreachable: 1, want: 1},
		{answering: 2, unreachable: 1, nonVoters: 2, want: 0},
	} {
		status := api.Status{Leader: "c0"}
		for i := range c.answering + c.unreachable + c.nonVoters {
			coordinator := api.CoordinatorStatus{Name: fmt.Sprint("c", i), Votes: i < c.answering+c.unreachable}
			if coordinator.Votes && i >= c.answering {
				coordinator.State = api.Unreachable
			}
			status.Coordinators = append(status.Coordinators, coordinator)
		}
		var text strings.Builder
		Must(0, printStatus(&text, status))(t)
		if !strings.Contains(text.String(), fmt.Sprintf("without stopping the cluster: %d\n", c.want)) {
			t.Errorf("%+v gives:\n%s", c, &text)
		}
	}
}
