package capacity

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/tierlab/tierlab/internal/study"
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
	20 * time.Millisecond, 50 * time.Millisecond, 100 * time.Millisecond, 200 * time.Millisecond, 500 * time.Millisecond,
	time.Second, 2 * time.Second, 3 * time.Second, 5 * time.Second, 10 * time.Second, 15 * time.Second, 20 * time.Second, 30 * time.Second,
	time.Minute, 2 * time.Minute,
}

// Advise says where the machines' processors, and not the protocols, would set the figures, and what would do instead.
func (l Lab) Advise(machines []Machine) (advice []string) {
	for _, protocol := range l.Study.Protocols {
		s := l.speaker(protocol)
		for _, text := range []string{s.adviseOnHellos(l, machines), s.adviseOnStart(machines)} {
			if text != "" {
				advice = append(advice, text)
			}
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

// idle returns the machine with the largest share of its processors in use while nothing changes.
func (s speaker) idle(machines []Machine, hello time.Duration) (Machine, float64) {
	return busiest(machines, func(m Machine) float64 { return (s.cores(m.Part, hello) + m.Busy) / m.Cores })
}

// rush returns the machine whose processors the routers' start keeps busy the longest, and the seconds that it does.
func (s speaker) rush(machines []Machine) (Machine, float64) {
	return busiest(machines, func(m Machine) float64 {
		return math.Pow(float64(m.Part.Routers), 2) * s.crowdAtStart.Seconds() / m.Cores
	})
}

// calm reports whether hellos leave the machines time enough, and the start is over before a router that waits through it is taken for dead.
func (s speaker) calm(machines []Machine, hello time.Duration) bool {
	_, share := s.idle(machines, hello)
	_, rush := s.rush(machines)
	return share <= idleShare && rush <= float64(s.missed)*hello.Seconds()
}

// calmHello returns the shortest interval, from the speaker's own on, that is calm, or zero.
func (s speaker) calmHello(machines []Machine) time.Duration {
	for _, hello := range append([]time.Duration{s.hello}, hellos...) {
		usable := hello == s.hello || hello > s.hello && !s.ownHello && (hello >= time.Second || !s.wholeSeconds)
		if usable && s.calm(machines, hello) {
			return hello
		}
	}
	return 0
}

// calmHosts returns the fewest machines of some cores, from least on, over which a lab is calm.
func (s speaker) calmHosts(l Lab, cores float64, least int) int {
	for hosts := least; ; hosts++ {
		part := l.scaled(int(leeway * float64(l.Routers) / float64(hosts))).Whole()
		if s.calm([]Machine{{Part: part, Cores: cores}}, s.hello) {
			return hosts
		}
	}
}

func (s speaker) adviseOnHellos(l Lab, machines []Machine) string {
	m, share := s.idle(machines, s.hello)
	own := s.cores(m.Part, s.hello)
	if s.calm(machines, s.hello) || own == 0 {
		return ""
	}
	var ways []string
	if hello := s.calmHello(machines); hello != 0 {
		ways = append(ways, fmt.Sprintf("--hello %v", hello))
	}
	if s.calm([]Machine{{Part: m.Part, Cores: m.Cores}}, s.hello) && share > idleShare {
		ways = append(ways, "a host with no other lab")
	} else {
		ways = append(ways, fmt.Sprintf("%d hosts of this size", s.calmHosts(l, m.Cores, len(machines)+1)))
	}
	if share <= idleShare {
		m, seconds := s.rush(machines)
		return fmt.Sprintf("routers may lose their neighbours at the start: it keeps the %.3g cores of host %s busy for about %.0f s, and %d hellos take %v; use %s",
			m.Cores, m.Name, seconds, s.missed, time.Duration(s.missed)*s.hello, either(ways))
	}
	others := ""
	if m.Busy >= 0.05 {
		others = fmt.Sprintf(" beside %.1f for other labs", m.Busy)
	}
	return fmt.Sprintf("steps may be saturated: with a hello every %v, idle %s routers take about %.1f of the %.3g cores of host %s%s; use %s",
		s.hello, s.protocol, own, m.Cores, m.Name, others, either(ways))
}

func (s speaker) adviseOnStart(machines []Machine) string {
	m, seconds := busiest(machines, func(m Machine) float64 {
		return float64(m.Part.Routers) * float64(s.routes) * s.perRoute.Seconds() / m.Cores
	})
	if seconds <= longStart.Seconds() {
		return ""
	}
	return fmt.Sprintf("the start will be saturated: %d %s routers each learn %d routes, which takes the %.3g cores of host %s about %.0f s; use %.0f hosts of this size, or a smaller lab",
		m.Part.Routers, s.protocol, s.routes, m.Cores, m.Name, seconds, math.Ceil(float64(len(machines))*seconds/longStart.Seconds()))
}

// Describe says how large a typical lab of a protocol fits on a host, what bounds it, and from what size it is advised against.
func (l Limits) Describe(protocol study.Protocol, mostLocalHosts int) string {
	lab, room := Typical(protocol, 1), l.Room(Load{}, Load{})
	bounded := func() (routers int, by string) {
		routers = lab.Largest(room)
		next, names := lab.scaled(routers+1), []string{"the lab's addresses"}
		for _, r := range next.Load(next.Whole()).Exceeds(room) {
			names = append(names, string(l.Of[r].By))
		}
		return routers, names[min(1, len(names)-1)]
	}
	most, by := bounded()
	facts := []string{fmt.Sprintf("%d routers, by %s", most, by)}
	if files := room[Files]; by == string(OpenFiles) && files > 0 && mostLocalHosts > 1 {
		room[Files] = int64(float64(files) * float64(mostLocalHosts) / leeway)
		most, by = bounded()
		large := lab.scaled(most)
		hosts := math.Ceil(leeway * float64(large.Load(large.Whole()).Takes[Files]) / float64(files))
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
