package bird

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/driver/daemon"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/topology"
)

// timers returns the options that set the protocol's timers, and the longest that a router may then wait before it acts
// on a change.
func (p Program) timers() (options [][2]string, hold time.Duration) {
	hello := strconv.Itoa(daemon.Seconds(p.Hello))
	dead := strconv.Itoa(daemon.Seconds(p.Dead))
	switch p.Speaks {
	case protocol.OSPF:
		// An adjacency takes two hellos. A new LSA waits out a fixed MinLSInterval of 5 s and then a tick, as does SPF.
		options = [][2]string{{"type", "ptp"}, {"hello", hello}, {"dead", dead}, {"retransmit", "2"}}
		return options, max(2*p.Hello, 6*time.Second) + time.Second
	case protocol.BGP:
		// Before a failed session is back, it waits for the error wait time, the connect delay, one retry, and ARP.
		return [][2]string{
			{"keepalive time", hello}, {"hold time", dead}, {"startup hold time", dead},
			{"connect delay time", "1"}, {"connect retry time", "2"}, {"error wait time", "1, 1"},
		}, 6 * time.Second
	default:
		// A router hears of another route to a lost destination only in a neighbour's next periodic update.
		garbage := strconv.Itoa(4 * daemon.Seconds(p.Hello))
		options = [][2]string{{"update time", hello}, {"timeout time", dead}, {"garbage time", garbage}}
		return options, p.Hello + min(p.Hello, 5*time.Second) + time.Second
	}
}

// A file is a router's configuration as it is being written. The only text that it takes from the topology's file is
// the names of interfaces, which are letters, digits, hyphens and underscores.
type file struct {
	Program
	daemon.Lines
	node  driver.Node
	gated bool
}

func (p Program) config(node driver.Node, gated bool) string {
	f := &file{Program: p, node: node, gated: gated}
	loopback := topology.Loopback(node.ID)

	// Identity and logging.
	f.Add("router id %s;", loopback)
	f.Add(`timeformat log "%%F %%T.%%6f";`)
	f.Add("log %q all;", daemon.InnerPath+daemon.LogFile)
	f.Add("log stderr { fatal, bug };")
	f.Include("", p.Extra.Global)

	// The kernel gets every route but those to the router's own networks.
	f.Add("protocol device {}")
	notLocal := fmt.Sprintf("net != %s/32", loopback)
	announced := `"lo"`
	if lan, ok := daemon.LAN(node); ok {
		notLocal = fmt.Sprintf("%s && net != %s", notLocal, lan)
		announced = fmt.Sprintf("%s, %q", announced, topology.LANInterface)
	}
	f.Add("protocol kernel {")
	if p.sizesNetlinkBuffer() {
		f.Add("\tnetlink rx buffer 8388608;")
	}
	f.Add("\tipv4 { export where source != RTS_DEVICE && %s; };\n}", notLocal)

	// What the router announces, and the protocol itself.
	switch {
	case p.Speaks == protocol.OSPF:
		f.ospf()
		return f.String()
	case p.Origin != nil:
		address := p.Origin.Address(node.ID)
		f.Add("protocol direct { ipv4 { import where net = %s/32; }; interface %q; }", address, p.Origin.Interface)
	case p.Published():
		f.Add("protocol direct { ipv4; check link; }")
	default:
		f.Add("protocol direct { ipv4; interface %s; }", announced)
	}
	if p.Hello > time.Second {
		// BIRD 2.0 may sleep for 3 s with updates queued, unless a timer wakes it. This RIP instance provides such a
		// timer. It has no interface, and sends nothing.
		f.Add(`protocol rip waker { ipv4 { import none; export none; }; ` +
			`interface "no port" { timeout time 1; garbage time 1; }; }`)
	}
	if p.Speaks == protocol.BGP {
		f.bgp()
	} else {
		f.rip()
	}
	return f.String()
}

// begin opens a protocol's block. Its name starts with "lab", which is how the gate finds the protocols to enable.
func (f *file) begin(kind, name string) {
	f.Add("protocol %s lab%s {", kind, name)
	if f.gated {
		// This goes on the same line, so that the line numbers in errors are those of the file as it is shown.
		f.Lines[len(f.Lines)-1] += " disabled;"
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
	loopbackArea, ports := f.Areas(f.node)
	areas := append([]topology.Area{loopbackArea}, ports...)
	slices.Sort(areas)
	f.begin("ospf v2", "")
	f.Add("\tdebug { events };\n\ttick 1;\n\tipv4;")
	f.Include("\t", f.Extra.Protocol)
	for _, area := range slices.Compact(areas) {
		f.Add("\tarea %s {\n\t\tstubnet %s { hidden; summary; };", area, topology.Prefix)
		if area == loopbackArea {
			f.Add("\t\tstubnet %s/32;", topology.Loopback(f.node.ID))
		}
		if lan, ok := daemon.LAN(f.node); ok && area == loopbackArea {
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
