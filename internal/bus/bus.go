// Package bus is all that the coordinator and the agents know of each other: NATS subjects, and the messages on them.
//
// There are three kinds of message:
//
//   - A [Command] goes from the coordinator to one agent, and has a reply. commands.go lists those of a trial, in the
//     order of their use. call.go and respond.go make a command act once, however often NATS loses or repeats it.
//   - A [Topic] carries an agent's heartbeats, and the events of its routers.
//   - A [Pipe] carries the input and output of a program that a user runs in a router.
//
// Messages hold only what is resolved: a graph, settings and standing faults. Nothing here reads a user's file.
package bus

import (
	"crypto/rand"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
)

// root begins every subject. It has the version of the messages, so that parts of different versions do not hear each
// other.
const root = "tierlab.v1"

// MaxPayload is the largest message. The largest lab fits in one.
const MaxPayload = 64 << 20

// A HostName names an agent. It is one token of a subject.
type HostName string

var hostName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,62}$`)

// Check reports whether the name is safe in a subject.
func (h HostName) Check() error {
	if !hostName.MatchString(string(h)) {
		return fmt.Errorf("the host name %q must be up to 63 letters, digits, - and _", h)
	}
	return nil
}

// An ID names a deployment, a command or a stream. It is made by NewID, and never by a user.
type ID string

var idForm = regexp.MustCompile(`^[a-z2-7]{16}$`)

// NewID returns a random ID.
func NewID() ID { return ID(strings.ToLower(rand.Text()[:16])) }

// Check reports whether the ID is safe in a subject and in a path.
func (id ID) Check() error {
	if !idForm.MatchString(string(id)) {
		return fmt.Errorf("%q is not an id", id)
	}
	return nil
}

// An Instant is a time by a host's monotonic clock, which its agent and routers share.
type Instant time.Duration

// Add returns the instant d later.
func (i Instant) Add(d time.Duration) Instant { return i + Instant(d) }

// Sub returns the time from j to i.
func (i Instant) Sub(j Instant) time.Duration { return time.Duration(i - j) }

// Cancel ends a subscription. That can fail only if the connection has closed, which ends it too.
func Cancel(subscription *nats.Subscription) { _ = subscription.Unsubscribe() }
