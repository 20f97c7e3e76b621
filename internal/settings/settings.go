// Package settings holds what the command line tells the services, and what they tell it.
package settings

import (
	"context"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

// Coordinator is a coordinator's settings.
type Coordinator struct {
	StateDir string
	// Listen and BusListen are loopback addresses for the API and NATS. Port 0 picks a free one.
	// With Credentials, Listen is the IP address that all of its ports are opened on.
	Listen, BusListen string
	// Credentials are those of a cluster's coordinator, or nil for one that serves this machine alone.
	Credentials *identity.Credentials
	// Bootstrap makes a cluster's first coordinator in the state folder, and serves nothing.
	Bootstrap *Bootstrap
}

// A Bootstrap starts a cluster, new or from a backup.
type Bootstrap struct {
	Name     string
	Address  identity.Address
	External identity.ExternalBus
	// Backup is the path of the backup to start from, if any. NewAuthority drops its members.
	Backup       string
	NewAuthority bool
	// KeepAdmin is given the first user's credentials, if the cluster has a new authority.
	KeepAdmin func(*identity.Credentials) error
}

// Agent is an agent's settings.
type Agent struct {
	StateDir string
	Name     bus.HostName
	// Credentials are those of a host that has joined a cluster. Without them, the agent connects to Bus.
	Credentials *identity.Credentials
	Bus         Access
	// Routerd is the program's path, or empty to look for it.
	Routerd string
	// KeepThreads has routerd leave the Go runtime's threads alone.
	KeepThreads bool
	Consent     Consent
	Hosting
}

// Access is where a service listens, and the token that it asks for.
type Access struct {
	URL   string `json:"url"`
	Token string `json:"-"`
}

// Endpoints are where a running coordinator listens.
type Endpoints struct {
	API Access `json:"api"`
	Bus Access `json:"bus"`
}

// A Finding is one line of the doctor's report.
type Finding struct {
	Name   string `json:"name"`
	OK     bool   `json:"ok"`
	Detail string `json:"detail"`
	Remedy string `json:"remedy,omitempty"`
	// Optional marks what only some protocols need, so that its lack does not stop a lab.
	Optional bool `json:"optional,omitempty"`
}

// NewFinding returns the finding of a check: its detail if err is nil, and else the error and the remedy.
func NewFinding(name, detail string, err error, remedy string) Finding {
	if err != nil {
		return Finding{Name: name, Detail: err.Error(), Remedy: remedy}
	}
	return Finding{Name: name, OK: true, Detail: detail}
}

// Services are the parts that the command line starts. It may not import them, so cmd/ passes them in.
type Services struct {
	// Coordinator calls ready once it serves. It can report no failure until ready has returned.
	Coordinator func(ctx context.Context, s Coordinator, ready func(Endpoints)) error
	Agent       func(ctx context.Context, s Agent) error
	// Examine quickly checks what every lab needs, and ExamineFor what one study needs besides.
	Examine    func(ctx context.Context, s Agent) []Finding
	ExamineFor func(ctx context.Context, s *study.Study) []Finding
	// Diagnose tries all that any lab may need.
	Diagnose func(ctx context.Context, s Agent) []Finding
	// UnlockSysctls and UnlockCgroup let an agent in a container set up its routers' namespaces and cgroups.
	UnlockSysctls, UnlockCgroup func() error
}
