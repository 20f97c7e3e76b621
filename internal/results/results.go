// Package results is the results file. docs/results.md says what each figure means.
// A figure that was not measured is a nil pointer, and null in JSON.
package results

import (
	"cmp"
	"fmt"
	"time"

	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/runtimes"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/support/seed"
)

// Format is the version of the results file.
const Format = 1

// Seconds is a time in seconds.
type Seconds float64

// Measured returns a duration as a figure, to the microsecond.
func Measured(d time.Duration) *Seconds {
	return new(Seconds(float64(d.Round(time.Microsecond).Microseconds()) / 1e6))
}

// A File is the results of one study, and what is needed to repeat it.
type File struct {
	Format  int           `json:"format"`
	Runtime runtimes.Name `json:"runtime"`
	// Simulated says that there were no real routers.
	Simulated bool `json:"simulated"`
	// Clock is missing from older files: see ClockInUse. Processing is set on the virtual clock.
	Clock      study.Clock       `json:"clock,omitempty"`
	Processing *study.Processing `json:"processing,omitempty"`
	Started    time.Time         `json:"started"`
	// Error says why the study ended before its last trial.
	Error    string            `json:"error,omitempty"`
	Lab      Lab               `json:"lab"`
	Seed     seed.Seed         `json:"seed"`
	Study    study.Study       `json:"study"`
	Input    study.Input       `json:"input"`
	Versions map[string]string `json:"versions"`
	Hosts    []Host            `json:"hosts"`
	// Summary follows from the trials. Summarise works it out.
	Summary *Summary `json:"summary,omitempty"`
	Trials  []Trial  `json:"trials"`
}

// SetClock records the clock of some settings.
func (f *File) SetClock(s *study.Settings) {
	f.Clock = s.ClockInUse()
	if f.Clock == study.VirtualClock {
		f.Processing = new(s.Processing)
	}
}

// ClockInUse returns the clock that the figures are of.
func (f *File) ClockInUse() study.Clock {
	if f.Simulated {
		return study.VirtualClock
	}
	return cmp.Or(f.Clock, study.RealClock)
}

// VirtualProcesses reports whether real routers ran on the virtual clock.
func (f *File) VirtualProcesses() bool { return f.Clock == study.VirtualClock && !f.Simulated }

// Lab describes the lab that ran.
type Lab struct {
	Nodes    int `json:"nodes"`
	Links    int `json:"links"`
	Stations int `json:"stations,omitempty"`
	// Tiers counts the routers in each tier, and Core names those of tier 1.
	Tiers []int    `json:"tiers"`
	Core  []string `json:"core"`
	// Map is the graph itself. A lab of more than MaxMapped links has none.
	Map *Map `json:"map,omitempty"`
}

// A Host is a machine that ran routers.
type Host struct {
	Name        string `json:"name"`
	Kernel      string `json:"kernel"`
	Processor   string `json:"processor"`
	Cores       int    `json:"cores"`
	MemoryBytes int64  `json:"memory_bytes"`
	// Versions holds the version of each program on the host.
	Versions map[string]string `json:"versions"`
}

// A Trial is one protocol's run through the steps, on a fresh lab.
type Trial struct {
	Protocol protocol.Name `json:"protocol"`
	Trial    int           `json:"trial"`
	// Sweep is the trial's value of the swept parameter. Lab is set where it differs from the file's, and has no Map.
	Sweep *study.Point `json:"sweep,omitempty"`
	Lab   *Lab         `json:"lab,omitempty"`
	// Attempt counts from 1. A trial that a failure of the cluster voided is run again.
	Attempt int `json:"attempt"`
	// Superseded marks a void trial that was run again. It does not make the study fail.
	Superseded bool `json:"superseded,omitempty"`
	// Placement counts the routers on each host.
	Placement map[string]int `json:"placement"`
	// Containers has the versions of containerlab and Docker, and the id of each image, under that runtime.
	Containers map[string]string `json:"containers,omitempty"`
	// Notices are what the hosts said of the lab, such as a command that failed or a node that is in no pair.
	Notices []string `json:"notices,omitempty"`
	// Shaper says what gave the links their delay, loss and rate, if they have any.
	Shaper         string   `json:"shaper,omitempty"`
	Hosts          int      `json:"hosts"`
	CrossHostLinks int      `json:"cross_host_links"`
	Timers         *Timers  `json:"timers"`
	Deploy         *Seconds `json:"deploy_s"`
	Valid          bool     `json:"valid"`
	Reason         string   `json:"reason,omitempty"`
	Steps          []Step   `json:"steps"`
}

// A Step holds the figures of one fault.
type Step struct {
	Fault  fault.Kind `json:"fault"`
	Target []string   `json:"target"`
	// To is the new number of a renumbered router.
	To uint32 `json:"to,omitempty"`
	// Each is set if the step is one of many that came from "each", or the restore of one. It is the number of the
	// study's step, from 1.
	Each int `json:"each,omitempty"`
	// Detail holds the fault's other settings, in words.
	Detail string `json:"detail,omitempty"`
	// Skipped says why the step means nothing to the protocol. Such a step has no figures.
	Skipped string `json:"skipped,omitempty"`
	// Lab is the lab after a step that replays a snapshot. It has no Map.
	Lab       *Lab      `json:"lab,omitempty"`
	TimeZero  time.Time `json:"time_zero"`
	Converged bool      `json:"converged"`
	// Ungated marks the start of unmanaged nodes, which begin as they are deployed. It has no time zero, and so no
	// times or traffic.
	Ungated bool `json:"ungated,omitempty"`
	// Timeout says why a step that did not converge ran out of time.
	Timeout    string   `json:"timeout,omitempty"`
	Saturated  bool     `json:"saturated"`
	Saturation []string `json:"saturation,omitempty"`

	// ClockError bounds the error that the hosts' clocks add to any time. It is null on one host.
	ClockError  *Seconds `json:"clock_error_s"`
	Apply       *Seconds `json:"apply_s"`
	Detection   *Seconds `json:"detection_s"`
	Convergence *Seconds `json:"convergence_s"`
	// Lasted is the time of the last change that a fault made, if it ends by itself. Recovery is the rest of
	// Convergence.
	Lasted   *Seconds `json:"lasted_s"`
	Recovery *Seconds `json:"recovery_s"`
	Confirm  *Seconds `json:"confirm_s"`
	Outage   *Seconds `json:"outage_s"`
	// Wall is the real time that the whole step took. A simulated step has none.
	Wall *Seconds `json:"wall_s,omitempty"`

	PacketsLost    *int   `json:"packets_lost"`
	RoutersChanged *int   `json:"routers_changed"`
	ControlBytes   *int64 `json:"control_bytes"`
	HelloBytes     *int64 `json:"hello_bytes"`
	LookupBytes    *int64 `json:"lookup_bytes"`
	TableMax       *int   `json:"table_max"`
	DirectoryMax   *int   `json:"directory_max"`
	// Unaddressed counts the live routers that the protocol has left with no address.
	Unaddressed *int `json:"unaddressed"`
	// BeyondHopLimit counts the live routers that are too far from a meshed tree's root to join it. Only trp-mmt has
	// it.
	BeyondHopLimit *int `json:"beyond_hop_limit"`

	Changes *Changes `json:"changes"`
	Pairs   *Pairs   `json:"pairs"`
	Flows   *Flows   `json:"flows"`
	// Stations is left out where the lab has fewer than two, or the step did not converge.
	Stations *Stations    `json:"stations,omitempty"`
	Expect   *Expectation `json:"expect,omitempty"`
	// Routers holds the state of each live router after the step, if the study records tables.
	Routers []Router `json:"routers,omitempty"`
}

// Pairs counts ordered pairs of live routers.
type Pairs struct {
	Connected int64 `json:"connected"`
	Tested    int   `json:"tested"`
	Allowed   int   `json:"allowed"`
	Delivered int   `json:"delivered"`
}

func (p *Pairs) share() *float64 {
	if p == nil || p.Tested == 0 {
		return nil
	}
	return new(float64(p.Delivered) / float64(p.Tested))
}

// Flows counts the UDP flows that measured the outage.
type Flows struct {
	Count    int     `json:"count"`
	Crossing int     `json:"crossing"`
	Interval Seconds `json:"interval_s"`
	// Flows that were down before the step, or never came back, have no part in the outage or the losses.
	DownBefore  int `json:"down_before"`
	Unrecovered int `json:"unrecovered"`
}

// An Expectation is a step's expect, and whether it was met.
type Expectation struct {
	Delivered float64 `json:"delivered"`
	Met       bool    `json:"met"`
}

// Failures lists what makes the study count as failed.
func (f *File) Failures() (failures []string) {
	for _, t := range f.Trials {
		name := fmt.Sprintf("%s trial %d%s", t.Protocol, t.Trial, At(t.Sweep))
		if !t.Valid && !t.Superseded && t.Reason != f.Error {
			failures = append(failures, fmt.Sprintf("%s is not valid: %s", name, t.Reason))
		}
		for _, s := range t.Steps {
			if s.Stations != nil && s.Stations.TransferFailure != "" && s.Expect != nil {
				failures = append(failures,
					fmt.Sprintf("%s: the transfer after %s failed: %s", name, s.Label(), s.Stations.TransferFailure))
			}
			switch {
			case s.Timeout != "":
				failures = append(failures, fmt.Sprintf("%s: %s timed out: %s", name, s.Label(), s.Timeout))
			case s.Expect != nil && !s.Expect.Met && s.Pairs != nil:
				delivered := fmt.Sprintf("%d of %d allowed pairs", s.Pairs.Delivered, s.Pairs.Allowed)
				if s.Stations != nil {
					delivered += fmt.Sprintf(" of routers and %d of %d of stations",
						s.Stations.Pairs.Delivered, s.Stations.Pairs.Allowed)
				}
				failures = append(failures,
					fmt.Sprintf("%s: %s delivered %s, and the study expects a share of %v",
						name, s.Label(), delivered, s.Expect.Delivered))
			}
		}
	}
	if f.Error != "" {
		failures = append(failures, f.Error)
	}
	return failures
}

// At returns a point of a sweep as the end of a phrase, as in " at hello 1s". It is empty where there is no sweep.
func At(point *study.Point) string {
	if point == nil {
		return ""
	}
	return " at " + point.Parameter + " " + point.Value
}

// TimedOut reports whether the step ran, and did not converge.
func (s *Step) TimedOut() bool { return !s.Converged && s.Skipped == "" }

// Label names a step for a person.
func (s Step) Label() string {
	label, separator := string(s.Fault), " "
	for _, name := range s.Target {
		label, separator = label+separator+name, s.Fault.Separator()
	}
	if s.To != 0 {
		label += fmt.Sprint(" to ", s.To)
	}
	if s.Detail != "" {
		label += " " + s.Detail
	}
	return label
}
