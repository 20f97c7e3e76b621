package shaping

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/agent/internal/delayline"
	"github.com/tierlab/tierlab/agent/internal/kernel"
	"github.com/tierlab/tierlab/agent/internal/labnode"
	"github.com/tierlab/tierlab/agent/internal/procs"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/study"
)

// A DelayLine is the agent's handle on a process that runs package delayline.
//
// The process sits in the middle of its links, in a namespace of its own. Routers see the same devices as on any
// other link, so filters and taps work as they do there. A lab that adds no link to it starts no process.
type DelayLine struct {
	nodes      *labnode.Table
	supervisor *procs.Supervisor
	emit       func(bus.Event)

	namespace *kernel.Namespace
	lanes     []delayline.Lane
	process   *procs.Process
	// shortfalls is the file in which the process records late and dropped frames.
	shortfalls *os.File
}

// A Tunneller makes an end that leads to the other host of a link, and returns it with its index.
type Tunneller func(kernel.End) (kernel.End, error)

// AddLink joins a link's ends to the delay line. An end with no namespace is on another host: tunnel then makes the
// way there, and each host delays what its own router sends.
func (l *DelayLine) AddLink(
	wiring *kernel.Wiring, ends [2]kernel.End, shape study.Shape, tunnel Tunneller,
) (err error) {
	if l.namespace == nil {
		if l.namespace, err = kernel.NewNamespace(); err != nil {
			return err
		}
	}
	var lanes [2]delayline.Lane
	for side, end := range ends {
		// Each inner end takes the far end's index, so that it differs from that of its own peer.
		inner := kernel.End{Namespace: l.namespace, Name: fmt.Sprint("line", end.Index), Index: ends[1-side].Index}
		if end.Namespace != nil {
			lanes[side].Shape = shape
			err = wiring.AddVeth(end, inner)
		} else if inner, err = tunnel(inner); err == nil {
			err = inner.DisableOffloads()
		}
		if err != nil {
			return err
		}
		lanes[side].From = inner.Index
		lanes[1-side].To = inner.Index
	}
	l.lanes = append(l.lanes, lanes[:]...)
	return nil
}

// Start starts the process, if any link was added, and waits until it carries frames.
func (l *DelayLine) Start() error {
	if l.namespace == nil {
		return nil
	}
	links, err := l.namespace.Links()
	if err != nil {
		return err
	}
	defer links.Close()
	for _, lane := range l.lanes {
		if err := links.SetUp(lane.From, true); err != nil {
			return err
		}
	}

	ready, err := l.spawn()
	if err != nil {
		return fmt.Errorf("starting the delay line: %w", err)
	}
	defer ready.Close()
	l.watch()
	if _, err := io.ReadFull(ready, []byte{0}); err != nil {
		return errors.New("the delay line did not start" + l.firstOutputLine())
	}
	return nil
}

// spawn returns the pipe on which the process says that it is ready.
func (l *DelayLine) spawn() (*os.File, error) {
	seed := l.nodes.Deployment.Seed + uint64(l.nodes.Deployment.Self)
	text, _ := json.Marshal(delayline.Config{Lanes: l.lanes, Seed: seed}) // plain values always encode
	config, err := memoryFile("config", text)
	if err != nil {
		return nil, err
	}
	defer config.Close()
	if l.shortfalls, err = memoryFile("trouble", nil); err != nil {
		return nil, err
	}
	output, err := os.Create(l.outputFile())
	if err != nil {
		return nil, err
	}
	defer output.Close()
	ready, readyWriter, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer readyWriter.Close()

	args := []string{"/proc/self/exe", delayline.Command, l.nodes.Dir}
	environment := []string{l.supervisor.Mark(l.namespace), "GOMAXPROCS=1"}
	descriptors := procs.Descriptors(config, output, output, l.shortfalls, readyWriter)
	err = l.namespace.Do(func() (err error) {
		l.process, err = procs.Start(args, environment, descriptors)
		return err
	})
	if err != nil {
		return nil, errors.Join(err, ready.Close())
	}
	return ready, nil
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

func (l *DelayLine) adopt(pid int) (err error) {
	if l.process, err = l.supervisor.Adopt(pid); err != nil {
		return errors.New("its delay line has ended")
	}
	l.watch()
	l.shortfalls, err = os.Open(fmt.Sprintf("/proc/%d/fd/%d", pid, delayline.LogDescriptor))
	return err
}

// watch reports the end of the process as a crash. An event needs a node, so it is given this host's first.
func (l *DelayLine) watch() {
	l.supervisor.Watch(l.process, func(how string) {
		event := bus.Event{At: kernel.Now(), Node: l.nodes.Local[0].ID, Kind: bus.Crashed}
		event.Text = "the delay line " + how + l.firstOutputLine()
		l.emit(event)
	})
}

func (l *DelayLine) outputFile() string { return filepath.Join(l.nodes.Dir, "delay-line.log") }

func (l *DelayLine) firstOutputLine() string {
	output, _ := os.ReadFile(l.outputFile()) // it may have printed nothing
	return procs.FirstLine(string(output))
}

// PID returns the id of the process, or zero if there is none.
func (l *DelayLine) PID() int {
	if l.process == nil {
		return 0
	}
	return l.process.PID()
}

// Shortfall returns how late the process was, and what it dropped, in a span of time.
func (l *DelayLine) Shortfall(from, to bus.Instant) (delayline.Shortfall, error) {
	if l.shortfalls == nil {
		return delayline.Shortfall{}, nil
	}
	return delayline.ReadShortfall(l.shortfalls, from, to)
}

// Kill ends the process, if there is one.
func (l *DelayLine) Kill() {
	if l.process != nil {
		l.process.Signal(syscall.SIGKILL)
	}
}

// Close releases the namespace. It is called once the process has ended.
func (l *DelayLine) Close() {
	if l.shortfalls != nil {
		_ = l.shortfalls.Close() // it was only read
	}
	if l.namespace != nil {
		_ = l.namespace.Close()
	}
}
