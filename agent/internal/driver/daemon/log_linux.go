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

	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/internal/bus"
)

// keptLog is how much of a log stays on the disk. What lies before becomes a hole, so the daemon's offset holds.
const keptLog = 4 << 20

// A LogReader is a place in a daemon's log. It keeps no descriptor.
type LogReader struct{ offset, freed int64 }

// collisionTime is how long after a collision its session may close.
const collisionTime = 500 * time.Millisecond

// Skip goes to the end of what is there.
func (l *LogReader) Skip(home Home) {
	if info, err := os.Stat(home.File(LogFile)); err == nil {
		l.offset = info.Size()
	}
}

// read passes on the whole lines that are new.
func (l *LogReader) read(home Home, take func(line string)) {
	if info, err := os.Stat(home.File(LogFile)); err != nil || info.Size() <= l.offset {
		return
	}
	file, err := os.OpenFile(home.File(LogFile), os.O_RDWR, 0)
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
		_ = unix.Fallocate(int(file.Fd()), unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, 0, l.freed) // else it only grows
	}
}

// Events passes on the new lines that begin with a time in some layout, as noted events of no node yet.
func (l *LogReader) Events(home Home, layout string, take func(bus.Event)) {
	epoch := kernel.ReadEpoch()
	l.read(home, func(line string) {
		stamp := line[:min(len(line), len(layout))]
		if wall, err := time.Parse(layout, stamp); err == nil {
			take(bus.Event{At: epoch.Instant(unix.NsecToTimespec(wall.UnixNano())), Kind: bus.Noted, Text: strings.TrimSpace(line[len(stamp):])})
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
	r.log.Events(r.home, format.Time, func(event bus.Event) {
		event.Node = r.node.ID
		if format.Overrun != nil && format.Overrun.MatchString(event.Text) {
			r.overruns++
		}
		if format.Crippled != nil && format.Crippled.MatchString(event.Text) {
			event.Kind = bus.Crashed
			event.Text = fmt.Sprintf("router %s met a limit of the host, such as net.core.optmem_max: %s", r.node.Graph.Name(r.node.ID), event.Text)
		}
		if p, ok := r.portIn(format.Collision, event.Text); ok {
			p.collided = event.At
			r.ports[p.Link] = p
		}
		if p, ok := r.portIn(format.Lost, event.Text); ok && (p.collided == 0 || event.At.Sub(p.collided) > collisionTime) {
			event.Kind, event.Link = bus.Lost, p.Link
			event.Text = "lost " + r.node.Graph.Nodes[p.To].Name + " on " + p.Interface + ": " + event.Text
		} else if format.Chatter.MatchString(event.Text) {
			return
		}
		r.emit(event)
	})
}

// portIn returns the port that a line speaks of, if it has a pattern.
func (r *router) portIn(pattern *regexp.Regexp, line string) (port, bool) {
	if pattern == nil {
		return port{}, false
	}
	match := pattern.FindStringSubmatch(line)
	if match == nil {
		return port{}, false
	}
	for _, p := range r.ports {
		names := map[string]string{"interface": p.Interface, "peer": Peer(r.node, p.Link).String(), "link": strconv.Itoa(int(p.Link))}
		if names[pattern.SubexpNames()[1]] == match[1] {
			return p, true
		}
	}
	return port{}, false
}
