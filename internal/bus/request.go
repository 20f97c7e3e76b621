package bus

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/nats-io/nats.go"
)

// unversioned is the root of the subjects that parts of any version share.
const unversioned = "tierlab.any"

// replies returns the prefix of the subjects on which a subject's requests are answered. Every
// subject has its host's name as its fourth token.
func replies(subject string) (string, error) {
	tokens := strings.SplitN(subject, ".", 5)
	if len(tokens) < 4 {
		return "", fmt.Errorf("the subject %q names no host", subject)
	}
	return fmt.Sprintf("%s.reply.%s.", unversioned, tokens[3]), nil
}

// Request sends a request and waits for its reply. The reply's subject belongs to the host, so no other agent can read
// or forge it. The reply may come through any of the NATS servers.
func Request(ctx context.Context, conn *nats.Conn, subject string, data []byte) (*nats.Msg, error) {
	prefix, err := replies(subject)
	if err != nil {
		return nil, err
	}
	inbox, err := conn.SubscribeSync(prefix + string(NewID()))
	if err != nil {
		return nil, err
	}
	defer Cancel(inbox)
	if err := conn.PublishRequest(subject, inbox.Subject, data); err != nil {
		return nil, err
	}
	return inbox.NextMsgWithContext(ctx)
}

// Respond answers a Request. An agent cannot make a coordinator publish elsewhere by naming another subject for the
// reply.
func Respond(request *nats.Msg, data []byte) error {
	prefix, err := replies(request.Subject)
	if err != nil {
		return err
	}
	if !strings.HasPrefix(request.Reply, prefix) {
		return errors.New("the request asks for its reply on a subject that is not its host's")
	}
	return request.Respond(data)
}

// Permissions are the subjects that a connection may use.
type Permissions struct{ Publish, Subscribe []string }

// CoordinatorPermissions returns all of tierlab's subjects.
func CoordinatorPermissions() Permissions {
	return Permissions{Publish: []string{"tierlab.>"}, Subscribe: []string{"tierlab.>"}}
}

// AgentPermissions returns the subjects of one host's agent.
func AgentPermissions(host HostName) Permissions {
	own := func(prefix, kind string) string { return fmt.Sprintf("%s.%s.%s", prefix, kind, host) }
	stream, reply := own(root, "stream")+".>", own(unversioned, "reply")+".>"
	return Permissions{
		Publish:   []string{own(root, "heartbeat"), own(root, "events") + ".>", stream, reply},
		Subscribe: []string{own(root, "command") + ".>", stream, reply},
	}
}
