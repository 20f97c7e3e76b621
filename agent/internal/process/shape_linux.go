package process

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/agent/internal/delayline"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/owned"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
)

// shaping is what gives a lab's links their properties.
type shaping struct {
	// shapes is empty in a lab of plain links.
	shapes          []study.Shape
	shaper          study.Shaper
	transit, jitter time.Duration

	// A delay line sits in the middle of its links, in a namespace of its own. Routers see the same
	// devices as on any link, so filters and taps work as they do there.
	namespace *kernel.Namespace
	lanes     []delayline.Lane
	line      *owned.Process
	trouble   *os.File
}

func (s *shaping) choose(slice *bus.Slice) (err error) {
	if s.shapes, err = slice.Study.Shapes(&slice.Graph); err != nil || s.shapes == nil {
		return err
	}
	s.transit, s.jitter = study.Transit(&slice.Graph, s.shapes)
	s.shaper, err = chooseShaper(slice.Study.Shaper, s.shapes)
	return err
}

// chooseShaper prefers netem, unless the study insists.
func chooseShaper(wanted study.Shaper, shapes []study.Shape) (study.Shaper, error) {
	if !slices.ContainsFunc(shapes, study.Shape.Queues) {
		return study.BPF, nil
	}
	if wanted == study.DelayLine {
		return study.DelayLine, nil
	}
	err := kernel.TryNetem(shapes...)
	switch {
	case err == nil:
		return study.Netem, nil
	case wanted == study.Netem:
		return "", fmt.Errorf("the study asks for netem, and this kernel cannot do it: %w; see tierlab doctor, or take shaper out", err)
	default:
		return study.DelayLine, nil
	}
}

func (s *shaping) of(link topology.LinkID) (shape study.Shape) {
	if s.shapes != nil {
		shape = s.shapes[link]
	}
	return shape
}

func (s *shaping) lined(link topology.LinkID) bool {
	return s.shaper == study.DelayLine && s.of(link).Queues()
}

// switches returns the ends that must be set down to cut a link. A veth's other end loses its carrier with the first.
func (n *network) switches(link topology.LinkID) []end {
	ends := n.ownEnds(link)
	if n.shaping.lined(link) {
		return ends
	}
	// A node that runs as written is left to lose only its carrier where that can be done.
	if len(ends) == 2 && n.nodes[ends[0].node].written() && (!n.nodes[ends[1].node].written() || n.nodes[ends[1].node].bridge()) {
		return ends[1:]
	}
	return ends[:min(len(ends), 1)]
}

// lossAt returns the share of frames that one end of a link drops: by the link's own loss, or by a fault.
func (n *network) lossAt(state study.State, link topology.LinkID, side int) float64 {
	return 1 - (1-n.shaping.of(link).Loss)*(1-state.Dropped(link)[side])
}

// shapeEnd gives a router's end its part of the link's properties.
func (n *network) shapeEnd(links *kernel.Links, link topology.LinkID, end end) (err error) {
	shape := n.shaping.of(link)
	if shape.Loss > 0 {
		err = n.setLoss(links, end, shape.Loss)
	}
	if !shape.Queues() {
		return err
	}
	if err = errors.Join(err, end.SendWhole()); n.shaping.shaper == study.Netem {
		err = errors.Join(err, links.SetNetem(end.End, shape))
	}
	return err
}

// wireThroughLine joins a link's own ends to the delay line. If the other end is on another host,
// tunnel makes the way there, and each host delays what its own router sends.
func (n *network) wireThroughLine(wiring *kernel.Wiring, link topology.LinkID, tunnel tunneller) (err error) {
	s := &n.shaping
	if s.namespace == nil {
		if s.namespace, err = kernel.NewNamespace(); err != nil {
			return err
		}
	}
	var lanes [2]delayline.Lane
	for side, end := range n.ends[link] {
		// Each inner end takes the far end's index, so that it differs from that of its own peer.
		inner := kernel.End{Namespace: s.namespace, Name: fmt.Sprint("line", end.Index), Index: n.ends[link][1-side].Index}
		if end.Namespace != nil {
			lanes[side].Shape = s.of(link)
			err = wiring.AddVeth(end.End, inner)
		} else if inner, err = tunnel(inner); err == nil {
			err = inner.SendWhole()
		}
		if err != nil {
			return err
		}
		lanes[side].From = inner.Index
		lanes[1-side].To = inner.Index
	}
	s.lanes = append(s.lanes, lanes[:]...)
	return nil
}

func memoryFile(name string, content []byte) (*os.File, error) {
	fd, err := unix.MemfdCreate(name, unix.MFD_CLOEXEC)
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fd), name)
	_, err = file.WriteAt(content, 0)
	return file, err
}

// startLine starts the delay line, if any link passes through one, and waits until it carries frames.
func (n *network) startLine() error {
	s := &n.shaping
	if s.namespace == nil {
		return nil
	}
	links, err := s.namespace.Links()
	if err != nil {
		return err
	}
	defer links.Close()
	for _, lane := range s.lanes {
		if err := links.SetUp(lane.From, true); err != nil {
			return err
		}
	}
	ready, err := n.spawnLine()
	if err != nil {
		return fmt.Errorf("starting the delay line: %w", err)
	}
	defer ready.Close()
	n.superviseLine()
	if _, err := io.ReadFull(ready, []byte{0}); err != nil {
		return errors.New("the delay line did not start" + n.lineWords())
	}
	return nil
}

func (n *network) lineOutput() string { return filepath.Join(n.dir, "delay-line.log") }

// spawnLine returns the pipe on which the line says that it is ready.
func (n *network) spawnLine() (*os.File, error) {
	s := &n.shaping
	text, _ := json.Marshal(delayline.Config{Lanes: s.lanes, Seed: n.slice.Seed + uint64(n.slice.Self)}) // plain values always encode
	config, err := memoryFile("config", text)
	if err != nil {
		return nil, err
	}
	defer config.Close()
	if s.trouble, err = memoryFile("trouble", nil); err != nil {
		return nil, err
	}
	output, err := os.Create(n.lineOutput())
	if err != nil {
		return nil, err
	}
	defer output.Close()
	ready, tell, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer tell.Close()
	err = s.namespace.Do(func() (err error) {
		environment := []string{n.owner.Mark(n.slice.Deployment, s.namespace.Inode), "GOMAXPROCS=1"}
		s.line, err = owned.Start([]string{"/proc/self/exe", delayline.Command, n.dir}, environment, owned.Descriptors(config, output, output, s.trouble, tell))
		return err
	})
	if err != nil {
		return nil, errors.Join(err, ready.Close())
	}
	return ready, nil
}

func (n *network) adoptLine(pid int) (err error) {
	s := &n.shaping
	if s.line, err = n.owner.Adopt(pid, n.slice.Deployment); err != nil {
		return errors.New("its delay line has ended")
	}
	n.superviseLine()
	s.shaper = study.DelayLine // even if the kernel has gained netem since
	s.trouble, err = os.Open(fmt.Sprintf("/proc/%d/fd/%d", pid, delayline.LogDescriptor))
	return err
}

func (n *network) superviseLine() {
	n.tasks.Go(func() {
		if how := n.shaping.line.Wait(); !n.closing.Load() {
			n.observer.Event(bus.Event{At: kernel.Now(), Node: n.local[0].ID, Kind: bus.Crashed, Text: "the delay line " + how + n.lineWords()})
		}
	})
}

func (n *network) lineWords() string {
	output, _ := os.ReadFile(n.lineOutput()) // it may have said nothing
	if line, _, _ := strings.Cut(string(output), "\n"); line != "" {
		return " (" + line + ")"
	}
	return ""
}

func (n *network) Trouble(from, to bus.Instant) (delayline.Trouble, error) {
	if n.shaping.trouble == nil {
		return delayline.Trouble{}, nil
	}
	return delayline.ReadTrouble(n.shaping.trouble, from, to)
}

// queueDrops returns the frames that a router's netem queues have had no room for.
func (n *network) queueDrops(node *node) (uint64, error) {
	if n.shaping.shaper != study.Netem || !slices.ContainsFunc(node.place.Ports, func(p topology.Port) bool { return n.shaping.of(p.Link).Rate > 0 }) {
		return 0, nil
	}
	return node.namespace.NetemDrops()
}

// close follows the end of the line's process.
func (s *shaping) close() {
	if s.trouble != nil {
		_ = s.trouble.Close() // it was only read
	}
	if s.namespace != nil {
		_ = s.namespace.Close()
	}
}
