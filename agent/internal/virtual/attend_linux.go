package virtual

import (
	"net"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"
)

// writeChunk fits in any socket's buffer, so that a write never waits for a router that is held.
const writeChunk = 32 << 10

// An attendedConn gives a router a turn after all that the agent does with a connection to it. So the router sees each
// request when it is otherwise idle, in every run.
type attendedConn struct {
	net.Conn
	node *Node
}

// Attend implements driver.Clock.
func (n *Node) Attend(conn net.Conn) net.Conn {
	_ = n.takeTurn() // the next use of the connection returns a failure too
	return attendedConn{conn, n}
}

func (c attendedConn) Write(b []byte) (written int, _ error) {
	for chunk := range slices.Chunk(b, writeChunk) {
		err := c.node.turnAfter(func() error {
			count, err := c.Conn.Write(chunk)
			written += count
			return err
		})
		if err != nil {
			return written, err
		}
	}
	return written, nil
}

// Read ends when the connection is closed, which is how its callers bound it.
func (c attendedConn) Read(b []byte) (int, error) {
	for tries := 0; !c.isReadable(); tries++ {
		// The router may only have waited for room to write. Otherwise it needs time.
		err := c.node.takeTurn()
		if tries > 0 && err == nil && !c.isReadable() {
			err = c.node.Pause(c.node.keeper.lifetime, paceInterval)
		}
		if err != nil {
			return 0, err
		}
	}
	return c.Conn.Read(b)
}

// isReadable reports whether a read would return at once, even if only with an error.
func (c attendedConn) isReadable() bool {
	ready := 0
	raw, err := c.Conn.(syscall.Conn).SyscallConn()
	if err == nil {
		err = raw.Control(func(fd uintptr) {
			ready, _ = unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 0) // it does not wait
		})
	}
	return err != nil || ready > 0
}

func (c attendedConn) Close() error {
	err := c.Conn.Close()
	if c.node.keeper.lifetime.Err() == nil {
		_ = c.node.takeTurn() // the keeper remembers a failure
	}
	return err
}
