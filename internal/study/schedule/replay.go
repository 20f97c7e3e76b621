package schedule

import (
	"cmp"
	"slices"

	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/internal/check"
	"github.com/tierlab/tierlab/internal/topology"
)

// addSnapshots adds an action for each snapshot that a step takes the lab to.
func (s *scheduler) addSnapshots(step study.Step) error {
	first, last, err := s.snapshotRange(step)
	if err != nil {
		return err
	}
	for index := first; index <= last; index++ {
		d := topology.Compare(s.standing.Lab(&s.Lab), s.Lab.At(index))
		err := s.append(Action{
			Fault:  step.Fault,
			Expect: step.Expect,
			Target: []string{s.Lab.Snapshots[index].Name},
			Detail: cmp.Or(step.Label, d.String()),
			Links:  slices.Concat(d.Removed, d.Related, d.Added),
			Nodes:  d.Core,
			Stages: []fault.Stage{{Faults: fault.Standing{Snapshot: index}}},
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// snapshotRange returns the indexes of the first and last snapshots that a step visits.
func (s *scheduler) snapshotRange(step study.Step) (first, last int, err error) {
	all := s.Lab.Snapshots
	next := s.standing.Snapshot + 1
	each := study.Choice(step.Date) == study.Each
	switch {
	case len(all) == 0:
		return 0, 0, check.Errorf(s.path, "the topology has no snapshots; "+
			"give them as in topology: {snapshots: [19980101.as-rel.txt, 19980201.as-rel.txt]}")
	case s.standing.Count() > 0:
		return 0, 0, check.Errorf(s.path, "faults still stand; restore them before the lab changes")
	case step.Date != "" && !each:
		names := make([]string, len(all))
		for i, snapshot := range all {
			names[i] = snapshot.Name
		}
		index, err := study.FindSnapshot(names, step.Date)
		if err != nil {
			return 0, 0, check.At(s.path+".date", err)
		}
		return index, index, nil
	case next == len(all):
		return 0, 0, check.Errorf(s.path, "the lab is at its last snapshot, %s", all[next-1].Name)
	case each:
		return next, len(all) - 1, nil
	}
	return next, next, nil
}
