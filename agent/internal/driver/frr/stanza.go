package frr

import (
	"slices"

	"github.com/tierlab/tierlab/agent/internal/driver/daemon"
)

// A stanza is a part of the configuration that comes and goes as a whole. Its first line opens a block, and its last
// closes it.
type stanza struct {
	key   string
	lines daemon.Lines
	// undo takes it out of a running daemon.
	undo daemon.Lines
	// A stanza holds the router at the gate in one of two ways. blocker is an extra command, which goes after its
	// second line and is undone as the gate opens. trigger is one of its own lines, which is held back until then.
	blocker, trigger string
	// atomic makes its lines take effect together, so that a port never sends with only half of its settings.
	atomic bool
}

func (s stanza) commit(lines daemon.Lines) daemon.Lines {
	if !s.atomic {
		return lines
	}
	return slices.Concat(daemon.Lines{"XFRR_start_configuration"}, lines, daemon.Lines{"XFRR_end_configuration"})
}

// gated returns the lines for a router that waits at the gate.
func (s stanza) gated() daemon.Lines {
	lines := slices.DeleteFunc(slices.Clone(s.lines), func(line string) bool { return line == s.trigger })
	if s.blocker != "" {
		lines = slices.Insert(lines, 2, s.blocker)
	}
	return s.commit(lines)
}

// opening returns the lines that lead from gated to the whole stanza.
func (s stanza) opening() daemon.Lines {
	switch {
	case s.blocker != "":
		return daemon.Lines{s.lines[0], "no " + s.blocker, "exit"}
	case s.trigger != "":
		return daemon.Lines{s.lines[0], s.trigger, "exit"}
	}
	return nil
}

// difference returns the lines that lead from one configuration to another. A stanza that has changed is given again.
func difference(from, to []stanza) (lines daemon.Lines) {
	old, kept := map[string]daemon.Lines{}, map[string]bool{}
	for _, s := range to {
		kept[s.key] = true
	}
	for _, s := range from {
		old[s.key] = s.lines
		if !kept[s.key] {
			lines = append(lines, s.undo...)
		}
	}
	for _, s := range to {
		if !slices.Equal(old[s.key], s.lines) {
			lines = append(lines, s.commit(s.lines)...)
		}
	}
	return lines
}
