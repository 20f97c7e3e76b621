package store

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/graphtest"
)

func TestStateSurvivesARestart(t *testing.T) {
	crash := (*Store).shutDown
	for name, stop := range map[string]func(*Store) error{"from a snapshot": (*Store).Close, "from the log": crash} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			s := Must(Open(t.Context(), dir))(t)
			trial := Must(state.Pack(results.Trial{Trial: 7, Valid: true}))(t)
			for _, change := range []state.Change{
				{
					Begin: &state.Begin{
						Run:  state.Run{ID: "one", Lab: "x"},
						Plan: &study.Plan{Lab: *graphtest.Sketch("a-b")},
					},
				},
				{
					Faults: &state.Faults{
						Run:      "one",
						Standing: fault.Standing{Links: map[topology.LinkID]fault.LinkState{0: fault.Cut}},
					},
				},
				{Record: &state.Record{Run: "one", Trial: state.Trial{Result: trial}, UpAt: time.Now()}},
			} {
				Must(0, s.Commit(change))(t)
			}
			term := s.Term()
			Must(0, stop(s))(t)

			s = Must(Open(t.Context(), dir))(t)
			defer s.Close()
			err := s.Commit(state.Change{Begin: &state.Begin{Run: state.Run{ID: "two", Lab: "x"}}})
			if !errors.Is(err, state.ErrNameTaken) {
				t.Errorf("taking the lab's name again gave %v", err)
			}
			s.View(func(got *state.State) {
				file := Must(got.Runs["one"].Results())(t)
				lab := got.Labs["x"]
				if len(lab.Plan.Lab.Links) != 1 || lab.Faults.Links[0] != fault.Cut || file.Trials[0].Trial != 7 ||
					s.Term() <= term {
					t.Errorf("got lab %+v and results %+v in term %d", lab, file, s.Term())
				}
			})
		})
	}
}

func TestANewerFormatIsRefused(t *testing.T) {
	dir := t.TempDir()
	s := Must(Open(t.Context(), dir))(t)
	Must(0, errors.Join(s.log.SetUint64(formatKey, state.Format+1), s.Close()))(t)
	_, err := Open(t.Context(), dir)
	WantError(t, err, fmt.Sprint("the state has format ", state.Format+1))
}
