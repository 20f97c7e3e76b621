package frr

import (
	"fmt"
	"time"

	"github.com/tierlab/tierlab/agent/internal/driver/daemon"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/study"
)

// A setting is a command and its value.
type setting [2]string

// timers has the settings for the router and for each port, and the longest that a router may then wait before it acts
// on a change.
type timers struct {
	router, port []setting
	hold         time.Duration
}

func set(command string, values ...any) setting {
	text := fmt.Sprintln(values...)
	return setting{command, text[:len(text)-1]}
}

func milliseconds(d study.Duration) int64 { return time.Duration(d).Milliseconds() }

func (t timers) byCommand() map[string]string {
	named := map[string]string{}
	for _, s := range append(t.router, t.port...) {
		named[s[0]] = s[1]
	}
	return named
}

func addSettings(lines *daemon.Lines, prefix string, settings []setting) {
	for _, s := range settings {
		lines.Add(" %s%s %s", prefix, s[0], s[1])
	}
}

func (p Program) timers() (t timers) {
	switch p.Speaks {
	case protocol.OSPF:
		t = p.ospfTimers()
	case protocol.ISIS:
		t = p.isisTimers()
	default:
		t = p.bgpTimers()
	}
	t.hold += time.Second // for zebra, and timers that count in whole seconds
	return t
}

func (p Program) ospfTimers() (t timers) {
	t.router = []setting{
		set("timers throttle spf", milliseconds(p.SPF.Delay), milliseconds(p.SPF.Hold), milliseconds(p.SPF.MaxHold)),
	}
	t.port = []setting{
		set("ip ospf hello-interval", daemon.Seconds(p.Hello)), set("ip ospf dead-interval", daemon.Seconds(p.Dead)),
	}
	if p.FastHellos() {
		t.port = []setting{set("ip ospf dead-interval minimal hello-multiplier", p.Missed)}
	}
	spf := time.Duration(max(p.SPF.Delay, p.SPF.MaxHold))
	if p.Published() {
		// On a broadcast link, the election of a designated router waits for the dead interval, and a hello then tells
		// the other end.
		t.router = append(t.router, set("timers throttle lsa all", 5000), set("timers lsa min-arrival", 1000))
		t.port = append(t.port, set("ip ospf network", "broadcast"), set("ip ospf retransmit-interval", 5))
		t.hold = max(time.Duration(p.Dead)+p.Hello, spf, 10*time.Second)
	} else {
		// An adjacency takes two hellos, and a retransmission up to two of its intervals.
		t.router = append(t.router, set("timers throttle lsa all", 0), set("timers lsa min-arrival", 0))
		t.port = append(t.port, set("ip ospf network", "point-to-point"), set("ip ospf retransmit-interval", 2))
		t.hold = max(2*p.Hello, spf, 4*time.Second)
	}
	if p.Speaker.Areas == study.CityAreas {
		const borderTask = 7 * time.Second
		t.hold = max(t.hold, borderTask)
	}
	return t
}

func (p Program) isisTimers() (t timers) {
	const retransmit, usualGeneration = 5 * time.Second, 30 * time.Second
	t.port = []setting{set("isis hello-interval", daemon.Seconds(p.Hello)), set("isis hello-multiplier", p.Missed)}
	if p.Published() {
		// On a broadcast link, the election takes two hellos. LSPs are generated at most every 30 s.
		t.router = []setting{set("lsp-gen-interval", daemon.Seconds(usualGeneration))}
		t.hold = max(3*p.Hello, usualGeneration+retransmit)
	} else {
		t.router = []setting{set("lsp-gen-interval", 1)}
		t.hold = max(2*p.Hello, retransmit)
		t.port = append(t.port, set("isis network", "point-to-point"), set("isis psnp-interval", 1))
	}
	if s := p.SPF; s != nil {
		// In the SPF back-off of RFC 8405, the first run waits for Delay, runs in the next second wait for Hold, and
		// later ones for MaxHold.
		const learn = 1000
		t.router = append(t.router, set("spf-delay-ietf",
			"init-delay", milliseconds(s.Delay), "short-delay", milliseconds(s.Hold),
			"long-delay", milliseconds(s.MaxHold), "holddown", 2*learn, "time-to-learn", learn))
		t.hold = max(t.hold, time.Duration(max(s.Delay, s.MaxHold)))
	}
	return t
}

func (p Program) bgpTimers() (t timers) {
	retry := 2 * time.Second
	if p.Published() {
		retry = 30 * time.Second
	} else {
		t.router = []setting{set("coalesce-time", 0)}
	}
	t.router = append(t.router, set("timers bgp", daemon.Seconds(p.Hello), daemon.Seconds(p.Dead)),
		set("bgp route-map delay-timer", 1))
	t.port = []setting{
		set("advertisement-interval", daemon.Seconds(*p.MRAI)), set("timers connect", daemon.Seconds(retry)),
	}
	// A session that failed stays idle for 2 s, and then waits for a retry and for ARP. An update waits for the MRAI,
	// and for its update group too.
	t.hold = max(retry+3*time.Second, time.Duration(*p.MRAI)+2*time.Second)
	if d := p.Damping; d != nil {
		const reuseTick = 10 * time.Second
		minutes := func(d study.Duration) int { return daemon.Seconds(d) / 60 }
		dampening := set("bgp dampening", minutes(d.HalfLife), d.Reuse, d.Suppress, minutes(d.MaxSuppress))
		t.router = append(t.router, dampening)
		// FRR 8.4 has been seen to suppress a route for more than two reuse ticks past the limit.
		t.hold = max(t.hold, time.Duration(d.MaxSuppress+d.HalfLife)+2*reuseTick)
	}
	return t
}
