package bus

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"net/netip"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/tierlab/tierlab/internal/capacity"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/topology"
)

// A Topic is a subject that agents publish one type of message on. The subject's token after the
// topic's name is the host, which the bus lets no other agent use.
type Topic[Message any] string

// EveryHost stands for any host in a subscription.
const EveryHost HostName = "*"

// Heartbeats returns the topic of a host's heartbeats.
func Heartbeats(host HostName) Topic[Heartbeat] {
	return Topic[Heartbeat](fmt.Sprintf("%s.heartbeat.%s", root, host))
}

// Events returns the topic of a deployment's events on a host.
func Events(host HostName, deployment ID) Topic[Batch] {
	return Topic[Batch](fmt.Sprintf("%s.events.%s.%s", root, host, deployment))
}

// Publish sends a message.
func (t Topic[Message]) Publish(conn *nats.Conn, message Message) error {
	data, err := json.Marshal(message)
	if err != nil {
		return err
	}
	return conn.Publish(string(t), data)
}

// Subscribe passes the messages and their senders to receive, one at a time and in order.
func (t Topic[Message]) Subscribe(conn *nats.Conn, receive func(HostName, Message)) (*nats.Subscription, error) {
	return conn.Subscribe(string(t), func(m *nats.Msg) {
		var message Message
		if err := json.Unmarshal(m.Data, &message); err != nil {
			slog.Warn("dropping a malformed message", "subject", m.Subject, "error", err)
			return
		}
		receive(HostName(strings.Split(strings.TrimPrefix(m.Subject, root), ".")[2]), message)
	})
}

// HeartbeatInterval is the time between an agent's heartbeats.
const HeartbeatInterval = time.Second

// A Heartbeat says that an agent is there, and what it runs.
type Heartbeat struct {
	Host Host `json:"host"`
	// Crashes has every deployment, with the number of its routers that have crashed.
	Crashes map[ID]int `json:"crashes"`
	Load    *Load      `json:"load,omitempty"`
}

// Load is how much of a machine is in use. Busy and Idle sum its processors' time since it started.
type Load struct {
	Busy           float64 `json:"busy_s"`
	Idle           float64 `json:"idle_s"`
	AvailableBytes uint64  `json:"available_bytes"`
}

// A Host is a machine with an agent.
type Host struct {
	results.Host
	// Incarnation is new each time the agent starts.
	Incarnation ID `json:"boot"`
	// Limits are as of the last heartbeat.
	Limits capacity.Limits `json:"limits"`
	// Underlay is where the host takes VXLAN packets. With a loopback address, its labs cannot span hosts.
	Underlay netip.AddrPort `json:"underlay,omitzero"`
	Labels   []string       `json:"labels,omitempty"`
	// Transient hosts are those of a local cluster, whose labs end with their agents.
	Transient bool `json:"transient,omitempty"`
	// PartOf is the host in whose namespaces this local host lives.
	PartOf HostName `json:"part_of,omitempty"`
}

// MaxLocalHosts is the most hosts that a local cluster makes.
const MaxLocalHosts = 32

// LocalHost returns the name of one of them, counted from 1.
func LocalHost(number int) HostName { return HostName(fmt.Sprint("local-", number)) }

// MakeLocalHosts has a local cluster's agent make a number of local hosts, and gives their names.
var MakeLocalHosts = Command[int, []HostName]{"divide", true}

// A Batch holds events. A deployment's batches are numbered from 1, so a gap shows.
type Batch struct {
	Number uint64  `json:"number"`
	Events []Event `json:"events"`
}

// An EventKind says what an event means to a measurement.
type EventKind string

const (
	// Changed is a change to a forwarding table, an address or a directory record.
	Changed EventKind = "changed"
	// Lost means that a router declared the neighbour on a link lost.
	Lost EventKind = "lost"
	// Noted is an event that is only for the log.
	Noted EventKind = "noted"
	// Crashed means that a router ended unasked.
	Crashed EventKind = "crashed"
	// Traced is a hop of a trace.
	Traced EventKind = "traced"
)

// An Event is something that happened in a router, stamped by the router.
type Event struct {
	At   Instant         `json:"at"`
	Node topology.NodeID `json:"node"`
	Kind EventKind       `json:"kind"`
	Link topology.LinkID `json:"link,omitempty"`
	Text string          `json:"text,omitempty"`
	// Lag is how long the frame or timer that caused the event waited before the router handled it.
	Lag time.Duration `json:"lag_ns,omitempty"`
	Hop *Hop          `json:"hop,omitempty"`
}

// A Hop is what one router did with a trace packet.
type Hop struct {
	Token uint32 `json:"token,omitempty"`
	// Index counts the links crossed so far.
	Index     int    `json:"index"`
	Node      string `json:"node"`
	Address   string `json:"address,omitempty"`
	Action    string `json:"action"`
	Interface string `json:"interface,omitempty"`
	// Last says that the packet went no further, and Delivered that this was because it had arrived.
	Last      bool `json:"last,omitempty"`
	Delivered bool `json:"delivered,omitempty"`
	// The packet's header, in the protocol's terms.
	Source      string `json:"source,omitempty"`
	Destination string `json:"destination,omitempty"`
	Forwarding  string `json:"forwarding,omitempty"`
	// Labels says what became of the packet's MPLS labels, if it has any.
	Labels *results.Switching `json:"labels,omitempty"`
}
