// Package standin tests real coordinators at a size for which there are no hosts. Its agents are the real service,
// journal and probes on the real bus. Their routers are stand-ins, which replay what the simulator's did on the same
// graph.
package standin

import (
	"bufio"
	"encoding/json"
	"hash/fnv"
	"os"
	"path/filepath"
	"testing"
	"time"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// An outcome is what this test reads of results.json.
type outcome struct {
	Lab    struct{ Nodes, Links int }
	Trials []struct {
		Valid          bool
		Attempt, Hosts int
		Reason         string
		Crossing       int     `json:"cross_host_links"`
		Deploy         float64 `json:"deploy_s"`
		Timers         struct {
			Hold float64 `json:"hold_s"`
		}
		Steps []struct {
			Fault       string
			Target      []string
			Converged   bool
			Convergence float64 `json:"convergence_s"`
			Confirm     float64 `json:"confirm_s"`
			ClockError  float64 `json:"clock_error_s"`
			Changed     int     `json:"routers_changed"`
			Lost        int     `json:"packets_lost"`
			Pairs       struct{ Tested, Delivered int }
			Flows       struct {
				Crossing, Unrecovered int
				DownBefore            int `json:"down_before"`
			}
		}
	}
}

func readOutcome(t testing.TB, dir string) (o outcome) {
	Must(0, json.Unmarshal(Must(os.ReadFile(filepath.Join(dir, "results.json")))(t), &o))(t)
	return o
}

// A line is one of events.jsonl.
type line struct {
	Attempt, Step    int
	At               float64 `json:"at_s"`
	Node, Kind, Text string
}

func (l line) after() time.Duration { return time.Duration(l.At * float64(time.Second)) }

func readEvents(t testing.TB, dir string, take func(line)) {
	file := Must(os.Open(filepath.Join(dir, "events.jsonl")))(t)
	defer file.Close()
	lines := bufio.NewScanner(file)
	for lines.Scan() {
		var l line
		Must(0, json.Unmarshal(lines.Bytes(), &l))(t)
		take(l)
	}
	Must(0, lines.Err())(t)
}

// A recording is a simulated run: its figures, and each step's events in order of time.
type recording struct {
	outcome
	steps [][]line
}

func readRecording(t testing.TB, dir string) *recording {
	r := &recording{outcome: readOutcome(t, dir)}
	r.steps = make([][]line, len(r.Trials[0].Steps))
	readEvents(t, dir, func(l line) {
		if l.Kind == "omitted" {
			t.Fatal("the simulator's log is not whole: ", l.Text)
		}
		r.steps[l.Step] = append(r.steps[l.Step], l)
	})
	return r
}

// An eventDigest sums up one router's events in one step, in any order.
type eventDigest struct {
	count    int
	checksum uint64
	times    time.Duration
}

func (d *eventDigest) add(kind, text string, after time.Duration) {
	hash := fnv.New64a()
	_, _ = hash.Write([]byte(kind + " " + text)) // it cannot fail
	d.count, d.checksum, d.times = d.count+1, d.checksum+hash.Sum64(), d.times+after
}
