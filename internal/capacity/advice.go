package capacity

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/tierlab/tierlab/internal/protocol"
)

// A Machine is the processors that a part of a lab would run on. Local hosts together are one.
type Machine struct {
	Name string
	Part Part
	// Cores is what it has, and Busy what other labs use of them.
	Cores, Busy float64
}

// hellos are the intervals that may be advised.
var hellos = []time.Duration{
	20 * time.Millisecond, 50 * time.Millisecond, 100 * time.Millisecond, 200 * time.Millisecond,
	500 * time.Millisecond,
	time.Second, 2 * time.Second, 3 * time.Second, 5 * time.Second, 10 * time.Second, 15 * time.Second,
	20 * time.Second, 30 * time.Second,
	time.Minute, 2 * time.Minute,
}

// Advise warns where the machines' processors, and not the protocols, would set the figures. Each warning names a
// remedy.
func (l Lab) Advise(machines []Machine) (advice []string) {
	if l.Study.VirtualProcesses() {
		return nil // a slow host only makes the study take longer
	}
	for _, protocol := range l.Study.Protocols {
		s := l.routerModel(protocol)
		for _, text := range []string{s.adviseOnHellos(l, machines), s.adviseOnStart(machines)} {
			if text == "" {
				continue
			}
			if !l.Study.Runtime.Containers() {
				text += "; or use --clock virtual, on which the host's load changes no figure"
			}
			advice = append(advice, text)
		}
	}
	return advice
}

// busiest returns the machine with the highest value, and that value.
func busiest(machines []Machine, value func(Machine) float64) (worst Machine, most float64) {
	for _, m := range machines {
		if v := value(m); m.Cores > 0 && v > most {
			worst, most = m, v
		}
	}
	return worst, most
}

// idleLoad returns the machine whose processors are the busiest while nothing changes, and the share of them in use.
func (r routerModel) idleLoad(machines []Machine, hello time.Duration) (Machine, float64) {
	return busiest(machines, func(m Machine) float64 { return (r.cores(m.Part, hello) + m.Busy) / m.Cores })
}

// startTime returns the machine that takes the longest to start its routers, and that time in seconds.
func (r routerModel) startTime(machines []Machine) (Machine, float64) {
	return busiest(machines, func(m Machine) float64 {
		return math.Pow(float64(m.Part.Routers), 2) * r.contentionAtStart.Seconds() / m.Cores
	})
}

// keepsUp reports whether the machines have time to spare beside the hellos, and finish the start before a waiting
// router's neighbours declare it dead.
func (r routerModel) keepsUp(machines []Machine, hello time.Duration) bool {
	_, share := r.idleLoad(machines, hello)
	_, rush := r.startTime(machines)
	return share <= idleShare && rush <= float64(r.missed)*hello.Seconds()
}

// shortestSafeHello returns the shortest hello interval, from the study's own on, with which the machines keep up. It
// returns zero if there is none.
func (r routerModel) shortestSafeHello(machines []Machine) time.Duration {
	for _, hello := range append([]time.Duration{r.hello}, hellos...) {
		usable := hello == r.hello || hello > r.hello && !r.ownHello && (hello >= time.Second || !r.wholeSeconds)
		if usable && r.keepsUp(machines, hello) {
			return hello
		}
	}
	return 0
}

// fewestHosts returns how many machines with so many cores keep up with a lab. It is never below least.
func (r routerModel) fewestHosts(l Lab, cores float64, least int) int {
	for hosts := least; ; hosts++ {
		part := l.scaled(int(headroom * float64(l.Routers) / float64(hosts))).Whole()
		if r.keepsUp([]Machine{{Part: part, Cores: cores}}, r.hello) {
			return hosts
		}
	}
}

func (r routerModel) adviseOnHellos(l Lab, machines []Machine) string {
	m, share := r.idleLoad(machines, r.hello)
	own := r.cores(m.Part, r.hello)
	if r.keepsUp(machines, r.hello) || own == 0 {
		return ""
	}
	var ways []string
	if hello := r.shortestSafeHello(machines); hello != 0 {
		ways = append(ways, fmt.Sprintf("--hello %v", hello))
	}
	if r.keepsUp([]Machine{{Part: m.Part, Cores: m.Cores}}, r.hello) && share > idleShare {
		ways = append(ways, "a host with no other lab")
	} else {
		ways = append(ways, fmt.Sprintf("%d hosts of this size", r.fewestHosts(l, m.Cores, len(machines)+1)))
	}
	if share <= idleShare {
		m, seconds := r.startTime(machines)
		return fmt.Sprintf("routers may lose their neighbours at the start: it keeps the %.3g cores of host %s busy "+
			"for about %.0f s, and %d hellos take %v; use %s",
			m.Cores, m.Name, seconds, r.missed, time.Duration(r.missed)*r.hello, either(ways))
	}
	others := ""
	if m.Busy >= 0.05 {
		others = fmt.Sprintf(" beside %.1f for other labs", m.Busy)
	}
	return fmt.Sprintf("steps may be saturated: with a hello every %v, idle %s routers take about %.1f of the %.3g "+
		"cores of host %s%s; use %s",
		r.hello, r.protocol, own, m.Cores, m.Name, others, either(ways))
}

func (r routerModel) adviseOnStart(machines []Machine) string {
	m, seconds := busiest(machines, func(m Machine) float64 {
		return float64(m.Part.Routers) * float64(r.routes) * r.perRoute.Seconds() / m.Cores
	})
	if seconds <= longStart.Seconds() {
		return ""
	}
	return fmt.Sprintf("the start will be saturated: %d %s routers each learn %d routes, which takes the %.3g cores "+
		"of host %s about %.0f s; use %.0f hosts of this size, or a smaller lab",
		m.Part.Routers, r.protocol, r.routes, m.Cores, m.Name, seconds,
		math.Ceil(float64(len(machines))*seconds/longStart.Seconds()))
}

// Describe says how large a typical lab of a protocol fits on a host, what bounds it, and from what size it is advised
// against.
func (l Limits) Describe(protocol protocol.Name, mostLocalHosts int) string {
	lab := Typical(protocol, 1)
	room := l.Room(Load{}, Load{})
	bounded := func() (routers int, by string) {
		routers = lab.Largest(room)
		next := lab.scaled(routers + 1)
		names := []string{"the lab's addresses"}
		for _, r := range next.Load(next.Whole()).Exceeds(room) {
			names = append(names, string(l.Of[r].By))
		}
		return routers, names[min(1, len(names)-1)]
	}
	most, by := bounded()
	facts := []string{fmt.Sprintf("%d routers, by %s", most, by)}
	if files := room[Files]; by == string(OpenFiles) && files > 0 && mostLocalHosts > 1 {
		room[Files] = int64(float64(files) * float64(mostLocalHosts) / headroom)
		most, by = bounded()
		large := lab.scaled(most)
		hosts := math.Ceil(headroom * float64(large.Load(large.Whole()).Takes[Files]) / float64(files))
		facts = append(facts, fmt.Sprintf("%d with --local-hosts %.0f, by %s", most, hosts, by))
	}
	calm := largest(func(routers int) bool {
		return len(lab.scaled(routers).Advise([]Machine{{Part: lab.scaled(routers).Whole(), Cores: l.Cores}})) == 0
	})
	if calm < most {
		facts = append(facts, fmt.Sprintf("above %d, its %.3g cores may saturate", roundDown(int64(calm)), l.Cores))
	}
	return strings.Join(facts, "; ")
}
