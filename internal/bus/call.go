package bus

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"sync"

	"github.com/nats-io/nats.go"
)

// A Verb is a command to an agent, with the types of its request and its reply.
type Verb[Request, Reply any] struct {
	name string
	// changes says that the command acts on the host, and so must not act twice.
	changes bool
}

func (v Verb[Request, Reply]) subject(host HostName) string {
	return fmt.Sprintf("%s.command.%s.%s", root, host, v.name)
}

type command[Request any] struct {
	Term    uint64  `json:"term"`
	ID      ID      `json:"id"`
	Request Request `json:"request"`
}

type answer[Reply any] struct {
	Reply Reply  `json:"reply"`
	Error string `json:"error,omitempty"`
}

// A Caller sends commands to one agent in the name of a raft term.
type Caller struct {
	Conn *nats.Conn
	Host HostName
	Term uint64
}

// Call sends a command and waits for its reply.
func (v Verb[Request, Reply]) Call(ctx context.Context, c Caller, request Request) (Reply, error) {
	var got answer[Reply]
	data, err := json.Marshal(command[Request]{Term: c.Term, ID: NewID(), Request: request})
	if err != nil {
		return got.Reply, fmt.Errorf("encoding the %s command: %w", v.name, err)
	}
	message, err := c.Conn.RequestWithContext(ctx, v.subject(c.Host), data)
	switch {
	case ctx.Err() != nil:
		return got.Reply, context.Cause(ctx)
	case err != nil:
		return got.Reply, fmt.Errorf("sending the %s command to host %s: %w", v.name, c.Host, err)
	}
	if err := json.Unmarshal(message.Data, &got); err != nil {
		return got.Reply, fmt.Errorf("reading host %s's reply to %s: %w", c.Host, v.name, err)
	}
	if got.Error != "" {
		return got.Reply, errors.New(got.Error)
	}
	return got.Reply, nil
}

// rememberedCommands bounds how far back a repeated command is recognised.
const rememberedCommands = 1024

// A Responder answers the commands to one agent. It refuses those of a past raft term, and answers
// a repeated one as it did the first time.
type Responder struct {
	Conn *nats.Conn
	Host HostName

	mu      sync.Mutex
	term    uint64
	answers map[ID]func() []byte
	order   []ID
}

// Handle serves a verb, each command in a goroutine of its own.
func (v Verb[Request, Reply]) Handle(ctx context.Context, r *Responder, handle func(context.Context, Request) (Reply, error)) error {
	encode := func(reply Reply, err error) []byte {
		got := answer[Reply]{Reply: reply}
		if err != nil {
			got.Error = err.Error()
		}
		data, _ := json.Marshal(got) // the bus's types always encode
		return data
	}
	_, err := r.Conn.Subscribe(v.subject(r.Host), func(message *nats.Msg) {
		var c command[Request]
		err := json.Unmarshal(message.Data, &c)
		if err == nil {
			err = r.admit(c.Term)
		}
		run := func() []byte { return encode(handle(ctx, c.Request)) }
		if err != nil {
			run = func() []byte { return encode(*new(Reply), fmt.Errorf("host %s refused %s: %w", r.Host, v.name, err)) }
		} else if v.changes {
			run = r.once(c.ID, run)
		}
		go func() {
			if err := message.Respond(run()); err != nil {
				slog.Warn("answering a command", "verb", v.name, "error", err)
			}
		}()
	})
	return err
}

func (r *Responder) admit(term uint64) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if term < r.term {
		return fmt.Errorf("it is from raft term %d, and term %d has begun", term, r.term)
	}
	r.term = term
	return nil
}

func (r *Responder) once(id ID, run func() []byte) func() []byte {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.answers == nil {
		r.answers = map[ID]func() []byte{}
	}
	if r.answers[id] == nil {
		r.answers[id], r.order = sync.OnceValue(run), append(r.order, id)
	}
	if len(r.order) > rememberedCommands {
		delete(r.answers, r.order[0])
		r.order = r.order[1:]
	}
	return r.answers[id]
}
