package trp_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/simtest"
)

// Routers 0 and 1 are tier 1 in every hub's network, and the spokes come after the first few.
const firstSpoke = 5

// A hubShape gives the links of one spoke. The first is its link to the hub.
type hubShape struct {
	name  string
	hub   int
	spoke func(router int) []simtest.Link
}

var hubShapes = []hubShape{
	{"tier1", 0, func(s int) []simtest.Link { return []simtest.Link{{A: 0, B: s, Role: control.RoleDown}} }},
	{"tier2", 2, func(s int) []simtest.Link { return []simtest.Link{{A: 2, B: s, Role: control.RoleAny}} }},
	{"trunks", 2, func(s int) []simtest.Link {
		return []simtest.Link{{A: 2, B: s, Role: control.RoleAny}, {A: 1, B: s, Role: control.RoleAny}}
	}},
}

// exercise takes a hub through its start and several faults. Jitter gives each frame an instant of its own, so that
// batching hides nothing.
func (h hubShape) exercise(t testing.TB, spokes int) {
	plan := simtest.Graph(firstSpoke+spokes, 2, [][2]int{{0, 1}, {0, 2}, {0, 3}, {2, 3}, {0, 4}})
	plan.Conditions.Jitter = 20 * time.Millisecond
	const coreLink, uplink = 0, 1
	var links []int
	for s := range spokes {
		links = append(links, len(plan.Links))
		plan.Links = append(plan.Links, h.spoke(firstSpoke+s)...)
	}
	// The spokes start last. A hub that heard them first would ask each for an address, and each parent costs a pass
	// over its ports.
	n := simtest.New(plan)
	for router := range n.Size {
		n.Start(router)
		if router == firstSpoke-1 {
			n.Settle(t)
		}
	}
	n.Settle(t)
	each := func(state control.LinkState) {
		for _, link := range links {
			n.SetLink(link, state)
			n.SendIP(h.hub, simtest.IP(h.hub, 4))
			n.Wait(100 * time.Microsecond)
		}
		n.Settle(t)
	}
	// The spokes fall silent, and come back while their records' other server is deaf.
	each(control.LinkState{Deaf: [2]bool{true, true}})
	n.SetLink(coreLink, control.LinkState{Deaf: [2]bool{true, true}})
	each(control.LinkState{})
	n.SetLink(coreLink, control.LinkState{})
	// They are cut and come back while router 2 detours through router 3.
	n.SetLink(uplink, control.LinkState{Down: true})
	each(control.LinkState{Down: true})
	each(control.LinkState{})
	if got := n.Status(h.hub).Entries; got <= spokes {
		t.Fatalf("the hub has %d entries for %d spokes", got, spokes)
	}
}

// BenchmarkHub counts the spokes' own work too.
func BenchmarkHub(b *testing.B) {
	for _, shape := range hubShapes {
		for _, spokes := range []int{325, 650, 1300, 2600, 5200} {
			b.Run(fmt.Sprint(shape.name, "/", spokes), func(b *testing.B) {
				for b.Loop() {
					shape.exercise(b, spokes)
				}
				b.ReportMetric(b.Elapsed().Seconds()*1e6/float64(b.N*spokes), "µs/spoke")
			})
		}
	}
}

// The compiler's coverage counters count the statements that the benchmark runs, whatever the machine's load.
func TestAHubsWorkGrowsInStepWithItsPorts(t *testing.T) {
	NotInQuick(t, "compiles the package again")
	t.Parallel()
	counted := filepath.Join(t.TempDir(), "counted")
	profile := filepath.Join(t.TempDir(), "profile")
	run := func(args ...string) {
		if output, err := exec.Command(args[0], args[1:]...).CombinedOutput(); err != nil {
			t.Fatalf("%v: %v\n%s", args, err, output)
		}
	}
	const packages = ".,../adjacency,../machine"
	run("go", "test", "-c", "-vet", "off", "-covermode", "count", "-coverpkg", packages, "-o", counted)
	perSpoke := func(shape string, spokes int) (total int) {
		run(counted, "-test.run", "^$", "-test.bench", fmt.Sprintf("Hub/%s/^%d$", shape, spokes), "-test.benchtime",
			"1x", "-test.coverprofile", profile)
		_, blocks, _ := strings.Cut(string(Must(os.ReadFile(profile))(t)), "\n")
		for block := range strings.Lines(blocks) {
			var place string
			var statements, runs int
			Must(fmt.Sscan(block, &place, &statements, &runs))(t)
			total += statements * runs
		}
		return total / spokes
	}
	for _, shape := range hubShapes {
		small, large := perSpoke(shape.name, 325), perSpoke(shape.name, 2600)
		t.Logf("%s: %d statements a spoke among 325, and %d among 2,600", shape.name, small, large)
		if small == 0 || large > small*115/100 { // a heap of timers adds a logarithm
			t.Errorf("%s: a spoke costs more in a larger hub", shape.name)
		}
	}
}
