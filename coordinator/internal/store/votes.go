package store

import (
	"errors"
	"net"

	"github.com/hashicorp/raft"
)

// maxIdleConns is the number of idle connections that raft keeps to each member.
const maxIdleConns = 3

// A retryingTransport repeats the calls of an election. Followers seldom talk to each other, so their idle connections
// may have died long ago, and raft would waste a round of the election on each.
type retryingTransport struct{ *raft.NetworkTransport }

func retry(call func() error) (err error) {
	for range maxIdleConns + 1 {
		err = call()
		if failure, ok := errors.AsType[*net.OpError](err); err == nil || ok && failure.Op == "dial" {
			break
		}
	}
	return err
}

func (t retryingTransport) RequestPreVote(
	id raft.ServerID, to raft.ServerAddress, request *raft.RequestPreVoteRequest, response *raft.RequestPreVoteResponse,
) error {
	return retry(func() error { return t.NetworkTransport.RequestPreVote(id, to, request, response) })
}

func (t retryingTransport) RequestVote(
	id raft.ServerID, to raft.ServerAddress, request *raft.RequestVoteRequest, response *raft.RequestVoteResponse,
) error {
	return retry(func() error { return t.NetworkTransport.RequestVote(id, to, request, response) })
}
