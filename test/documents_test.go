package test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// These types spell out the JSON names that scripts rely on, so that renaming one fails a test.

type resultsFile struct {
	Format    int
	Runtime   string
	Simulated bool
	Error     string
	Lab       struct{ Nodes, Links int }
	Input     struct{ SHA256 string }
	Hosts     []struct{ Kernel string }
	Trials    []trial
}

type trial struct {
	Protocol       string
	Trial, Attempt int
	Hosts          int
	CrossHostLinks int `json:"cross_host_links"`
	Placement      map[string]int
	Containers     map[string]string
	Deploy         *float64 `json:"deploy_s"`
	Valid          bool
	Superseded     bool
	Reason         string
	Steps          []step
}

// attempts writes each trial's number, with a mark on one that is not valid.
func (f resultsFile) attempts() string {
	var all []string
	for _, t := range f.Trials {
		all = append(all, fmt.Sprint(t.Trial, map[bool]string{false: "!"}[t.Valid]))
	}
	return strings.Join(all, " ")
}

// An event is a line of events.jsonl.
type event struct {
	Trial, Attempt, Step int
	At                   float64 `json:"at_s"`
	Node, Kind, Text     string
}

func (u *user) events(dir string) (events []event) {
	u.Helper()
	for line := range strings.Lines(string(Must(os.ReadFile(filepath.Join(u.dir, dir, "events.jsonl")))(u))) {
		events = append(events, decode[event](u, line))
	}
	return events
}

type listedLab struct {
	Name, State               string
	Hosts                     []string
	Faults, Rebuilds, Crashed int
}

type listedRun struct {
	Run, Lab, State string
	Done, Trials    int
}

type step struct {
	Fault          string
	Target         []string
	TimeZero       time.Time `json:"time_zero"`
	Converged      bool
	Ungated        bool
	Saturated      bool
	Saturation     []string
	Detection      *float64 `json:"detection_s"`
	Convergence    *float64 `json:"convergence_s"`
	Confirm        *float64 `json:"confirm_s"`
	ClockError     *float64 `json:"clock_error_s"`
	Outage         *float64 `json:"outage_s"`
	PacketsLost    *float64 `json:"packets_lost"`
	RoutersChanged int      `json:"routers_changed"`
	ControlBytes   int      `json:"control_bytes"`
	HelloBytes     int      `json:"hello_bytes"`
	TableMax       int      `json:"table_max"`
	Pairs          pairs
	Unaddressed    int
	BeyondHopLimit int `json:"beyond_hop_limit"`
	Routers        []router
	Flows          struct{ Count, Crossing, Unrecovered int }
}

type pairs struct{ Connected, Tested, Allowed, Delivered int }

func (u *user) results(dir string) resultsFile {
	u.Helper()
	return decode[resultsFile](u, string(Must(os.ReadFile(filepath.Join(u.dir, dir, "results.json")))(u)))
}

type router struct {
	Node      string
	Loopback  string
	Addresses []string
	Tables    []struct {
		Name    string
		Entries []struct {
			Port      int
			Addresses []string
		}
	}
}

func (u *user) show(lab, node string) router {
	u.Helper()
	return decode[router](u, u.do("show", lab, node, "--json"))
}

func (u *user) addresses(lab, node string) string {
	u.Helper()
	return strings.Join(u.show(lab, node).Addresses, " ")
}

// addresses writes the addresses of some routers after the step.
func (s step) addresses(nodes ...string) string {
	var all []string
	for _, r := range s.Routers {
		if slices.Contains(nodes, r.Node) {
			all = append(all, strings.Join(r.Addresses, " "))
		}
	}
	return strings.Join(all, ", ")
}

// tables writes the three published tables on one line.
func (r router) tables() string {
	var rows []string
	for _, table := range r.Tables[:3] {
		for _, e := range table.Entries {
			rows = append(rows, fmt.Sprint(table.Name, " ", e.Port, " ", e.Addresses))
		}
	}
	return strings.Join(rows, ", ")
}

// trace returns a packet's path and forwarding address.
func (u *user) trace(lab, from, to string) string {
	u.Helper()
	trace := decode[struct {
		Path       []string
		Forwarding string
	}](u, u.do("trace", lab, from, to, "--json"))
	return strings.Join(trace.Path, "-") + " " + trace.Forwarding
}
