package place

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/tierlab/tierlab/internal/capacity"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/study"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/topology"
)

// laptop is a local cluster on 2 cores and 24 GiB with Linux's old pid_max, as one host or as so many local ones.
func laptop(localHosts int) (hosts []Candidate) {
	for i := range max(localHosts, 1) {
		c := host(i+1, 2, 0)
		c.Host.Limits, c.Host.Transient = capacity.Limits{Cores: 2}, true
		c.Host.Limits.Bound(capacity.Memory, capacity.Available, 24<<30, 3<<30)
		c.Host.Limits.Bound(capacity.Threads, capacity.PidMax, 32768, 1000)
		c.Host.Limits.Bound(capacity.Files, capacity.OpenFiles, 20_000, 0)
		c.Host.Limits.Bound(capacity.Neighbours, capacity.ARPTable, 1024, 0)
		if localHosts > 0 {
			c.Host.PartOf = "laptop"
		} else {
			c.Host.Name, c.Host.Underlay = "laptop", netip.AddrPort{}
		}
		hosts = append(hosts, c)
	}
	return hosts
}

// sized returns a ring with short chords, up to a number of links.
func sized(routers, links int, protocols ...protocol.Name) *study.Plan {
	plan := ring(routers, study.Placement{})
	for i := range links - routers {
		plan.Lab.Links = append(plan.Lab.Links,
			topology.Link{A: topology.NodeID(i * 7 % routers), B: topology.NodeID((i*7 + 2) % routers)})
	}
	if protocols != nil {
		plan.Study.Protocols = protocols
	}
	return plan
}

func TestTheLargestMapsFitOneMachine(t *testing.T) {
	Must(new(Placer).Choose(sized(3233, 5773), laptop(0), false))(t)
	att := sized(11_745, 14_261)
	_, err := new(Placer).Choose(att, laptop(0), false)
	WantError(t, err, "--local-hosts 4,")

	advice := Must(new(Placer).Choose(att, laptop(4), false))(t).Advice
	if len(advice) != 1 || !strings.Contains(advice[0], "of the 2 cores of host laptop") {
		t.Fatalf("got the advice %q", advice)
	}
	if att.Study.Timers.Hello != study.Duration(time.Second) {
		t.Errorf("the hello became %v", att.Study.Timers.Hello)
	}
}

func TestLocalHostsShareAllButTheirFiles(t *testing.T) {
	_, err := new(Placer).Choose(sized(20_000, 20_000), laptop(8), false)
	WantError(t, err, "kernel.pid_max leaves 31256 threads")
	WantError(t, err, "MemAvailable leaves 21248 MiB")
	if text := fmt.Sprint(err); strings.Contains(text, "open files") || strings.Contains(text, "--local-hosts") {
		t.Errorf("open files are not in the way of: %v", err)
	}
}

func TestEachHostNeedsARPEntriesForItsOwnRouters(t *testing.T) {
	hosts := laptop(3)
	_, err := new(Placer).Choose(sized(300, 300, protocol.TRP, protocol.OSPF), hosts, false)
	WantError(t, err, "2100 ARP entries")
	for i := range hosts {
		hosts[i].Host.PartOf = ""
	}
	Must(new(Placer).Choose(sized(300, 300, protocol.TRP, protocol.OSPF), hosts, false))(t)
}

func TestLabsThatAreComingCount(t *testing.T) {
	plan, c := sized(3000, 6000), laptop(0)[0]
	c.Host.Limits.Bound(capacity.Memory, capacity.Available, 24<<30, 16<<30)
	c.Used = capacity.Load{Takes: capacity.Amounts{capacity.Memory: 6 << 30}}
	Must(new(Placer).Choose(plan, []Candidate{c}, false))(t) // the other lab is in the 16 GiB
	c.Coming = c.Used
	_, err := new(Placer).Choose(plan, []Candidate{c}, false)
	WantError(t, err, "MemAvailable leaves 1792 MiB")
	Must(new(Placer).Choose(plan, []Candidate{c.Alone()}, false))(t)
}

func TestOneHostsMemoryIsOfNoUseWithAnothersFiles(t *testing.T) {
	small, large := host(1, 2, 300), host(2, 2, 9999)
	_, err := new(Placer).Choose(ring(1500, study.Placement{}), []Candidate{small, large}, false)
	WantError(t, err, "h2 takes about 1000 of them (ulimit -n)")
	WantError(t, err, "(MemAvailable")
}
