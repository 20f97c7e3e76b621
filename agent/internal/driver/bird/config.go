package bird

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/driver/daemon"
	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/topology"
)

// timers returns the options that set the protocol's timers, and the longest that they let a router sit on a change.
func (p Program) timers() (options [][2]string, hold time.Duration) {
	hello, dead := strconv.Itoa(daemon.Seconds(p.Hello)), strconv.Itoa(daemon.Seconds(p.Dead))
	switch p.Speaks {
	case study.OSPF:
		// An adjacency takes two hellos. A new LSA waits out a fixed MinLSInterval of 5 s and then a tick, as does SPF.
		return [][2]string{{"type", "ptp"}, {"hello", hello}, {"dead", dead}, {"retransmit", "2"}}, max(2*p.Hello, 6*time.Second) + time.Second
	case study.BGP:
		// A session that failed waits out the error, the delay, a retry and ARP.
		return [][2]string{
			{"keepalive time", hello}, {"hold time", dead}, {"startup hold time", dead},
			{"connect delay time", "1"}, {"connect retry time", "2"}, {"error wait time", "1, 1"},
		}, 6 * time.Second
	default:
		// Another way to a lost destination is heard of only in the next dump.
		garbage := strconv.Itoa(4 * daemon.Seconds(p.Hello))
		return [][2]string{{"update time", hello}, {"timeout time", dead}, {"garbage time", garbage}}, p.Hello + min(p.Hello, 5*time.Second) + time.Second
	}
}

// A file is a router's configuration in the making. It holds nothing from the topology's file but
// the names of interfaces, which are letters, digits, hyphens and underscores.
type file struct {
	Program
	daemon.Lines
	node  driver.Node
	gated bool
}

func (p Program) config(node driver.Node, gated bool) string {
	f, loopback := &file{Program: p, node: node, gated: gated}, topology.Loopback(node.ID)
	f.Add("router id %s;", loopback)
	f.Add(`timeformat log "%%F %%T.%%6f";`)
	f.Add("log %q all;", daemon.Inside+daemon.LogFile)
	f.Add("log stderr { fatal, bug };")
	f.Include("", p.Extra.Global)
	f.Add("protocol device {}")
	foreign, own := fmt.Sprintf("net != %s/32", loopback), `"lo"`
	if lan, ok := daemon.LAN(node); ok {
		foreign, own = fmt.Sprintf("%s && net != %s", foreign, lan), fmt.Sprintf("%s, %q", own, topology.LANInterface)
	}
	f.Add("protocol kernel {")
	if p.sizesNetlinkBuffer() {
		f.Add("\tnetlink rx buffer 8388608;")
	}
	f.Add("\tipv4 { export where source != RTS_DEVICE && %s; };\n}", foreign)
	switch {
	case p.Speaks == study.OSPF:
		f.ospf()
		return f.String()
	case p.Origin != nil:
		f.Add("protocol direct { ipv4 { import where net = %s/32; }; interface %q; }", p.Origin.Address(node.ID), p.Origin.Interface)
	case p.Published():
		f.Add("protocol direct { ipv4; check link; }")
	default:
		f.Add("protocol direct { ipv4; interface %s; }", own)
	}
	if p.Hello > time.Second {
		// BIRD 2.0 may go to sleep for 3 s with updates queued, unless a timer wakes it. This one has no interface, and sends nothing.
		f.Add(`protocol rip waker { ipv4 { import none; export none; }; interface "no port" { timeout time 1; garbage time 1; }; }`)
	}
	if p.Speaks == study.BGP {
		f.bgp()
	} else {
		f.rip()
	}
	return f.String()
}

// begin opens a protocol, whose name the gate looks for.
func (f *file) begin(kind, name string) {
	if f.Add("protocol %s lab%s {", kind, name); f.gated {
		f.Lines[len(f.Lines)-1] += " disabled;" // on the same line, so that errors give the lines of the file as it is shown
	}
}

func (f *file) addTimers(indent string) {
	options, _ := f.timers()
	for _, option := range options {
		f.Add("%s%s %s;", indent, option[0], option[1])
	}
}

func (f *file) addInterface(indent string, port topology.Port) {
	f.Add("%sinterface %q {", indent, port.Interface)
	f.addTimers(indent + "\t")
	f.Include(indent+"\t", f.Extra.Interface)
	f.Add("%s};", indent)
}

func (f *file) ospf() {
	home, ports := f.Areas(f.node)
	areas := append([]topology.Area{home}, ports...)
	slices.Sort(areas)
	f.begin("ospf v2", "")
	f.Add("\tdebug { events };\n\ttick 1;\n\tipv4;")
	f.Include("\t", f.Extra.Protocol)
	for _, area := range slices.Compact(areas) {
		f.Add("\tarea %s {\n\t\tstubnet %s { hidden; summary; };", area, topology.Prefix)
		if area == home {
			f.Add("\t\tstubnet %s/32;", topology.Loopback(f.node.ID))
		}
		if lan, ok := daemon.LAN(f.node); ok && area == home {
			f.Add("\t\tstubnet %s;", lan)
		}
		for i, port := range f.node.Ports {
			if ports[i] == area {
				f.addInterface("\t\t", port)
			}
		}
		f.Add("\t};")
	}
	f.Add("}")
}

func (f *file) rip() {
	f.begin("rip", "")
	if f.logsEvents() {
		f.Add("\tdebug { events };")
	} else {
		f.Add("\tdebug { interfaces };")
	}
	f.Add("\tipv4 { export all; };")
	f.Include("\t", f.Extra.Protocol)
	for _, port := range f.node.Ports {
		f.addInterface("\t", port)
	}
	f.Add("}")
}
