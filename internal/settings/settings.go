// Package settings holds what the command line tells the services, and what they tell it.
package settings

import (
	"context"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/identity"
)

// Coordinator is a coordinator's settings.
type Coordinator struct {
	StateDir string
	// Listen and BusListen are loopback addresses for the API and NATS. Port 0 picks a free one.
	// With Credentials, Listen is the IP address that all of its ports are opened on.
	Listen, BusListen string
	// Credentials are those of a cluster's coordinator, or nil for one that serves this machine alone.
	Credentials *identity.Credentials
	// Found makes a cluster's first coordinator in the state folder, and serves nothing.
	Found *Founding
}

// A Founding starts a cluster, new or from a backup.
type Founding struct {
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
	// Credentials are those of a host that has joined a cluster. Others reach the Bus.
	Credentials *identity.Credentials
	Bus         Access
	// Routerd is the program's path, or empty to look for it.
	Routerd string
	Consent Consent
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

// Services are the parts that the command line starts, and may not import.
type Services struct {
	// Coordinator calls ready once it serves. It can report no failure until ready has returned.
	Coordinator func(ctx context.Context, s Coordinator, ready func(Endpoints)) error
	Agent       func(ctx context.Context, s Agent) error
	Examine     func(ctx context.Context, s Agent) []Finding
	// UnlockSysctls lets an agent in a container set up its routers' namespaces.
	UnlockSysctls func() error
}
