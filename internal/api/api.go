// Package api holds the types of the coordinator's HTTP API, and its client.
package api

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"time"

	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/runtimes"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/support/wording"
)

// A Submission asks for a study to be run.
type Submission struct {
	// ID, if set, becomes the run's. To submit it again then starts nothing new.
	ID   bus.ID     `json:"id,omitempty"`
	Plan study.Plan `json:"plan"`
	// Name is the lab's name, or empty for one made from the study's.
	Name string `json:"name,omitempty"`
	// Keep leaves the lab up once it has converged. The plan must then be one start and nothing else.
	Keep bool `json:"keep,omitempty"`
	// Queue makes the run wait until earlier studies have ended and its lab fits.
	Queue bool `json:"queue,omitempty"`
	// LocalHosts is the number of hosts for a local cluster to make and use.
	LocalHosts int `json:"local_hosts,omitempty"`
	// Version is the client's.
	Version string `json:"version"`
}

var (
	labName    = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,62}$`)
	notLabName = regexp.MustCompile(`[^A-Za-z0-9._-]+`)
)

// Check reports the first mistake in the submission's own fields. The package study/validate checks its plan.
func (s *Submission) Check() error {
	if s.Name != "" && !labName.MatchString(s.Name) {
		return fmt.Errorf("the lab name %s must be up to 63 letters, digits, dots, - and _, "+
			"and start with a letter or digit", wording.Excerpt(s.Name))
	}
	if plan := s.Plan.Study; s.Keep && (len(plan.Steps) > 0 || plan.Trials != 1 || len(plan.Protocols) != 1) {
		return errors.New("a lab that stays has one protocol, one trial and no steps")
	}
	if s.LocalHosts < 0 || s.LocalHosts > bus.MaxLocalHosts {
		return fmt.Errorf("there can be from 1 to %d local hosts", bus.MaxLocalHosts)
	}
	if s.ID != "" {
		return s.ID.Check()
	}
	return nil
}

// LabName makes a lab's name from a study's. From the second attempt on, it is numbered.
func LabName(studyName string, attempt int) string {
	name := strings.Trim(notLabName.ReplaceAllString(studyName, "-"), "._-")
	name = cmp.Or(name[:min(len(name), 56)], "lab")
	if attempt > 1 {
		name = fmt.Sprintf("%s-%d", name, attempt)
	}
	return name
}

// Started names a run and its lab.
type Started struct {
	Run bus.ID `json:"run"`
	Lab string `json:"lab"`
}

// Progress is one line of a run's progress. The last one has Done or Error set.
type Progress struct {
	Message string `json:"message,omitempty"`
	// Cursor lets a client that lost the stream go on after this line.
	Cursor string `json:"cursor,omitempty"`
	Done   bool   `json:"done,omitempty"`
	Error  string `json:"error,omitempty"`
}

// A LabState says what a lab is doing.
type LabState string

// Abandoned is a running study whose client has gone. Degraded is a lab that is up, with a host that does not answer or
// lacks its routers.
const (
	Queued    LabState = "queued"
	Degraded  LabState = "degraded"
	Running   LabState = "running"
	Abandoned LabState = "abandoned"
	Up        LabState = "up"
)

// A Lab is one line of the list of labs.
type Lab struct {
	Name     string        `json:"name"`
	Run      bus.ID        `json:"run"`
	State    LabState      `json:"state"`
	Protocol protocol.Name `json:"protocol"`
	Runtime  runtimes.Name `json:"runtime"`
	// Clock and Processing are set for real routers on the virtual clock.
	Clock      study.Clock      `json:"clock,omitempty"`
	Processing study.Processing `json:"processing,omitzero"`
	Hosts      []bus.HostName   `json:"hosts"`
	Nodes      int              `json:"nodes"`
	Links      int              `json:"links"`
	Faults     int              `json:"faults"`
	// Crashed counts the routers that have exited when no fault asked them to.
	Crashed int `json:"crashed"`
	// Rebuilds counts the times that the lab was deployed anew, because a host had lost its routers.
	Rebuilds int       `json:"rebuilds"`
	Started  time.Time `json:"started"`
}

// A Trace is the path that one packet took.
type Trace struct {
	From        string    `json:"from"`
	To          string    `json:"to"`
	Simulated   bool      `json:"simulated,omitempty"`
	Delivered   bool      `json:"delivered"`
	Source      string    `json:"source,omitempty"`
	Destination string    `json:"destination,omitempty"`
	Forwarding  string    `json:"forwarding,omitempty"`
	Path        []string  `json:"path"`
	Hops        []bus.Hop `json:"hops"`
}

// ExecProtocol is what the exec route upgrades to: lines of JSON. The client sends an Exec and
// then chunks; the coordinator sends ExecOutputs.
const ExecProtocol = "tierlab-exec"

// Exec names a router and the program to run in its namespace.
type Exec struct {
	Node    string      `json:"node"`
	Program bus.Program `json:"program"`
	// Capture asks for a pcap in place of a program. Node is then NODE:PORT.
	Capture bool `json:"capture,omitempty"`
}

// ExecOutput is a chunk, or with Exit or Error the last line.
type ExecOutput struct {
	bus.Chunk
	Exit  *bus.ExecResult `json:"exit,omitempty"`
	Error *Error          `json:"error,omitempty"`
}

// A Kind is the HTTP status of an error.
type Kind int

// The kinds of error.
const (
	BadInput     Kind = http.StatusBadRequest
	Unauthorized Kind = http.StatusUnauthorized
	NotFound     Kind = http.StatusNotFound
	TooLarge     Kind = http.StatusRequestEntityTooLarge
	Failed       Kind = http.StatusInternalServerError
)

// An Error is the body of a reply that is not a success.
type Error struct {
	Kind    Kind   `json:"status"`
	Message string `json:"error"`
}

func (e *Error) Error() string { return e.Message }

// Errorf returns an Error.
func Errorf(kind Kind, format string, args ...any) error {
	return &Error{Kind: kind, Message: fmt.Sprintf(format, args...)}
}

// AsError returns the Error in err, or one of kind Failed.
func AsError(err error) *Error {
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	return &Error{Kind: Failed, Message: err.Error()}
}
