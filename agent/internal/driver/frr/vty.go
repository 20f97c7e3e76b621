package frr

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/agent/internal/driver/daemon"
)

var configure = daemon.Lines{"enable", "configure terminal"}

// A vty is a connection to a daemon's control socket.
type vty struct{ net.Conn }

// ask runs one command on a connection of its own.
func ask(ctx context.Context, folder daemon.Folder, name, command string) (string, error) {
	conn, err := folder.Dial(ctx, name+".vty")
	if err != nil {
		return "", err
	}
	defer conn.Close()
	return vty{conn}.run(ctx, command)
}

// run sends a command, which ends with a zero byte. The answer ends with three zero bytes and a status byte.
func (v vty) run(ctx context.Context, command string) (string, error) {
	var answer []byte
	err := daemon.Exchange(ctx, v, func() error {
		_, err := v.Write([]byte(command + "\x00"))
		for part := make([]byte, 4096); err == nil; {
			var size int
			size, err = v.Read(part)
			answer = append(answer, part[:size]...)
			if bytes.HasSuffix(answer[:max(len(answer)-1, 0)], []byte{0, 0, 0}) {
				return nil
			}
		}
		return daemon.ErrEnded
	})
	if err != nil {
		return "", err
	}
	text := string(answer[:len(answer)-4])
	status := answer[len(answer)-1]
	if status != 0 {
		reason := cmp.Or(strings.Join(strings.Fields(text), " "), "it gave no reason")
		return "", fmt.Errorf("FRR refused %q: %s", command, reason)
	}
	return text, nil
}

// all runs lines until one is refused.
func (v vty) all(ctx context.Context, parts ...daemon.Lines) error {
	for _, line := range slices.Concat(parts...) {
		line = strings.TrimSpace(line)
		if line == "" || line[0] == '!' || line[0] == '#' {
			continue
		}
		if _, err := v.run(ctx, line); err != nil {
			return err
		}
	}
	return nil
}
