package bus

import (
	"testing"

	"github.com/nats-io/nats.go"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func TestAReplyGoesOnlyToTheHostThatAsked(t *testing.T) {
	for _, reply := range []string{
		"tierlab.v1.command.h2.remove", "tierlab.any.reply.h2.x", "tierlab.any.reply.h11.x", "",
	} {
		WantError(t, Respond(&nats.Msg{Subject: "tierlab.v1.stream.h1.x.output", Reply: reply}, nil), "not its host's")
	}
}
