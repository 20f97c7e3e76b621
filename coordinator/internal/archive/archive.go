// Package archive keeps the event logs of finished trials. They are too large for raft, so every
// coordinator that hears of one keeps a copy on its disk, and any that has it can give it back.
package archive

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/tierlab/tierlab/internal/bus"
)

// No host can have this name, so no agent may use these subjects.
const subjects = "tierlab.v1.archive._coordinators."

func subject(verb string, run, deployment bus.ID) string {
	return fmt.Sprintf("%s%s.%s.%s", subjects, verb, run, deployment)
}

// Serve keeps logs under a coordinator's folder, for as long as the connection is open.
func Serve(dir string, conn *nats.Conn) error {
	subscription, err := conn.Subscribe(subjects+"*.*.*", func(m *nats.Msg) {
		words := strings.Split(strings.TrimPrefix(m.Subject, subjects), ".")
		verb := words[0]
		run := bus.ID(words[1])
		deployment := bus.ID(words[2])
		err := errors.Join(run.Check(), deployment.Check())
		key := Key{Run: run, Deployment: deployment}
		var data []byte
		switch {
		case err != nil:
		case verb == "put":
			err = key.Save(dir, m.Data)
		case verb == "get":
			if data, err = os.ReadFile(key.Path(dir)); errors.Is(err, os.ErrNotExist) {
				return // another coordinator may have it
			}
		case verb == "drop":
			err = os.RemoveAll(filepath.Dir(key.Path(dir)))
		}
		if err == nil {
			err = bus.Respond(m, data)
		}
		if err != nil {
			slog.Warn("keeping an event log", "error", err)
		}
	})
	if err != nil {
		return fmt.Errorf("serving event logs: %w", err)
	}
	return subscription.SetPendingLimits(-1, 4*bus.MaxPayload)
}

func ask(ctx context.Context, conn *nats.Conn, subject string, data []byte, wait time.Duration) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	reply, err := bus.Request(ctx, conn, subject, data)
	if err != nil {
		return nil, err
	}
	return reply.Data, nil
}

// Put returns once a coordinator has stored a log.
func Put(ctx context.Context, conn *nats.Conn, run, deployment bus.ID, log []byte) error {
	_, err := ask(ctx, conn, subject("put", run, deployment), log, 10*time.Second)
	return err
}

// Get returns a log, if a coordinator gives it within a time.
func Get(ctx context.Context, conn *nats.Conn, run, deployment bus.ID, wait time.Duration) ([]byte, error) {
	return ask(ctx, conn, subject("get", run, deployment), nil, wait)
}

// Drop has the coordinators that are there remove a run's logs.
func Drop(ctx context.Context, conn *nats.Conn, run bus.ID) error {
	_, err := ask(ctx, conn, subject("drop", run, run), nil, 10*time.Second)
	return err
}
