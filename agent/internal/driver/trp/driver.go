package trp

import (
	"encoding/json"
	"fmt"
	"net"
	"os"

	"golang.org/x/net/bpf"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/meter"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/clab/image"
	"github.com/tierlab/tierlab/routerd/control"
)

// EthernetHeader is the size of what goes before a frame's payload.
const EthernetHeader = 14

// A Driver runs the routerd program at a path.
type Driver struct {
	Program string
	// KeepThreads has it leave the Go runtime's threads alone.
	KeepThreads bool
}

// InRouterImage implements driver.BuiltIn.
func (Driver) InRouterImage() {}

// Timers implements driver.Driver.
func (Driver) Timers(deployment *bus.Deployment) bus.Timers { return Timers(deployment) }

// Filter implements driver.Driver.
func (Driver) Filter() []bpf.Instruction {
	return []bpf.Instruction{
		bpf.LoadAbsolute{Off: EthernetHeader - 2, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: control.EtherType, SkipFalse: 3},
		bpf.LoadAbsolute{Off: EthernetHeader + control.TypeOffset, Size: 1},
		bpf.JumpIf{Cond: bpf.JumpGreaterOrEqual, Val: uint32(control.FirstDataType), SkipTrue: 1},
		bpf.RetConstant{Val: 1 << 17},
		bpf.RetConstant{Val: 0},
	}
}

// Classify implements driver.Driver.
func (Driver) Classify(frame []byte) meter.Class { return Class(frame[EthernetHeader:]) }

// IsMessage implements driver.Driver.
func (Driver) IsMessage(frame []byte) bool { return !control.IsAcknowledgement(frame[EthernetHeader:]) }

// Launch implements driver.Driver.
func (d Driver) Launch(env driver.Env) (driver.Router, error) {
	path := env.Path + ".json"
	config, err := json.Marshal(Config(env.Node))
	if err == nil {
		err = os.WriteFile(path, config, 0o600)
	}
	if err != nil {
		return nil, fmt.Errorf("writing the configuration: %w", err)
	}
	// The agent makes the socket, and so can connect without waiting for the router to start.
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: control.Socket})
	if err != nil {
		return nil, fmt.Errorf("making the control socket: %w", err)
	}
	defer listener.Close()
	socket, err := listener.File()
	if err != nil {
		return nil, fmt.Errorf("passing on the control socket: %w", err)
	}
	defer socket.Close()
	files := []*os.File{socket}
	if env.InImage {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		// The container cannot see the host's files, so the configuration goes in as a descriptor.
		d.Program = image.Program
		files = append(files, file)
		path = "/proc/self/fd/4"
	}
	name := env.Deployment.Lab + "/" + env.Graph.Nodes[env.ID].Name
	args := []string{d.Program, "-name", name, "-gate", "-control-fd", "3", path}
	environment := []string{"GOMAXPROCS=1", "GODEBUG=disablethp=1"}
	if d.KeepThreads {
		environment = append(environment, control.KeepThreadsVariable+"=1")
	}
	if err := withSlack(func() error { return env.Spawn(args, environment, files...) }); err != nil {
		return nil, err
	}
	return d.Adopt(env)
}

// Adopt implements driver.Driver. The router has kept its events for the next agent that connects.
func (Driver) Adopt(env driver.Env) (driver.Router, error) {
	conn, err := net.Dial("unix", control.Socket)
	if err != nil {
		return nil, fmt.Errorf("connecting to the control socket: %w", err)
	}
	return attach(env, conn), nil
}
