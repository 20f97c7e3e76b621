package capacity

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/runtimes"
	"github.com/tierlab/tierlab/internal/study"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func check(lab Lab, limits Limits, hosts int) error {
	pool := Pool{Name: "host h"}
	for range hosts {
		pool.Add(limits, limits.Room(Load{}, Load{}), false)
	}
	return pool.Check(lab, lab.Load(lab.Whole()))
}

func find(t *testing.T, text any, pattern string) string {
	t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(fmt.Sprint(text))
	if match == nil {
		t.Fatalf("found no %s in %v", pattern, text)
	}
	return match[1]
}

// Each way out that a refusal names must really make the lab fit.
func TestEveryRemedyWorks(t *testing.T) {
	for _, c := range []struct {
		protocol    protocol.Name
		resource    Resource
		by          Setting
		size, inUse int64
		remedy      string
		unit        int64
	}{
		{protocol.TRP, Memory, GroupMemory, 1024 * mib, 300 * mib, `raise it to (\d+) MiB`, mib},
		{protocol.TRP, Threads, PidMax, 4096, 3000, `kernel.pid_max=(\d+)`, 1},
		{protocol.ISIS, Threads, ThreadsMax, 4096, 100, `kernel.threads-max=(\d+)`, 1},
		{protocol.TRP, Threads, GroupThreads, 1024, 30, `raise it to (\d+) \(TasksMax`, 1},
		{protocol.TRP, Files, OpenFiles, 1024, 0, `ulimit -n (\d+)`, 1},
		{protocol.BGP, Neighbours, ARPTable, 1024, 0, `gc_thresh\{2,3\}=(\d+)`, 1},
	} {
		t.Run(string(c.by), func(t *testing.T) {
			limited := func(size int64) (l Limits) { l.Bound(c.resource, c.by, size, c.inUse); return l }
			lab := Typical(c.protocol, 1000)
			refusal := check(lab, limited(c.size), 1)
			WantError(t, refusal, string(c.by)+" leaves")
			figure := func(pattern string) int { return Must(strconv.Atoi(find(t, refusal, pattern)))(t) }
			for way, err := range map[string]error{
				"the higher limit": check(lab, limited(int64(figure(c.remedy))*c.unit), 1),
				"more hosts":       check(lab, limited(c.size), figure(`(\d+) hosts of this size`)),
				"the sample":       check(Typical(c.protocol, figure(`--sample (\d+)`)), limited(c.size), 1),
			} {
				if err != nil {
					t.Errorf("after %v\n%s gives: %v", refusal, way, err)
				}
			}
			if strings.Contains(refusal.Error(), "--runtime sim") != (c.protocol == protocol.TRP) {
				t.Errorf("only TRP can be simulated: %v", refusal)
			}
		})
	}
}

func TestAFullHostIsRefusedInPlainFigures(t *testing.T) {
	var full Limits
	full.Bound(Memory, Available, 1024*mib, 1024*mib)
	WantError(t, check(Typical(protocol.TRP, 10), full, 1),
		"MemAvailable leaves 0 MiB; free some memory\n  or use other hosts, or a smaller lab")
}

func TestTheModelCoversWhatWasMeasured(t *testing.T) {
	for _, c := range []struct {
		runtime          runtimes.Name
		routers, links   int
		hello            time.Duration
		mebibytes, cores float64
	}{
		{runtimes.Process, 1000, 1982, time.Second, 1450, 0.18},
		{runtimes.Process, 1000, 4460, time.Second, 1900, 0},
		{runtimes.Process, 1000, 2000, 8 * time.Second, 1417, 0.043},
		{runtimes.Process, 3000, 6000, 8 * time.Second, 4227, 0.18},
		{runtimes.Process, 11_745, 14_261, 2 * time.Minute, 15_900, 0.38},
		{runtimes.Sim, 77_242, 571_873, time.Second, 5.2 * 1024, 0},
	} {
		lab := Typical(protocol.TRP, c.routers)
		lab.Links, lab.Study.Runtime, lab.Study.Timers.Hello = c.links, c.runtime, study.Duration(c.hello)
		load := lab.Load(lab.Whole())
		if got := float64(load.Takes[Memory]) / mib; c.mebibytes > 0 && (got < c.mebibytes || got > 1.3*c.mebibytes) {
			t.Errorf("%+v: got %.0f MiB", c, got)
		}
		if c.cores > 0 && (load.Cores < 0.9*c.cores || load.Cores > 1.3*c.cores) {
			t.Errorf("%+v: got %.2f cores", c, load.Cores)
		}
	}
}

func TestAdviceThatIsTakenEndsTheAdvice(t *testing.T) {
	on := func(lab Lab, hosts int) []string {
		machines := make([]Machine, hosts)
		for i := range machines {
			machines[i] = Machine{Name: "h", Cores: 2, Part: Part{lab.Routers / hosts, 2 * lab.Links / hosts}}
		}
		return lab.Advise(machines)
	}
	if advice := on(Typical(protocol.TRP, 1000), 1); advice != nil {
		t.Errorf("the demo's size gets %q", advice)
	}
	for _, c := range []struct {
		protocol protocol.Name
		routers  int
		hello    time.Duration
	}{
		{protocol.TRP, 5000, time.Second},
		{protocol.TRP, 11_745, 30 * time.Second},
		{protocol.TRP, 2300, time.Second},
		{protocol.TRP, 500, 10 * time.Millisecond},
		{protocol.BGP, 1000, time.Second},
		{"ospf-frr", 150, 100 * time.Millisecond},
	} {
		lab := Typical(c.protocol, c.routers)
		lab.Study.Timers.Hello = study.Duration(c.hello)
		advice := on(lab, 1)
		hosts := 0
		for i := range advice {
			hosts = max(hosts, Must(strconv.Atoi(find(t, advice[i:], `(\d+) hosts of this size`)))(t))
		}
		if left := on(lab, hosts); left != nil {
			t.Errorf("after %q, more hosts get %q", advice, left)
		}
		if c.protocol == protocol.BGP {
			continue
		}
		hello := Must(time.ParseDuration(find(t, advice, `--hello (\w+)`)))(t)
		lab.Study.Timers.Hello = study.Duration(hello)
		if left := on(lab, 1); left != nil || c.protocol != protocol.TRP && hello%time.Second != 0 {
			t.Errorf("after %q, the longer hello gets %q", advice, left)
		}
	}
}

func TestRuntimesAndProtocolsDiffer(t *testing.T) {
	var last int64
	for _, c := range []struct {
		runtime   runtimes.Name
		protocols []protocol.Name
	}{
		{runtimes.Sim, []protocol.Name{protocol.TRP}},
		{runtimes.Process, []protocol.Name{protocol.TRP}},
		{runtimes.Process, []protocol.Name{protocol.BGP, protocol.TRP}},
		{runtimes.Containerlab, []protocol.Name{protocol.BGP}},
		{runtimes.Containerlab, []protocol.Name{protocol.TRP, protocol.ISIS}},
	} {
		lab := Typical(protocol.TRP, 500)
		lab.Study.Runtime, lab.Study.Protocols = c.runtime, c.protocols
		got := lab.Load(lab.Whole()).Takes[Memory]
		if got <= last {
			t.Errorf("%v takes %d bytes, and the lighter one before it %d", c, got, last)
		}
		last = got
	}
}

// A full ARP table loses packets without a word, which would pass for the protocol's loss.
func TestStationsNeedRoomToo(t *testing.T) {
	var usual Limits
	usual.Bound(Neighbours, ARPTable, 1024, 0)
	lab := Typical(protocol.TRP, 100)
	lab.Stations = 400
	Must(0, check(lab, usual, 1))(t)
	lab.Stations = 600
	refusal := check(lab, usual, 1)
	WantError(t, refusal, "with 600 stations, does not fit")
	if strings.Contains(refusal.Error(), "--runtime sim") {
		t.Errorf("stations cannot be simulated: %v", refusal)
	}
	Must(0, check(lab, usual, 2))(t)

	edged := Typical(protocol.Reactive, 100)
	edged.Stations = 200
	if got := edged.Load(edged.Whole()).Takes[Threads]; got != 100+4*300 {
		t.Errorf("BIRD on 100 routers, and edged on those and 200 stations, take %d threads", got)
	}
}
