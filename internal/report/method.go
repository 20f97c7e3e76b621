package report

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/study"
)

// A methodEntry is one line of the page's Method section.
type methodEntry struct {
	Name   string
	Values []string
}

func keyValueList[V string | int](m map[string]V) string {
	var all []string
	for _, key := range slices.Sorted(maps.Keys(m)) {
		all = append(all, fmt.Sprint(key, " ", m[key]))
	}
	return strings.Join(all, ", ")
}

// distinct returns the different descriptions of the trials, in order of first appearance, without the empty one.
func distinct(f *results.File, describe func(*results.Trial) string) (all []string) {
	for i := range f.Trials {
		if text := describe(&f.Trials[i]); text != "" && !slices.Contains(all, text) {
			all = append(all, text)
		}
	}
	return all
}

func timersOf(t *results.Trial) string {
	if t.Timers == nil {
		return ""
	}
	text := fmt.Sprintf("%s: hello %s, dead %s, hold %s",
		t.Protocol.Title(), Time(&t.Timers.Hello), Time(&t.Timers.Dead), Time(&t.Timers.Hold))
	for _, more := range []string{t.Timers.Daemon, keyValueList(t.Timers.Settings)} {
		if more != "" {
			text += "; " + more
		}
	}
	return text
}

func placementOf(t *results.Trial) string {
	if t.Hosts < 2 {
		return ""
	}
	return fmt.Sprintf("routers on %s; %s between hosts", keyValueList(t.Placement), counted(t.CrossHostLinks, "link"))
}

func shaperOf(t *results.Trial) string { return t.Shaper }

func hostsOf(f *results.File) (hosts []string) {
	for _, h := range f.Hosts {
		hosts = append(hosts, fmt.Sprintf("%s: %s, %s, %.1f GiB, kernel %s",
			h.Name, h.Processor, counted(h.Cores, "core"), float64(h.MemoryBytes)/(1<<30), h.Kernel))
	}
	return hosts
}

func versionsOf(f *results.File) []string {
	versions := []string{keyValueList(f.Versions)}
	for _, h := range f.Hosts {
		if len(h.Versions) > 0 {
			versions = append(versions, "on "+h.Name+": "+keyValueList(h.Versions))
		}
	}
	return versions
}

func (sr *studyReport) method() []methodEntry {
	s, in := &sr.Study, &sr.Input
	pairs := "all pairs"
	if s.Probes.Pairs != study.AllPairs {
		pairs = "up to " + counted(int(s.Probes.Pairs), "pair")
	}
	shapers := distinct(sr.File, shaperOf)
	switch {
	case sr.Simulated:
		shapers = append(shapers, fmt.Sprintf("simulated, by default with delay %v, jitter %v and loss %v",
			time.Duration(s.Sim.Delay), time.Duration(s.Sim.Jitter), s.Sim.Loss))
	case sr.VirtualProcesses():
		shapers = []string{"by the virtual clock; a link with no delay of its own takes " + study.PlainDelay.String()}
	case len(shapers) == 0:
		shapers = []string{"none: no delay, loss or rate was added"}
	}
	lab := fmt.Sprintf("%s and %s; core rule %s",
		counted(sr.Lab.Nodes, "router"), counted(sr.Lab.Links, "link"), in.Core)
	if s.Topology.Sample > 0 {
		lab += fmt.Sprintf("; a sample of %s", number(float64(s.Topology.Sample)))
	}
	var clock, others, sweep []string
	if sr.VirtualProcesses() {
		clock = []string{"virtual; " + processingInWords(sr.File)}
	}
	for _, file := range slices.Concat(in.Snapshots, in.Events, in.Used) {
		if file.SHA256 != in.SHA256 {
			others = append(others, file.File+", SHA-256 "+file.SHA256)
		}
	}
	if s.Runtime.Containers() && in.Resolved != "" {
		others = append(others, "the lab with its variables and files resolved, SHA-256 "+in.Resolved)
	}
	if s.Sweep.Parameter != "" {
		sweep = []string{s.Sweep.Parameter + ": " + strings.Join(s.Sweep.Values, ", ")}
	}
	started := fmt.Sprintf("%s, started %s", s.Name, sr.Started.UTC().Format("2 January 2006 at 15:04 UTC"))
	trials := fmt.Sprintf("%d asked of each protocol, each on a fresh lab; %d ran in all, and %d were valid",
		s.Trials, len(sr.Trials), len(sr.Trials)-len(sr.Summary.Excluded))
	input := fmt.Sprintf("%s (%s): %s and %s", in.File, in.Format, counted(in.Nodes, "node"), counted(in.Links, "link"))
	probes := fmt.Sprintf("%s at %d packets a second; %s tested after each step",
		counted(s.Probes.Flows, "UDP flow"), s.Probes.Rate, pairs)

	entries := []methodEntry{
		{"Study", []string{started}},
		{"Runtime", []string{sr.File.Runtime.Spec().Routers}},
		{"Clock", clock},
		{"Trials", []string{trials}},
		{"Seed", []string{fmt.Sprint(sr.Seed)}},
		{"Input", append([]string{input}, in.Notices...)},
		{"Input's SHA-256", []string{in.SHA256}},
		{"Other inputs", others},
		{"Sweep", sweep},
		{"Lab", []string{lab, "tier 1: " + truncate(strings.Join(sr.Lab.Core, ", "))}},
		{"Policy", []string{string(s.Policy)}},
		{"Timers", distinct(sr.File, timersOf)},
		{"Probes", []string{probes}},
		{"Timeout", []string{time.Duration(s.Timeout).String() + " for each step"}},
		{"Link shaping", shapers},
		{"Hosts", hostsOf(sr.File)},
		{"Placement", distinct(sr.File, placementOf)},
		{"Versions", versionsOf(sr.File)},
	}
	return slices.DeleteFunc(entries, func(f methodEntry) bool { return len(f.Values) == 0 })
}

// studyFile returns the study as the text of a file that would run it again.
func (sr *studyReport) studyFile() (string, error) {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false) // the page escapes it
	encoder.SetIndent("", "  ")
	err := encoder.Encode(sr.Study)
	return text.String(), err
}
