package trp_test

import (
	"slices"
	"testing"
	"time"

	"github.com/tierlab/tierlab/routerd/control"
	"github.com/tierlab/tierlab/routerd/internal/simtest"
	"github.com/tierlab/tierlab/routerd/internal/wire"
)

func running(t simtest.Fataler, plan simtest.Plan) *simtest.Net {
	n := simtest.New(plan)
	n.StartAll()
	n.Settle(t)
	return n
}

func TestARouterThatWouldFloatPastTier63HasNoAddress(t *testing.T) {
	var ring [][2]int
	for i := range 70 {
		ring = append(ring, [2]int{i, (i + 1) % 70})
	}
	n := running(t, simtest.Graph(70, 1, ring))
	n.SetLink(69, control.LinkState{Down: true})
	checkQuiet(t, n)
	if got := slices.IndexFunc(n.Addresses(), func(a []string) bool { return len(a) == 0 }); got != 63 {
		t.Errorf("the first router with no address is %d links from tier 1, want 63", got)
	}
}

// A mesh has more stale paths than could ever be tried one by one.
func TestAMeshThatIsCutOffGoesQuietSoon(t *testing.T) {
	const side = 10
	links := [][2]int{{0, 1}}
	for i := range side * side {
		if i%side > 0 {
			links = append(links, [2]int{i, i + 1})
		}
		if i >= side {
			links = append(links, [2]int{i + 1 - side, i + 1})
		}
	}
	plan := simtest.Graph(side*side+1, 1, links)
	plan.Conditions.Jitter = 5 * time.Millisecond
	n := running(t, plan)
	// Cuts inside the mesh make its routers join more of their neighbours, who then stand ready.
	for link := 1; link < len(links); link++ {
		n.SetLink(link, control.LinkState{Down: link%3 == 0})
		n.Wait(50 * time.Millisecond)
	}
	for link := range links {
		n.SetLink(link, control.LinkState{})
	}
	n.Settle(t)
	updates, zero := 0, n.Now()
	n.OnFrame = func(_, _ int, payload []byte) {
		if control.Classify(payload) == control.ClassUpdate {
			updates++
			if updates > 1000*len(links) {
				t.Fatalf("still sending after %d updates and %v", updates, n.Now().Sub(zero))
			}
		}
	}
	n.SetLink(0, control.LinkState{Down: true})
	n.Settle(t)
	t.Logf("quiet after %d updates and %v", updates, n.LastActive.Sub(zero))
	checkQuiet(t, n)
}

func TestALateAnswerServesTheNextPacket(t *testing.T) {
	plan := simtest.Graph(5, 1, [][2]int{{0, 1}, {1, 2}, {2, 3}, {3, 4}})
	plan.Conditions.Delay = 400 * time.Millisecond
	n := running(t, plan)
	if n.Arrives(4, 3, 10*time.Second) || !n.Arrives(4, 3, 10*time.Second) {
		t.Error("want the first packet lost to a look-up that takes 3.2 s, and the second delivered")
	}
}

func TestQueuesAndCachesAreBounded(t *testing.T) {
	n := running(t, simtest.Graph(2, 1, [][2]int{{0, 1}}))
	n.Pause(0, true)
	for to := 2; to < 10_000; to++ {
		for range 20 {
			n.SendIP(1, simtest.IP(1, to))
		}
	}
	if cached, asking, held := n.Router(1).ResolverSizes(); cached > 4096 || asking != 256 || held != 8 {
		t.Errorf("the sender caches %d targets, asks for %d, and holds up to %d packets for one", cached, asking, held)
	}
	n.Wait(3 * time.Second)
	if _, asking, held := n.Router(1).ResolverSizes(); asking != 0 || held != 0 {
		t.Errorf("with no answer, the sender still asks for %d and holds %d packets", asking, held)
	}
}

func TestABadFrameIsCountedAndChangesNothing(t *testing.T) {
	n := running(t, simtest.Graph(2, 1, [][2]int{{0, 1}}))
	bad := [][]byte{
		{},
		{9, 1, 0, 0, 0},
		{1, 99, 0, 0, 0},
		{1, 1, 0, 0, 9, 1},
		{1, 1, 0, 0, 1, 1},
		{1, 12, 0, 0, 2, 255, 0},
		{1, 1, 8, 0, 1, 0},
	}
	for _, frame := range bad {
		n.Router(1).Receive(n.Now(), n.Now(), 1, frame)
	}
	effects := n.Router(1).Flush(n.Now())
	if got := n.Status(1).BadFrames; got != uint64(len(bad)) || len(effects.Sends)+len(effects.Events) > 0 {
		t.Errorf("counted %d of %d bad frames, with the effects %+v", got, len(bad), effects)
	}
}

// FuzzRouter gives a frame to each router of a live network. None may panic, whatever it then believes.
func FuzzRouter(f *testing.F) {
	plan := simtest.Graph(5, 2, [][2]int{{0, 1}, {0, 2}, {0, 3}, {2, 3}, {3, 4}})
	recorded := simtest.New(plan)
	recorded.OnFrame = func(link, _ int, payload []byte) { f.Add(uint8(link), slices.Clone(payload)) }
	recorded.StartAll()
	recorded.Wait(20 * time.Millisecond)
	recorded.Path(4, 1)
	fragment := wire.Frame{Type: wire.TypeAdvert, Flags: wire.FlagFragment, Body: []byte{0, 1, 0, 0, 255, 255, 1}}
	f.Add(uint8(0), fragment.Append(nil))
	f.Fuzz(func(_ *testing.T, link uint8, payload []byte) {
		n := simtest.New(plan)
		n.StartAll()
		n.Wait(20 * time.Millisecond)
		for _, end := range n.Scenario.Links[int(link)%len(n.Links)] {
			n.Router(end.Router).Receive(n.Now(), n.Now(), end.Port, payload)
		}
		n.Deliver(n.AllPairs(), 1)
		n.SetLink(1, control.LinkState{Down: true})
		n.Wait(2 * time.Second)
		n.Addresses()
	})
}

// Router 2 is a sibling of router 1, and also a customer of that one's child.
func TestADetourDoesNotLeadBackUnderItsSender(t *testing.T) {
	plan := simtest.Graph(4, 1, [][2]int{{0, 1}, {0, 2}, {1, 2}, {1, 3}, {3, 2}})
	plan.Links[4].Role = control.RoleDown
	n := running(t, plan)
	n.SetLink(0, control.LinkState{Down: true})
	n.Settle(t)
	var via []int
	for _, hop := range n.Path(3, 0) {
		via = append(via, hop.Router)
	}
	if !slices.Equal(via, []int{3, 1, 2, 0}) {
		t.Errorf("the packet went by the routers %v", via)
	}
}
