package test

import (
	"bytes"
	"compress/bzip2"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

var routerName = regexp.MustCompile(`-name\x00[^/]+/([^\x00]+)`)

// living returns the process of each router.
func (u *user) living() map[string]int {
	pids := map[string]int{}
	for _, pid := range u.routers() {
		pids[string(routerName.FindSubmatch(Must(os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", pid)))(u))[1])] = pid
	}
	return pids
}

func joined(a, b string) string { return min(a, b) + " " + max(a, b) }

// kernelLinks returns the pairs of routers that a working veth or VXLAN link joins.
func kernelLinks(t testing.TB, routers map[string]int) (links []string) {
	open := map[string]string{}
	for name, pid := range routers {
		for _, device := range decode[[]struct {
			Ifindex  int
			Peer     int `json:"link_index"`
			Flags    []string
			Linkinfo struct {
				Kind string           `json:"info_kind"`
				Data struct{ ID int } `json:"info_data"`
			}
		}](t, string(Must(inside(pid, "ip", "-details", "-json", "link").Output())(t))) {
			key := map[string]string{
				"veth":  fmt.Sprint("veth", min(device.Ifindex, device.Peer)),
				"vxlan": fmt.Sprint("vxlan", device.Linkinfo.Data.ID),
			}[device.Linkinfo.Kind]
			switch {
			case key == "" || !slices.Contains(device.Flags, "LOWER_UP"):
			case open[key] == "":
				open[key] = name
			default:
				links = append(links, joined(name, open[key]))
				delete(open, key)
			}
		}
	}
	equal(t, "working links that lead to no router", open, nil)
	return slices.Sorted(slices.Values(links))
}

// fileLinks returns the links that a CAIDA file has among some routers, or among all.
func fileLinks(t testing.TB, path string, among map[string]int) (links []string) {
	text := Must(os.ReadFile(path))(t)
	if strings.HasSuffix(path, ".bz2") {
		text = Must(io.ReadAll(bzip2.NewReader(bytes.NewReader(text))))(t)
	}
	for line := range strings.Lines(string(text)) {
		f := strings.Split(line, "|")
		if line[0] != '#' && (among == nil || among["as"+f[0]] != 0 && among["as"+f[1]] != 0) {
			links = append(links, joined("as"+f[0], "as"+f[1]))
		}
	}
	return slices.Sorted(slices.Values(links))
}

// replayStudy writes a study of some snapshots, of which the one at an index is deployed.
func (u *user) replayStudy(files []string, start, sample int, rest string) string {
	return u.write("replay.yml",
		fmt.Sprintf("topology: {snapshots: [\"%s\"], start: %s, sample: %d}\n%s",
			strings.Join(files, `", "`), filepath.Base(files[start])[:8], sample, rest))
}

// replayOnProcesses judges each step by the file, the kernel and a fresh lab.
func replayOnProcesses(t *testing.T, files []string, sample int, rest string, flags ...string) {
	u := newUser(t)
	var steps []faultStep
	u.do(append([]string{"up", u.replayStudy(files, 0, sample, rest)}, flags...)...)
	before := u.living()
	for _, file := range files[1:] {
		s := u.byHand("replay", "snapshot")
		now, stayed := u.living(), 0
		among := now
		if sample == 0 {
			among = nil
		}
		links := kernelLinks(t, now)
		want := fileLinks(t, file, among)
		if !slices.Equal(links, want) || s.Lab.Links != len(want) || s.Lab.Nodes != len(now) {
			t.Errorf("%s has %d links; the kernel has %d among %d routers, and the results say %+v",
				file, len(want), len(links), len(now), s.Lab)
		}
		for name, pid := range now {
			if before[name] != 0 {
				equal(t, "the process of "+name, pid, before[name])
				stayed++
			}
		}
		t.Logf("%s: %d routers stayed, %d left, %d came; %d links; %+v; convergence %v s; %v",
			s.Target, stayed, len(before)-stayed, len(now)-stayed, len(links), s.Pairs, *s.Convergence, s.Saturation)
		before, steps = now, append(steps, s)
	}
	u.do("down", "replay")
	for i, s := range steps {
		fresh := u.faultTrials(u.replayStudy(files, i+1, sample, rest+"\nsteps: []"))[0].Steps[0]
		equal(t, "pairs beside a fresh lab's", s.Pairs, fresh.Pairs)
		equal(t, "tables beside a fresh lab's", s.neighbours(), fresh.neighbours())
	}
}

// neighbours lists who is in each router's up, down and trunk tables.
func (s faultStep) neighbours() (entries []string) {
	for _, r := range s.Routers {
		for _, table := range r.Tables {
			for _, e := range table.Entries {
				if table.Name == "up" || table.Name == "down" || table.Name == "trunk" {
					entries = append(entries, r.Node+" "+table.Name+" "+e.Node)
				}
			}
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(entries)))
}

func TestReplayOnProcessesAcrossHosts(t *testing.T) {
	need(t, "ip", "nsenter")
	t.Parallel()
	files := Must(filepath.Glob(Shipped("growth/*")))(t)
	replayOnProcesses(t, files, 0,
		"timers: {hello: 200ms, missed: 8}\nprobes: {flows: 4, pairs: all}\nrecord_tables: true", "--local-hosts", "2")
}

// replayInSimulation judges each step by the file and a fresh lab.
func replayInSimulation(t *testing.T, files []string, sample int, rest string) {
	u := newUser(t)
	rest += "\nruntime: sim\nrecord_tables: true"
	for i, s := range u.faultTrials(u.replayStudy(files, 0, sample, rest))[0].Steps[1:] {
		study := u.write("fresh.yml", fmt.Sprintf("topology: %q\nsteps: []\n%s", files[i+1], rest))
		if sample > 0 {
			study = u.replayStudy(files, i+1, sample, rest+"\nsteps: []")
		}
		fresh, routers, links := u.faultTrials(study)[0].Steps[0], map[string]int{}, map[string]bool{}
		for _, r := range s.Routers {
			routers[r.Node] = 1
		}
		for _, entry := range s.neighbours() {
			words := strings.Fields(entry)
			links[joined(words[0], words[2])] = true
		}
		want := fileLinks(t, files[i+1], routers)
		if !slices.Equal(slices.Sorted(maps.Keys(links)), want) || len(routers) != len(fresh.Routers) {
			t.Errorf("%s: %d routers have found %d links; the file has %d, and a fresh lab %d routers",
				s.Target, len(routers), len(links), len(want), len(fresh.Routers))
		}
		equal(t, "pairs beside a fresh lab's", s.Pairs, fresh.Pairs)
		equal(t, "the tables are a fresh lab's", slices.Equal(s.neighbours(), fresh.neighbours()), true)
		t.Logf("%s: %+v, %+v; convergence %v s, %d routers changed; %v",
			s.Target, s.Lab, s.Pairs, *s.Convergence, s.RoutersChanged, s.Saturation)
	}
}

func TestReplayInASimulation(t *testing.T) {
	t.Parallel()
	replayInSimulation(t, Must(filepath.Glob(Shipped("growth/*")))(t), 0, "probes: {pairs: all}")
}

func TestReplayOfCAIDAsSnapshots(t *testing.T) {
	onlyInSoak(t)
	for year, names := range map[string][]string{
		"1998": {"19980101.as-rel.txt", "19980201.as-rel.txt", "19980301.as-rel.txt"},
		"2010": {"20100101.as-rel.txt.bz2", "20100201.as-rel.txt.bz2"},
	} {
		var files []string
		for _, name := range names {
			files = append(files, Real(t, "caida-as-rel/"+name))
		}
		t.Run(year+"-whole", func(t *testing.T) { replayInSimulation(t, files, 0, "probes: {pairs: 20000}") })
		t.Run(year+"-processes", func(t *testing.T) {
			need(t, "ip", "nsenter")
			replayOnProcesses(t, files, 1000, "timers: {hello: 2s}\nprobes: {flows: 8}\nrecord_tables: true")
		})
	}
}
