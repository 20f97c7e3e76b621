// Package broker runs the embedded NATS server.
package broker

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/tierlab/tierlab/internal/bus"
)

// Start starts a server that admits only those with the token. Port 0 picks a free one.
func Start(address netip.AddrPort, token string) (*server.Server, error) {
	options := &server.Options{
		Host: address.Addr().String(), Port: int(address.Port()), Authorization: token,
		MaxPayload: bus.MaxPayload, MaxPending: 4 * bus.MaxPayload, NoSigs: true,
	}
	if options.Port == 0 {
		options.Port = server.RANDOM_PORT
	}
	s, err := server.NewServer(options)
	if err != nil {
		return nil, fmt.Errorf("making the NATS server: %w", err)
	}
	fatal := make(logger, 1)
	s.SetLogger(fatal, false, false)
	s.Start()
	for deadline := time.Now().Add(30 * time.Second); !s.ReadyForConnections(10 * time.Millisecond); {
		select {
		case err = <-fatal:
		default:
			if time.Now().Before(deadline) {
				continue
			}
			err = errors.New("it did not become ready")
		}
		s.Shutdown()
		return nil, fmt.Errorf("starting NATS on %s: %w", address, err)
	}
	return s, nil
}

// A logger passes on the server's errors. A fatal one, such as a port in use, goes to the channel.
type logger chan error

func (logger) Noticef(string, ...any) {}
func (logger) Warnf(string, ...any)   {}
func (logger) Debugf(string, ...any)  {}
func (logger) Tracef(string, ...any)  {}

func (logger) Errorf(format string, args ...any) { slog.Error("NATS: " + fmt.Sprintf(format, args...)) }

func (l logger) Fatalf(format string, args ...any) {
	select {
	case l <- fmt.Errorf(format, args...):
	default:
	}
}
