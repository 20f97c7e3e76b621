package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"time"

	"github.com/tierlab/tierlab/agent/internal/driver"
)

// InnerPath is the path at which a router's daemons see its folder. A socket's path must be short, and the real one may
// not be.
const InnerPath = "/proc/self/fd/3/"

// LogFile is the name of the daemon's log in a router's folder.
const LogFile = "daemon.log"

// ErrEnded says that a daemon has ended. Its reason is in its output.
var ErrEnded = errors.New("its daemon has ended")

// A Folder is the folder of one router's files.
type Folder struct {
	Path string
	// Clock is the router's. Its sockets in the folder answer only by way of that.
	Clock driver.Clock
}

// File returns the path of a file in the folder.
func (f Folder) File(name string) string { return filepath.Join(f.Path, name) }

// Write replaces a file.
func (f Folder) Write(name, text string) error {
	if err := os.WriteFile(f.File(name), []byte(text), 0o600); err != nil {
		return fmt.Errorf("writing the configuration: %w", err)
	}
	return nil
}

// An ExitPipe shows whether a process still runs. Only that process holds the other end, so a read ends when it does.
type ExitPipe struct{ *os.File }

// Spawn starts a daemon that finds the folder at InnerPath.
func (f Folder) Spawn(spawn driver.Spawner, args ...string) (ExitPipe, error) {
	dir, err := os.Open(f.Path)
	if err != nil {
		return ExitPipe{}, err
	}
	defer dir.Close()
	exitPipe, held, err := os.Pipe()
	if err != nil {
		return ExitPipe{}, err
	}
	defer held.Close()
	if err := spawn(args, append([]string{}, Environment...), dir, held); err != nil {
		return ExitPipe{}, errors.Join(err, exitPipe.Close())
	}
	return ExitPipe{exitPipe}, nil
}

// Dial connects to a socket in the folder.
func (f Folder) Dial(ctx context.Context, name string) (net.Conn, error) {
	dir, err := os.Open(f.Path)
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	conn, err := new(net.Dialer).DialContext(ctx, "unix", fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), name))
	if err != nil {
		return nil, fmt.Errorf("connecting to %s: %w", name, errors.Unwrap(err))
	}
	return f.Clock.Attend(conn), nil
}

// Await connects to a socket that a starting daemon has yet to make. It fails if the daemon ends first.
func (f Folder) Await(ctx context.Context, name string, exitPipe ExitPipe) (net.Conn, error) {
	for pause := time.Millisecond; ctx.Err() == nil; pause = min(2*pause, 20*time.Millisecond) {
		if conn, err := f.Dial(ctx, name); err == nil {
			return conn, nil
		}
		if err := f.Clock.Pause(ctx, 0); err != nil {
			return nil, err
		}
		_ = exitPipe.SetReadDeadline(time.Now().Add(pause)) // if it is closed, the read fails too
		if _, err := exitPipe.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
			return nil, ErrEnded
		}
	}
	return nil, context.Cause(ctx)
}

// Exchange runs an exchange on a connection, and breaks it off when ctx ends.
func Exchange(ctx context.Context, conn io.Closer, exchange func() error) error {
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	err := exchange()
	if err != nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}
