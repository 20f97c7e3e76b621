package live

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

const (
	// longestWait is how long a watcher of a quiet lab goes without an answer.
	longestWait  = 5 * time.Second
	pollInterval = 100 * time.Millisecond
	// replyDelay holds a reply back. A browser on the lab's own machine then draws after a quick convergence, and does
	// not compete with the routers during it.
	replyDelay = 200 * time.Millisecond
)

// A cursor records what a watcher has seen. One that cannot be parsed counts as having seen nothing.
type cursor struct {
	run bus.ID
	position
	// view is the digest of the lab's view.
	view string
}

func (c cursor) String() string {
	return fmt.Sprintf("%s.%s.%d.%s", c.run, c.epoch, c.revision, c.view)
}

func parseCursor(text string) cursor {
	parts := strings.Split(text, ".")
	if len(parts) != 4 {
		return cursor{}
	}
	revision, _ := strconv.ParseUint(parts[2], 10, 64)
	return cursor{bus.ID(parts[0]), position{bus.ID(parts[1]), revision}, parts[3]}
}

// digest sums up a view, but leaves out the faults. They are committed just before their time zero, which is the worst
// moment to make a browser draw.
func digest(s api.LabView) string {
	s.Lab.Faults = 0
	return identity.Sum(fmt.Append(nil, s.Lab, s.Map, s.Note)).Short()
}

// Watch returns what has happened in a lab after a cursor. If nothing has, it waits for up to longestWait, or until
// stop is closed.
func (h *StepHistory) Watch(
	ctx context.Context, lab, after string, readView func() (api.LabView, error), stop <-chan struct{},
) (api.Live, error) {
	pause := func(d time.Duration) bool {
		select {
		case <-time.After(d):
			return true
		case <-ctx.Done():
		case <-stop:
		}
		return false
	}
	seen := parseCursor(after)
	for deadline := time.Now().Add(longestWait); seen.run != "" && time.Now().Before(deadline); {
		view, err := readView()
		if err != nil || seen != (cursor{view.Lab.Run, h.latest(seen.run), digest(view)}) {
			pause(replyDelay)
			break
		}
		if !pause(pollInterval) {
			break
		}
	}

	live, now := api.Live{}, cursor{run: seen.run}
	if view, err := readView(); err == nil {
		live.View = &view
		now.run = view.Lab.Run
		now.view = digest(view)
	} else if seen.view == "" { // it never saw the lab, or knows already that it has gone
		return live, err
	}
	if now.run != seen.run {
		seen = cursor{}
	}
	live.Steps, now.position = h.since(now.run, seen.position)
	live.Cursor = now.String()
	live.Epoch = now.epoch
	if len(live.Steps) > 0 {
		if settling, err := h.Settling(lab, live.Steps[len(live.Steps)-1].ID); err == nil {
			live.Settling = &settling
		}
	}
	return live, nil
}
