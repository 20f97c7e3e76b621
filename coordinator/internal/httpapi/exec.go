package httpapi

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/cluster"
	"github.com/tierlab/tierlab/internal/api"
	"github.com/tierlab/tierlab/internal/bus"
)

const maxLine = 4 << 20

// An execSession is an upgraded connection that carries lines of JSON both ways.
type execSession struct {
	lines *bufio.Scanner

	mu   sync.Mutex
	conn net.Conn
}

func read[T any](s *execSession) (value T, err error) {
	if !s.lines.Scan() {
		return value, cmp.Or(s.lines.Err(), io.EOF)
	}
	return value, json.Unmarshal(s.lines.Bytes(), &value)
}

func (s *execSession) Read() (bus.Chunk, error) { return read[bus.Chunk](s) }
func (s *execSession) Write(chunk bus.Chunk)    { s.send(api.ExecOutput{Chunk: chunk}) }

func (s *execSession) send(output api.ExecOutput) {
	s.mu.Lock()
	defer s.mu.Unlock()
	_ = json.NewEncoder(s.conn).Encode(output) // Read finds out if the client has gone
}

func exec(c *cluster.Cluster, w http.ResponseWriter, r *http.Request) {
	if r.Header.Get("Upgrade") != api.ExecProtocol {
		fail(w, api.Errorf(api.BadInput, "this route needs the header Upgrade: %s", api.ExecProtocol))
		return
	}
	conn, buffered, err := http.NewResponseController(w).Hijack()
	if err != nil {
		fail(w, err)
		return
	}
	defer conn.Close()
	_, err = fmt.Fprintf(conn, "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: %s\r\n\r\n",
		api.ExecProtocol)
	if err != nil {
		return
	}
	s := &execSession{conn: conn, lines: bufio.NewScanner(buffered)}
	s.lines.Buffer(nil, maxLine)
	var result bus.ExecResult
	request, err := read[api.Exec](s)
	if err == nil {
		// The request's context may end when the client goes, and the program must first be killed.
		result, err = c.Exec(context.WithoutCancel(r.Context()), r.PathValue("lab"), request, s)
	}
	if err != nil {
		s.send(api.ExecOutput{Error: api.AsError(err)})
	} else {
		s.send(api.ExecOutput{Exit: &result})
	}
	// Closing with input unread would reset the connection, and could cost the client the last output.
	_ = conn.SetReadDeadline(time.Now().Add(time.Minute))
	_, _ = io.Copy(io.Discard, conn)
}
