package daemon

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/internal/bus"
)

// keptLog is how much of a log stays on the disk. Older parts become a hole in the file, so the daemon's write offset
// stays valid.
const keptLog = 4 << 20

// A LogReader is a position in a daemon's log. It keeps no descriptor open.
type LogReader struct{ offset, freed int64 }

// collisionTime is how long after a collision its session may close.
const collisionTime = 500 * time.Millisecond

// Skip moves past all that is in the log so far.
func (l *LogReader) Skip(folder Folder) {
	if info, err := os.Stat(folder.File(LogFile)); err == nil {
		l.offset = info.Size()
	}
}

// read passes on the whole lines that are new.
func (l *LogReader) read(folder Folder, take func(line string)) {
	if info, err := os.Stat(folder.File(LogFile)); err != nil || info.Size() <= l.offset {
		return
	}
	file, err := os.OpenFile(folder.File(LogFile), os.O_RDWR, 0)
	if err != nil {
		return // the lines will keep until the next try
	}
	defer file.Close()
	for lines := bufio.NewReader(io.NewSectionReader(file, l.offset, 1<<40)); ; {
		line, err := lines.ReadString('\n')
		if err != nil {
			break
		}
		l.offset += int64(len(line))
		take(strings.TrimSpace(line))
	}
	if l.offset-l.freed > 2*keptLog {
		l.freed = l.offset - keptLog
		// If this fails, the file only grows.
		_ = unix.Fallocate(int(file.Fd()), unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, 0, l.freed)
	}
}

// Events passes on each new line that begins with a time in the given layout, as an event of the kind bus.Noted. The
// caller fills in the node.
func (l *LogReader) Events(folder Folder, layout string, take func(bus.Event)) {
	l.read(folder, func(line string) {
		stamp := line[:min(len(line), len(layout))]
		if wall, err := time.Parse(layout, stamp); err == nil {
			at := folder.Clock.FromCalendar(wall)
			take(bus.Event{At: at, Kind: bus.Noted, Text: strings.TrimSpace(line[len(stamp):])})
		}
	})
}

// readLog emits what the daemon has logged, at the daemon's own times.
func (r *router) readLog() {
	format := r.traits.Log
	if format == nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.log.Events(r.folder, format.Time, func(event bus.Event) {
		event.Node = r.node.ID
		if format.Overrun != nil && format.Overrun.MatchString(event.Text) {
			r.overruns++
		}
		if format.HostLimit != nil && format.HostLimit.MatchString(event.Text) {
			event.Kind = bus.Crashed
			event.Text = fmt.Sprintf("router %s met a limit of the host, such as net.core.optmem_max: %s",
				r.node.Graph.Name(r.node.ID), event.Text)
		}
		if p, ok := r.portIn(format.Collision, event.Text); ok {
			p.collidedAt = event.At
			r.ports[p.Link] = p
		}
		p, lost := r.portIn(format.Lost, event.Text)
		afterCollision := p.collidedAt != 0 && event.At.Sub(p.collidedAt) <= collisionTime
		if lost && !afterCollision {
			event.Kind, event.Link = bus.Lost, p.Link
			event.Text = "lost " + r.node.Graph.Nodes[p.To].Name + " on " + p.Interface + ": " + event.Text
		} else if format.Noise.MatchString(event.Text) {
			return
		}
		r.emit(event)
	})
}

// portIn returns the port that a line names, if the line matches a pattern. The pattern may be nil.
func (r *router) portIn(pattern *regexp.Regexp, line string) (port, bool) {
	if pattern == nil {
		return port{}, false
	}
	match := pattern.FindStringSubmatch(line)
	if match == nil {
		return port{}, false
	}
	for _, p := range r.ports {
		names := map[string]string{
			"interface": p.Interface,
			"peer":      Peer(r.node, p.Link).String(),
			"link":      strconv.Itoa(int(p.Link)),
		}
		if names[pattern.SubexpNames()[1]] == match[1] {
			return p, true
		}
	}
	return port{}, false
}
