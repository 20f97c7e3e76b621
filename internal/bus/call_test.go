package bus

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	natsgo "github.com/nats-io/nats.go"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestStaleAndRepeatedCommandsDoNothing(t *testing.T) {
	nats := Must(server.NewServer(&server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT, NoSigs: true}))(t)
	nats.Start()
	defer nats.Shutdown()
	if !nats.ReadyForConnections(30 * time.Second) {
		t.Fatal("NATS did not start")
	}
	conn := Must(Connect(nats.ClientURL(), "", "test"))(t)
	defer conn.Close()
	var applied atomic.Int64
	Must(0, Apply.Handle(t.Context(), &Responder{Conn: conn, Host: "h"},
		func(context.Context, ApplyRequest) (Applied, error) {
			return Applied{At: Instant(applied.Add(1))}, nil
		}))(t)

	for range 3 {
		// A repeat that comes while the first is still at work gets no answer of its own.
		var reply *natsgo.Msg
		for reply == nil && t.Context().Err() == nil {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			reply, _ = Request(ctx, conn, Apply.subject("h"), []byte(`{"term":5,"id":"same","request":{}}`))
			cancel()
		}
		if !strings.Contains(string(reply.Data), `"at":1,`) {
			t.Errorf("a repeat was answered with %s", reply.Data)
		}
	}
	_, err := Apply.Call(t.Context(), Caller{conn, "h", "", 4}, ApplyRequest{})
	WantError(t, err, "term 4, and term 5 has begun")
	if _, refusal := errors.AsType[*Refusal](err); refusal {
		t.Error("a deposed leader would take that for word of the lab")
	}
	if got := Must(Apply.Call(t.Context(), Caller{conn, "h", "", 5}, ApplyRequest{}))(t); got.At != 2 {
		t.Errorf("the fault was applied %d times, want 2", got.At)
	}
}

func TestHostNamesCannotWidenASubject(t *testing.T) {
	for _, name := range []HostName{"", "*", ">", "a.b", "a b", "a\r\nPUB x"} {
		WantError(t, name.Check(), "must be")
	}
}
