package capacity

import (
	"maps"
	"time"

	"github.com/tierlab/tierlab/internal/study"
)

// A Resource is something of which a host can run out.
type Resource string

// Memory is in bytes, and Neighbours are entries of the ARP table. Files are one agent's, and the rest its machine's.
const (
	Memory     Resource = "memory"
	Threads    Resource = "threads"
	Files      Resource = "files"
	Neighbours Resource = "neighbours"
)

// Resources lists them all.
var Resources = []Resource{Memory, Threads, Files, Neighbours}

// Amounts holds so much of each resource.
type Amounts map[Resource]int64

// A Load is what labs take of a host.
type Load struct {
	// Routers leaves out those that are simulated.
	Routers int     `json:"routers"`
	Takes   Amounts `json:"takes"`
	// Cores is the processor time that they use while nothing changes.
	Cores float64 `json:"cores"`
}

// Plus returns the sum of two loads.
func (l Load) Plus(other Load) Load {
	sum := Load{l.Routers + other.Routers, Amounts{}, l.Cores + other.Cores}
	for _, r := range Resources {
		sum.Takes[r] = l.Takes[r] + other.Takes[r]
	}
	return sum
}

// With returns the load with another amount of one resource.
func (l Load) With(r Resource, amount int64) Load {
	takes := Amounts{}
	maps.Copy(takes, l.Takes)
	takes[r], l.Takes = amount, takes
	return l
}

// A Part is so many of a lab's routers, with the ends of links that they have.
type Part struct{ Routers, Ends int }

// A Lab is a study, and the size of its graph.
type Lab struct {
	Study                    *study.Study
	Routers, Links, Stations int
}

// Typical returns a lab of a protocol under the default study, with two links for each router.
func Typical(protocol study.Protocol, routers int) Lab {
	s := study.Default()
	s.Protocols = []study.Protocol{protocol}
	return Lab{Study: &s, Routers: routers, Links: 2 * routers}
}

// Whole returns the part that has every router.
func (l Lab) Whole() Part { return Part{l.Routers, 2 * l.Links} }

// Load returns the most that a part takes under any of the study's protocols. So they all get the same placement.
func (l Lab) Load(p Part) Load {
	most := Load{Takes: Amounts{}}
	if l.Study.Runtime != study.Sim {
		most.Routers = p.Routers
	}
	for _, protocol := range l.Study.Protocols {
		s := l.speaker(protocol)
		stations := speaker{cost: s.station}.takes(Part{Routers: l.share(l.Stations, p.Routers)})
		for r, amount := range s.takes(p) {
			most.Takes[r] = max(most.Takes[r], amount+stations[r])
		}
		most.Cores = max(most.Cores, s.cores(p, s.hello))
	}
	if most.Routers > 0 {
		most.Takes[Memory] += int64(l.Routers+l.Links) * graphBytes
	}
	return most
}

// Largest returns the most routers that a lab with as many links for each could have, in some room.
func (l Lab) Largest(room Amounts) int {
	return largest(func(routers int) bool {
		smaller := l.scaled(routers)
		return len(smaller.Load(smaller.Whole()).Exceeds(room)) == 0
	})
}

func (l Lab) scaled(routers int) Lab {
	return Lab{l.Study, routers, l.share(l.Links, routers), l.share(l.Stations, routers)}
}

// share returns how many of the lab's links or stations fall to some routers, if they are spread evenly.
func (l Lab) share(all, routers int) int {
	return int(int64(all) * int64(routers) / int64(max(l.Routers, 1)))
}

// A speaker is the routers of one protocol in a lab.
type speaker struct {
	cost
	station  cost
	protocol study.Protocol
	routes   int64
	hello    time.Duration
	missed   int
	// ownHello says that the study's hello does not apply, and wholeSeconds that the daemon takes no other.
	ownHello, wholeSeconds bool
}

func (l Lab) speaker(protocol study.Protocol) speaker {
	s := speaker{cost: trpCost, station: stationCost, protocol: protocol, routes: int64(l.Routers), hello: time.Duration(l.Study.Timers.Hello), missed: l.Study.Timers.Missed}
	if l.Study.Runtime == study.Sim {
		s.cost = simulatedCost
	} else if !protocol.Routerd() {
		// Nothing is known of a user's own daemon, so it counts as the smaller of the two.
		daemon := l.Study.Speaker(protocol)
		if s.cost = birdCost; daemon.Daemon == study.FRR {
			s.cost = frrCost
		}
		s.hello, s.ownHello, s.wholeSeconds = daemon.Hello, daemon.Hello != s.hello, true
		if daemon.Profile == study.Published {
			s.routes += int64(l.Links)
		}
		if protocol == study.Reactive {
			s.cost, s.station = s.plus(edgeCost), s.station.plus(edgeCost)
		} else {
			s.routes += int64(min(l.Stations, l.Routers))
		}
	}
	if l.Study.Runtime == study.Containerlab {
		s.cost = s.plus(containerCost)
	}
	return s
}

func (s speaker) takes(p Part) Amounts {
	routers, ends := int64(p.Routers), int64(p.Ends)
	return Amounts{
		Memory:  routers*(s.bytes+s.routes*s.bytesPerRoute) + ends*s.bytesPerEnd,
		Threads: routers * s.threads, Files: routers * s.files, Neighbours: routers*s.neighbours + ends*s.neighboursPerEnd,
	}
}

func (s speaker) cores(p Part, hello time.Duration) float64 {
	routers, ends := float64(p.Routers), float64(p.Ends)
	perHello := s.perHello.Seconds() + routers*s.crowdPerHello.Seconds()
	return routers*s.perSecond.Seconds() + (routers*perHello+ends*s.perEndHello.Seconds())/hello.Seconds()
}
