package api

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"sync"
	"syscall"

	"github.com/tierlab/tierlab/internal/bus"
)

// Streams connect a program in a lab to its user.
type Streams struct {
	Stdin          io.Reader
	Stdout, Stderr io.Writer
	Signals        <-chan os.Signal
}

// Exec runs a program in a router's namespace, and returns its exit status.
func (c Client) Exec(ctx context.Context, lab string, request Exec, streams Streams) (int, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	response, err := c.send(ctx, http.MethodPost, labPath(lab)+"/exec", nil,
		http.Header{"Connection": {"Upgrade"}, "Upgrade": {ExecProtocol}})
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	conn, ok := response.Body.(io.ReadWriter)
	if !ok {
		return 0, errors.New("the coordinator did not upgrade the connection")
	}
	up := &uplink{encoder: json.NewEncoder(conn), taken: make(chan struct{}, 1)}
	if err := up.encoder.Encode(request); err != nil {
		return 0, err
	}
	go up.relaySignals(ctx, streams.Signals)
	for decoder := json.NewDecoder(conn); ; {
		var out ExecOutput
		switch err = decoder.Decode(&out); {
		case err != nil:
			return 0, fmt.Errorf("lost the coordinator: %w", err)
		case out.Error != nil:
			return 0, out.Error
		case out.Exit != nil:
			return out.Exit.Status, nil
		case out.Started:
			go up.relayInput(ctx, streams.Stdin)
		case out.Taken:
			up.taken <- struct{}{}
		case len(out.Stderr) > 0:
			_, err = streams.Stderr.Write(out.Stderr)
		default:
			_, err = streams.Stdout.Write(out.Stdout)
		}
		if err != nil {
			return 0, err
		}
	}
}

type uplink struct {
	taken chan struct{}

	mu      sync.Mutex
	encoder *json.Encoder
}

func (u *uplink) send(chunk bus.Chunk) {
	u.mu.Lock()
	defer u.mu.Unlock()
	_ = u.encoder.Encode(chunk) // the reading side reports a lost connection
}

func (u *uplink) relayInput(ctx context.Context, stdin io.Reader) {
	for buffer := make([]byte, 1<<16); ; {
		n, err := stdin.Read(buffer)
		u.send(bus.Chunk{Stdin: buffer[:n], CloseStdin: err != nil})
		if err != nil {
			return
		}
		select {
		case <-u.taken:
		case <-ctx.Done():
			return
		}
	}
}

// relaySignals passes on the first signal as it is. A second one kills the program.
func (u *uplink) relaySignals(ctx context.Context, signals <-chan os.Signal) {
	for first := true; ; first = false {
		select {
		case received := <-signals:
			signal, ok := received.(syscall.Signal)
			if !ok || !first {
				signal = syscall.SIGKILL
			}
			u.send(bus.Chunk{Signal: int(signal)})
		case <-ctx.Done():
			return
		}
	}
}
