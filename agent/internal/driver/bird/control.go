package bird

import (
	"bufio"
	"context"
	"errors"
	"net"
	"strings"

	"github.com/tierlab/tierlab/agent/internal/driver/daemon"
)

// A session is a connection to BIRD's control socket.
type session struct {
	net.Conn
	replies *bufio.Reader
}

// greet reads BIRD's greeting on a new connection. If that fails, it closes the connection.
func greet(ctx context.Context, conn net.Conn) (*session, error) {
	s := &session{conn, bufio.NewReader(conn)}
	err := daemon.Exchange(ctx, conn, func() error {
		_, err := s.reply()
		return err
	})
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	return s, nil
}

// ask runs one command on a connection of its own.
func ask(ctx context.Context, folder daemon.Folder, command string) ([]string, error) {
	conn, err := folder.Dial(ctx, socketFile)
	if err != nil {
		return nil, err
	}
	s, err := greet(ctx, conn)
	if err != nil {
		return nil, err
	}
	defer s.Close()
	return s.run(ctx, command)
}

func (s *session) run(ctx context.Context, command string) (lines []string, err error) {
	err = daemon.Exchange(ctx, s, func() error {
		if _, err := s.Write([]byte(command + "\n")); err != nil {
			return daemon.ErrEnded
		}
		lines, err = s.reply()
		return err
	})
	return lines, err
}

// reply reads one reply. Its last line begins with a code of four digits and a space. Earlier lines begin with a code
// and a hyphen, or with a space. Codes from 8000 on mean failure.
func (s *session) reply() (lines []string, err error) {
	for {
		line, err := s.replies.ReadString('\n')
		if err != nil {
			return nil, daemon.ErrEnded
		}
		if line[0] == ' ' || len(line) < len("0000 ") {
			lines = append(lines, line)
			continue
		}
		lines = append(lines, line[5:])
		switch {
		case line[4] == '-':
		case line[0] >= '8':
			return nil, errors.New("BIRD: " + strings.TrimSpace(line[5:]))
		default:
			return lines, nil
		}
	}
}
