package bus

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
)

// A Command is something that the coordinator can ask of an agent, with the types of its request and its reply.
type Command[Request, Reply any] struct {
	name string
	// changes says that the command acts on the host. The agent then remembers its answer, so that a repeat does not
	// act again.
	changes bool
}

func (cmd Command[Request, Reply]) subject(host HostName) string {
	return fmt.Sprintf("%s.command.%s.%s", root, host, cmd.name)
}

// An envelope carries a command. One with no request asks for the answer to a command that was sent before.
type envelope struct {
	Term        uint64          `json:"term"`
	Incarnation ID              `json:"boot"`
	ID          ID              `json:"id"`
	Request     json.RawMessage `json:"request,omitempty"`
}

type answer[Reply any] struct {
	Reply Reply  `json:"reply"`
	Error string `json:"error,omitempty"`
	// Unknown says that the agent never got the command, which must be sent again.
	Unknown bool `json:"unknown,omitempty"`
	// Rejected says that the agent did not run the command: it was malformed, or from a past raft term.
	Rejected bool `json:"unheard,omitempty"`
}

// retryInterval is how often the coordinator repeats a command until the agent answers.
const retryInterval = time.Second

// A Caller sends commands to one incarnation of an agent, on behalf of the leader of one raft term.
type Caller struct {
	Conn        *nats.Conn
	Host        HostName
	Incarnation ID
	Term        uint64
}

// Call sends a command and waits for its reply, until ctx ends. NATS may lose either while a server restarts, so Call
// asks again every second. A command that changes anything still acts only once.
func (cmd Command[Request, Reply]) Call(ctx context.Context, c Caller, request Request) (Reply, error) {
	var got answer[Reply]
	body, err := json.Marshal(request)
	if err != nil {
		return got.Reply, fmt.Errorf("encoding the %s command: %w", cmd.name, err)
	}
	prefix, _ := replies(cmd.subject(c.Host)) // the subject names its host
	id := NewID()
	answers := make(chan *nats.Msg, 8)
	inbox := prefix + string(id)
	subscription, err := c.Conn.ChanSubscribe(inbox, answers)
	if err != nil {
		return got.Reply, fmt.Errorf("sending the %s command to host %s: %w", cmd.name, c.Host, err)
	}
	defer Cancel(subscription)
	send := func(body json.RawMessage) error {
		data, _ := json.Marshal(envelope{c.Term, c.Incarnation, id, body}) // the body is valid
		err := c.Conn.PublishRequest(cmd.subject(c.Host), inbox, data)
		if errors.Is(err, nats.ErrMaxPayload) || errors.Is(err, nats.ErrConnectionClosed) {
			return fmt.Errorf("sending the %s command to host %s: %w", cmd.name, c.Host, err)
		}
		return nil // after any other failure NATS reconnects, and the command is repeated
	}
	if ctx.Err() != nil {
		return got.Reply, context.Cause(ctx)
	}
	ticks := time.Tick(retryInterval)
	for err = send(body); err == nil; {
		select {
		case <-ctx.Done():
			err = context.Cause(ctx)
		case <-ticks:
			err = send(nil)
		case message := <-answers:
			if len(message.Data) == 0 {
				continue // NATS says that the agent is not subscribed just now
			}
			switch got = (answer[Reply]{}); {
			case json.Unmarshal(message.Data, &got) != nil:
				err = fmt.Errorf("host %s's reply to %s cannot be read", c.Host, cmd.name)
			case got.Unknown:
				err = send(body)
			case got.Rejected:
				err = errors.New(got.Error)
			case got.Error != "":
				err = &Refusal{got.Error}
			default:
				return got.Reply, nil
			}
		}
	}
	return got.Reply, err
}

// A Refusal is the error that an agent met as it ran a command.
type Refusal struct{ Message string }

func (r *Refusal) Error() string { return r.Message }
