package schedule

import (
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/support/seed"
)

// Order returns a study's trials in the order in which they run. Every protocol runs once at every point of a sweep
// before any runs again. Each such round is shuffled, so that a drift in the host's speed favours no protocol.
func Order(plan *study.Plan) (slots []study.Slot) {
	for trial := 1; trial <= plan.Study.Trials; trial++ {
		var round []study.Slot
		for point := range plan.Study.Points() {
			for _, name := range plan.Study.Protocols {
				round = append(round, study.Slot{Point: point, Protocol: name, Trial: trial})
			}
		}
		seed.Shuffle(plan.Study.Seed.Stream("order", trial), round)
		slots = append(slots, round...)
	}
	return slots
}
