package capacity

import (
	"maps"
	"time"

	"github.com/tierlab/tierlab/internal/protocol"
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
func Typical(name protocol.Name, routers int) Lab {
	s := study.Default()
	s.Protocols = []protocol.Name{name}
	return Lab{Study: &s, Routers: routers, Links: 2 * routers}
}

// Whole returns the part that has every router.
func (l Lab) Whole() Part { return Part{l.Routers, 2 * l.Links} }

// Load returns the most that a part takes under any of the study's protocols, so that all of them get the same
// placement.
func (l Lab) Load(p Part) Load {
	most := Load{Takes: Amounts{}}
	if !l.Study.Runtime.Simulated() {
		most.Routers = p.Routers
	}
	for _, protocol := range l.Study.Protocols {
		s := l.routerModel(protocol)
		stations := routerModel{cost: s.station}.takes(Part{Routers: l.share(l.Stations, p.Routers)})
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

// A routerModel predicts what the routers of one protocol take in a lab.
type routerModel struct {
	cost
	station  cost
	protocol protocol.Name
	routes   int64
	hello    time.Duration
	missed   int
	// ownHello says that the study's hello does not apply, and wholeSeconds that the daemon takes no other.
	ownHello, wholeSeconds bool
}

func (l Lab) routerModel(name protocol.Name) routerModel {
	s := routerModel{
		cost:     routerdCost,
		station:  stationCost,
		protocol: name,
		routes:   int64(l.Routers),
		hello:    time.Duration(l.Study.Timers.Hello),
		missed:   l.Study.Timers.Missed,
	}
	switch {
	case l.Study.Runtime.Simulated():
		s.cost = simulatedCost
	case !name.Routerd():
		l.useDaemon(&s)
	}
	if l.Study.Runtime.Containers() {
		s.cost = s.plus(containerCost)
	}
	if l.Study.VirtualProcesses() {
		s.cost = s.plus(virtualCost)
		s.station = s.station.plus(virtualCost)
	}
	return s
}

// useDaemon gives a model the costs and timers of its protocol's outside daemon.
func (l Lab) useDaemon(s *routerModel) {
	daemon := l.Study.Speaker(s.protocol)
	// Nothing is known of a user's own daemon, so it counts as the smaller of the two.
	s.cost = birdCost
	if daemon.Daemon == protocol.FRR {
		s.cost = frrCost
	}
	s.ownHello = daemon.Hello != s.hello
	s.hello = daemon.Hello
	s.wholeSeconds = true

	// Besides the loopbacks, the published profile announces every link, and a plain daemon every LAN.
	if daemon.Profile == study.Published {
		s.routes += int64(l.Links)
	}
	if s.protocol.HasEdge() {
		s.cost = s.plus(edgeCost)
		s.station = s.station.plus(edgeCost)
	} else {
		s.routes += int64(min(l.Stations, l.Routers))
	}
}

func (r routerModel) takes(p Part) Amounts {
	routers, ends := int64(p.Routers), int64(p.Ends)
	return Amounts{
		Memory:     routers*(r.bytes+r.routes*r.bytesPerRoute) + ends*r.bytesPerEnd,
		Threads:    routers * r.threads,
		Files:      routers*r.files + ends*r.filesPerEnd,
		Neighbours: routers*r.neighbours + ends*r.neighboursPerEnd,
	}
}

func (r routerModel) cores(p Part, hello time.Duration) float64 {
	routers, ends := float64(p.Routers), float64(p.Ends)
	perHello := r.perHello.Seconds() + routers*r.contentionPerHello.Seconds()
	return routers*r.perSecond.Seconds() + (routers*perHello+ends*r.perEndHello.Seconds())/hello.Seconds()
}
