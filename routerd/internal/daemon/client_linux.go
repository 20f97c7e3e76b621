package daemon

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/machine"
	"github.com/tierlab/tierlab/routerd/internal/plainjson"
)

const (
	// Events wait this long before they are sent, so that reporting a change does not compete for the processor with
	// propagating it.
	eventDelay = 25 * time.Millisecond
	// A router that runs late waits this many times its lag instead, up to longestDelay, and so wakes less often to
	// report.
	delayPerLag  = 16
	longestDelay = time.Second
	maxEvents    = 16384
	maxRequest   = 4 << 20
	// spareBytes is the most memory that an empty queue keeps.
	spareBytes = 16 << 10
)

// A client is the control socket and its one connection. Events queue while nobody is connected.
type client struct {
	listener, fd int
	input        []byte
	output       []byte
	events       []control.Event
	lostEvents   uint64
	// due is when flush must next write.
	due control.Instant
}

// listen opens the control socket, or takes the one that the parent passed as a descriptor.
func listen(inherited int) (*client, error) {
	fd, err := inherited, error(nil)
	if fd == 0 {
		if fd, err = unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0); err == nil {
			err = unix.Bind(fd, &unix.SockaddrUnix{Name: control.Socket})
		}
		if err == nil {
			err = unix.Listen(fd, 1)
		}
	}
	if err == nil {
		err = unix.SetNonblock(fd, true)
	}
	if err != nil {
		return nil, fmt.Errorf("opening the control socket %s: %w", control.Socket, err)
	}
	return &client{listener: fd, fd: -1, due: machine.Never, output: make([]byte, 0, 1024)}, nil
}

// accept replaces the connection with a new one from the router's own user.
func (c *client) accept(p *poller) error {
	fd, ok := acceptSocket(c.listener)
	if !ok {
		return nil // the caller hung up first
	}
	peer, ok := socketOption[unix.Ucred](fd, unix.SOL_SOCKET, unix.SO_PEERCRED)
	if !ok || int(peer.Uid) != os.Geteuid() {
		closeSocket(fd)
		return nil
	}
	c.hangUp()
	c.fd = fd
	return p.add(fd, clientSource)
}

func (c *client) hangUp() {
	if c.fd >= 0 {
		closeSocket(c.fd)
	}
	c.fd = -1
	c.input = nil
	c.output = nil
}

// serve answers the requests that have come in.
func (c *client) serve(buffer []byte, answer func(control.Request) control.Message) {
	n, errno := rawIO(unix.SYS_READ, c.fd, buffer)
	if errno == unix.EAGAIN {
		return
	}
	if errno != 0 || n == 0 || len(c.input) > maxRequest {
		c.hangUp()
		return
	}
	c.input = append(c.input, buffer[:n]...)
	if bytes.IndexByte(buffer[:n], '\n') < 0 {
		return
	}
	for rest := c.input; ; {
		line, after, whole := bytes.Cut(rest, []byte("\n"))
		if !whole {
			c.input = trimQueue(c.input, rest)
			return
		}
		rest = after
		request, err := decodeRequest(line)
		if err != nil {
			c.appendMessage(control.Message{Error: "reading the request: " + err.Error()})
			continue
		}
		message := answer(request)
		if request.ID != 0 {
			message.ID = request.ID
			c.appendMessage(message)
		}
	}
}

func decodeRequest(line []byte) (control.Request, error) {
	if request, ok := plainjson.Request(line); ok {
		return request, nil
	}
	var request control.Request
	err := json.Unmarshal(line, &request)
	return request, err
}

// trimQueue returns the part of a queue that is left. If that is empty, it reuses the queue's memory, unless the queue
// has grown beyond what a router usually needs.
func trimQueue[T any](queue, left []T) []T {
	switch {
	case len(left) > 0:
		return left
	case uintptr(cap(queue))*unsafe.Sizeof(queue[0]) > spareBytes:
		return nil
	default:
		return queue[:0]
	}
}

func (c *client) queue(event control.Event) {
	if len(c.events) == maxEvents {
		c.lostEvents++
		return
	}
	delay := min(max(eventDelay, delayPerLag*event.Lag), longestDelay)
	c.events = append(c.events, event)
	c.due = min(c.due, event.At.Add(delay))
}

// appendMessage adds a message to the output, together with every event so far.
func (c *client) appendMessage(message control.Message) {
	message.Events = c.events
	output, ok := plainjson.AppendMessage(c.output, message)
	if !ok {
		line, _ := json.Marshal(message) // these types always encode
		output = append(output, line...)
	}
	output = append(output, '\n')
	c.output = output
	c.events = trimQueue(c.events, nil)
	c.due = 0
}

// flush writes what is due. What the socket has no room for is tried again later.
func (c *client) flush(now control.Instant) {
	if now < c.due {
		return
	}
	if c.fd >= 0 && len(c.output) == 0 && len(c.events) > 0 {
		c.appendMessage(control.Message{})
	}
	c.due = machine.Never
	if len(c.output) == 0 {
		return
	}
	c.write()
	if len(c.output) > 0 || len(c.events) > 0 {
		c.due = now.Add(eventDelay)
	}
}

// write writes as much of the output as the socket has room for.
func (c *client) write() {
	if len(c.output) == 0 {
		return
	}
	switch n, errno := rawIO(unix.SYS_WRITE, c.fd, c.output); errno {
	case 0:
		c.output = trimQueue(c.output, c.output[n:])
	case unix.EAGAIN:
	default:
		c.hangUp()
	}
}
