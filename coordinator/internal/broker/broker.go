// Package broker runs the embedded NATS server.
package broker

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"regexp"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/tierlab/tierlab/internal/bus"
)

// Start starts a standalone server that admits only clients with the token. Port 0 picks a free one.
func Start(address netip.AddrPort, token string) (*server.Server, error) {
	options := baseOptions(address.Addr().String(), int(address.Port()))
	options.Authorization = token
	if options.Port == 0 {
		options.Port = server.RANDOM_PORT
	}
	return start(options)
}

func baseOptions(host string, port int) *server.Options {
	return &server.Options{
		Host:       host,
		Port:       port,
		MaxPayload: bus.MaxPayload,
		MaxPending: 4 * bus.MaxPayload,
		NoSigs:     true,
	}
}

func start(options *server.Options) (*server.Server, error) {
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
		return nil, fmt.Errorf("starting NATS: %w", err)
	}
	return s, nil
}

// A logger passes on the server's errors. A fatal one, such as a port in use, goes to the channel.
type logger chan error

func (logger) Noticef(string, ...any) {}
func (logger) Warnf(string, ...any)   {}
func (logger) Debugf(string, ...any)  {}
func (logger) Tracef(string, ...any)  {}

// routineError matches the errors that NATS repeats while a coordinator is down, or while agents wait for a leader.
var routineError = regexp.MustCompile(`Error trying to connect to route|authentication error`)

func (logger) Errorf(format string, args ...any) {
	if message := fmt.Sprintf(format, args...); !routineError.MatchString(message) {
		slog.Error("NATS: " + message)
	}
}

func (l logger) Fatalf(format string, args ...any) {
	select {
	case l <- fmt.Errorf(format, args...):
	default:
	}
}
