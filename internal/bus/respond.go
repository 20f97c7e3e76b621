package bus

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"sync"

	"github.com/nats-io/nats.go"
)

// rememberedCommands bounds how far back a repeated command is recognised. A caller stops
// repeating one as soon as it has the answer.
const (
	rememberedCommands = 1024
	rememberedBytes    = 2 * MaxPayload
)

// A Responder answers the commands to one incarnation of an agent. It refuses those of a past raft term, and answers a
// repeated one as it did the first time.
type Responder struct {
	Conn        *nats.Conn
	Host        HostName
	Incarnation ID

	mu   sync.Mutex
	term uint64
	// termCtx ends when a command of a later term arrives.
	termCtx context.Context
	endTerm context.CancelFunc
	// answers holds nil for a command that is still running. done lists the others, oldest first, and bytes is the size
	// of their answers.
	answers map[ID][]byte
	done    []ID
	bytes   int
}

func encodeAnswer[Reply any](reply Reply, err error) []byte {
	got := answer[Reply]{Reply: reply}
	if err != nil {
		got.Error = err.Error()
	}
	data, _ := json.Marshal(got) // the bus's types always encode
	return data
}

// Handle serves a command, each call in a goroutine of its own. The handler's context ends with the call's raft term.
func (cmd Command[Request, Reply]) Handle(
	ctx context.Context, r *Responder, handle func(context.Context, Request) (Reply, error),
) error {
	_, err := r.Conn.Subscribe(cmd.subject(r.Host), func(message *nats.Msg) {
		respond := func(data []byte) {
			if ctx.Err() != nil {
				return // the coordinator must see a stopping agent as a lost host, and not as a failed command
			}
			if err := Respond(message, data); err != nil {
				slog.Warn("answering a command", "verb", cmd.name, "error", err)
			}
		}
		var c envelope
		var request Request
		var termCtx context.Context
		err := json.Unmarshal(message.Data, &c)
		if err == nil && c.Request != nil {
			err = json.Unmarshal(c.Request, &request)
		}
		// A command to another incarnation gets no answer. Its caller learns of the restart from the heartbeats.
		if err == nil && c.Incarnation != r.Incarnation {
			return
		}
		if err == nil {
			termCtx, err = r.admit(ctx, c.Term)
		}
		if err != nil {
			data, _ := json.Marshal(answer[Reply]{
				Rejected: true,
				Error:    fmt.Sprintf("host %s refused %s: %v", r.Host, cmd.name, err),
			})
			respond(data)
			return
		}
		switch earlier, known := r.begin(c); {
		case earlier != nil:
			respond(earlier)
		case known:
		case c.Request == nil:
			respond([]byte(`{"unknown":true}`))
		default:
			go func() {
				data := encodeAnswer(handle(termCtx, request))
				respond(data)
				r.end(c.ID, data, cmd.changes)
			}()
		}
	})
	return err
}

func (r *Responder) admit(ctx context.Context, term uint64) (context.Context, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if term < r.term {
		return nil, fmt.Errorf("it is from raft term %d, and term %d has begun", term, r.term)
	}
	if term > r.term && r.termCtx != nil {
		r.endTerm()
	}
	if term > r.term || r.termCtx == nil {
		r.term = term
		r.termCtx, r.endTerm = context.WithCancel(ctx)
	}
	return r.termCtx, nil
}

// begin returns the answer to a command, and whether it has been seen before. It marks a new one as running.
func (r *Responder) begin(c envelope) (earlier []byte, known bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.answers == nil {
		r.answers = map[ID][]byte{}
	}
	earlier, known = r.answers[c.ID]
	if !known && c.Request != nil {
		r.answers[c.ID] = nil
	}
	return earlier, known
}

func (r *Responder) end(id ID, data []byte, remember bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !remember {
		delete(r.answers, id)
		return
	}
	r.answers[id] = data
	r.done = append(r.done, id)
	r.bytes += len(data)
	for len(r.done) > rememberedCommands || r.bytes > rememberedBytes {
		r.bytes -= len(r.answers[r.done[0]])
		delete(r.answers, r.done[0])
		r.done = r.done[1:]
	}
}
