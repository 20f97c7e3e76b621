package metrics

import (
	"maps"
	"slices"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/state"
	"github.com/tierlab/tierlab/coordinator/internal/updates"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
)

const (
	// scrapeGrace is how long a lab's series are kept after its end, so that a second Prometheus can get them too. They
	// are dropped after the first scrape that begins later.
	scrapeGrace = 10 * time.Second
	// maxRetention is how long they are kept if no such scrape comes.
	maxRetention = 2 * time.Minute
)

// labStats holds what one leader knows of the labs, by run. It has no clock.
type labStats struct {
	labs map[bus.ID]*lab
	// inherited says that the runs that ended under the last leader have been looked for.
	inherited bool
}

func (stats *labStats) lab(run bus.ID, now time.Time) *lab {
	if stats.labs == nil {
		stats.labs = map[bus.ID]*lab{}
	}
	if stats.labs[run] == nil {
		stats.labs[run] = newLab(run, now)
	}
	return stats.labs[run]
}

func (stats *labStats) apply(update updates.Update, now time.Time) {
	touch := func(run bus.ID) *lab {
		l := stats.lab(run, now)
		l.updated = now
		return l
	}
	switch item := update.(type) {
	case updates.Began:
		touch(item.Run).begin(item)
	case updates.Changes:
		touch(item.Run).change(item)
	case updates.Ended:
		touch(item.Run).end(item)
	case updates.Abandoned:
		touch(item.Run).current.state = abandoned
	case updates.LabGone:
		touch(item.Run).ended = now
		stats.expire(now)
	case updates.Deposed:
		*stats = labStats{}
	}
}

// read takes in the replicated state, and the list of labs made from it.
func (stats *labStats) read(s *state.State, listed []api.Lab, now time.Time) {
	stats.expire(now)
	for _, placed := range s.Labs {
		stats.lab(placed.Run, now)
	}
	if !stats.inherited {
		// The last leader may have gone before these runs' last trials were scraped. That cannot happen to a local
		// cluster, which waits for the scrape before it ends.
		for id, run := range s.Runs {
			_, hasLab := s.LabOf(id)
			justEnded := !hasLab && now.Sub(run.Ended) < maxRetention
			if justEnded && !run.Transient && stats.labs[id] == nil {
				stats.lab(id, now).ended = now
			}
		}
		stats.inherited = true
	}
	for id, l := range stats.labs {
		l.read(s, now)
		l.listed = api.Lab{State: labEnded}
		if i := slices.IndexFunc(listed, func(other api.Lab) bool { return other.Run == id }); i >= 0 {
			l.listed = listed[i]
		}
	}
}

func (stats *labStats) write(out *sampleSet) {
	for _, l := range stats.labs {
		if l.name != "" { // else its run was removed before anything was known of it
			l.write(out)
		}
	}
}

func (stats *labStats) writeRouters(out *sampleSet, names []string, now time.Time) {
	stats.expire(now)
	for _, l := range stats.labs {
		if l.current != nil && slices.Contains(names, l.name) {
			l.current.writeRouters(out, l.labels())
		}
	}
}

// scraped notes that a scrape that began at an instant has been served.
func (stats *labStats) scraped(began time.Time) { stats.dropEndedBy(began.Add(-scrapeGrace)) }

func (stats *labStats) expire(now time.Time) { stats.dropEndedBy(now.Add(-maxRetention)) }

func (stats *labStats) dropEndedBy(at time.Time) {
	maps.DeleteFunc(stats.labs, func(_ bus.ID, l *lab) bool { return !l.ended.IsZero() && !l.ended.After(at) })
}
