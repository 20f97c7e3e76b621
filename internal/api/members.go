package api

import (
	"time"

	"github.com/tierlab/tierlab/internal/support/version"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

// A Member is a coordinator, a host or a user of the cluster.
type Member struct {
	identity.Holder
	// Address is a coordinator's.
	Address identity.Address `json:"address,omitzero"`
	Added   time.Time        `json:"added"`
	Expires time.Time        `json:"expires,omitzero"`
	Revoked time.Time        `json:"revoked,omitzero"`
}

// An Invitation is what the cluster keeps of a token for joining.
type Invitation struct {
	ID      string        `json:"id"`
	Role    identity.Role `json:"role"`
	Expires time.Time     `json:"expires"`
	// Joined names the machines that have used it. A coordinator's token serves one.
	Joined []string `json:"joined"`
}

// A TokenRequest asks for a token for joining.
type TokenRequest struct {
	Role     identity.Role `json:"role"`
	ValidFor time.Duration `json:"valid_for_ns"`
}

// A NewToken is the only copy of a token.
type NewToken struct {
	Invitation
	Token string `json:"token"`
}

// A JoinRequest asks for a machine's certificate, with a token's secret as proof.
type JoinRequest struct {
	identity.Application
	Secret string `json:"secret"`
}

// A UserRequest asks for a user's certificate.
type UserRequest struct {
	identity.Application
	// ValidFor is 0 for one that never expires.
	ValidFor time.Duration `json:"valid_for_ns"`
}

// A Membership is the leader's confirmation that the caller is a member.
type Membership struct {
	Member    Member             `json:"member"`
	Directory identity.Directory `json:"directory"`
}

// A CoordinatorState is a coordinator's part in raft.
type CoordinatorState string

// A joining coordinator has no vote until it has the state. A leaderless one answers, and knows no leader.
const (
	Leader      CoordinatorState = "leader"
	Follower    CoordinatorState = "follower"
	Joining     CoordinatorState = "joining"
	Leaderless  CoordinatorState = "leaderless"
	Unreachable CoordinatorState = "unreachable"
)

// CoordinatorStatus is what a coordinator says of itself.
type CoordinatorStatus struct {
	Name    string           `json:"name"`
	Address identity.Address `json:"address,omitzero"`
	State   CoordinatorState `json:"state"`
	// Votes says whether raft counts it towards a majority.
	Votes bool `json:"votes"`
	// Applied is the last entry of the raft log that it has applied. Both are null if it did not answer.
	Applied *uint64        `json:"applied"`
	Build   *version.Build `json:"build"`
	// Problem says why it is unreachable.
	Problem string `json:"problem,omitempty"`
	// AwaitsScrape keeps a local cluster from ending before Prometheus has had its last lab's series.
	AwaitsScrape bool `json:"awaits_scrape,omitempty"`
}

// Status is the state of a cluster. With no Leader, it is only what one coordinator can see, and has no hosts.
type Status struct {
	Leader       string              `json:"leader"`
	Term         uint64              `json:"term"`
	AnsweredBy   string              `json:"answered_by"`
	Coordinators []CoordinatorStatus `json:"coordinators"`
	Hosts        []HostStatus        `json:"hosts"`
}
