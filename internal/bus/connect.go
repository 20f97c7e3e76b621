package bus

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/tierlab/tierlab/internal/support/dial"
	"github.com/tierlab/tierlab/internal/support/version"
)

// Connect connects to NATS, and keeps reconnecting for as long as the connection is open.
func Connect(url, token, name string, more ...nats.Option) (*nats.Conn, error) {
	options := []nats.Option{
		nats.Token(token), nats.Name("tierlab " + name), nats.MaxReconnects(-1),
		nats.ReconnectWait(250 * time.Millisecond),
	}
	conn, err := nats.Connect(url, append(options, more...)...)
	if err != nil {
		return nil, fmt.Errorf("connecting to NATS at %s: %w", url, err)
	}
	return conn, nil
}

// ConnectTLS connects to one of a cluster's servers, and moves to another within about 3 s of losing it.
func ConnectTLS(urls []string, config *tls.Config, name string, more ...nats.Option) (*nats.Conn, error) {
	return Connect(strings.Join(urls, ","), "", name, append([]nats.Option{
		nats.Secure(config), nats.ReconnectJitter(0, 100*time.Millisecond),
		// The pings keep data in flight, so that the kernel notices a dead link. NATS's own limit on pings catches a
		// frozen server. It is longer, since pings queue behind large messages.
		nats.SetCustomDialer(dial.Wary(time.Second, 2*time.Second)), nats.PingInterval(500 * time.Millisecond),
		nats.MaxPingsOutstanding(12),
		// A coordinator with no leader refuses agents, so a refusal may be temporary.
		nats.IgnoreAuthErrorAbort(),
	}, more...)...)
}

func helloSubject(host HostName) string { return fmt.Sprintf("%s.hello.%s", unversioned, host) }

// AnswerHellos tells every agent that asks which version this coordinator is.
func AnswerHellos(conn *nats.Conn) error {
	build, _ := json.Marshal(version.This()) // it always encodes
	_, err := conn.Subscribe(helloSubject("*"), func(m *nats.Msg) {
		_ = Respond(m, build) // the agent asks again
	})
	return err
}

// Hello asks a coordinator for its version. It works between parts of any two versions.
func Hello(ctx context.Context, conn *nats.Conn, host HostName) (build version.Build, err error) {
	reply, err := Request(ctx, conn, helloSubject(host), nil)
	if err != nil {
		return build, err
	}
	return build, json.Unmarshal(reply.Data, &build)
}
