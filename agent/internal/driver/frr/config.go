package frr

import (
	"fmt"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/driver/daemon"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/topology"
)

// A configuration holds nothing from the topology's file but the names of interfaces, which are
// letters, digits, hyphens and underscores.

func (p Program) zebraLines() daemon.Lines {
	// The kernel drops next-hop objects with their link, and FRR 8.4 may go on installing routes that name them.
	lines := daemon.Lines{"no zebra nexthop kernel enable"}
	if !p.Published() {
		lines.Add("zebra work-queue 0")
	}
	return lines
}

func (p Program) commonLines(node driver.Node) daemon.Lines {
	return daemon.Lines{
		fmt.Sprint("hostname r", node.ID+1),
		"log file " + daemon.InnerPath + daemon.LogFile + " informational",
		"log timestamp precision 6",
	}
}

func (p Program) stanzas(node driver.Node) []stanza {
	switch p.Speaks {
	case protocol.OSPF:
		return p.ospf(node)
	case protocol.ISIS:
		return p.isis(node)
	default:
		return p.bgp(node)
	}
}

// block adds the user's extra lines to those of a stanza, and closes it.
func block(lines daemon.Lines, extra string) daemon.Lines {
	lines.Include(" ", extra)
	return append(lines, "exit")
}

// lan returns the stanza by which a router announces its stations' network, if it has one.
func lan(node driver.Node, settings ...string) []stanza {
	if _, ok := daemon.LAN(node); !ok {
		return nil
	}
	lines := append(daemon.Lines{"interface " + topology.LANInterface}, settings...)
	return []stanza{{key: "lan", lines: block(lines, "")}}
}

func (p Program) ospf(node driver.Node) []stanza {
	t := p.timers()
	loopbackArea, areas := p.Areas(node)
	router := daemon.Lines{
		"router ospf", fmt.Sprint(" ospf router-id ", topology.Loopback(node.ID)), " log-adjacency-changes",
	}
	addSettings(&router, "", t.router)
	stanzas := []stanza{
		{key: "router", lines: block(router, p.Extra.Protocol)},
		{key: "lo", lines: daemon.Lines{"interface lo", " ip ospf area " + loopbackArea.String(), "exit"}},
	}
	stanzas = append(stanzas, lan(node, " ip ospf passive", " ip ospf area "+loopbackArea.String())...)
	for i, port := range node.Ports {
		lines := daemon.Lines{"interface " + port.Interface}
		join := " ip ospf area " + areas[i].String()
		addSettings(&lines, "", t.port)
		stanzas = append(stanzas, stanza{
			key:     lines[0],
			lines:   block(append(lines, join), p.Extra.Interface),
			trigger: join,
			undo:    daemon.Lines{lines[0], "no ip ospf area", "exit"},
		})
	}
	return stanzas
}

func (p Program) isis(node driver.Node) []stanza {
	t, number := p.timers(), int(node.ID)+1
	// The timers come before the NET address, since setting that starts the protocol.
	router := daemon.Lines{"router isis lab", " is-type level-2-only", " no hostname dynamic", " log-adjacency-changes"}
	addSettings(&router, "", t.router)
	router.Add(" net 49.0001.0000.%04d.%04d.00", number/10000, number%10000)
	stanzas := []stanza{
		{key: "router", lines: block(router, p.Extra.Protocol)},
		{key: "lo", lines: daemon.Lines{"interface lo", " ip router isis lab", " isis passive", "exit"}},
	}
	stanzas = append(stanzas, lan(node, " ip router isis lab", " isis passive")...)
	for _, port := range node.Ports {
		lines := daemon.Lines{"interface " + port.Interface, " ip router isis lab"}
		addSettings(&lines, "", t.port)
		if !p.Published() {
			lines.Add(" no isis hello padding")
		}
		stanzas = append(stanzas, stanza{
			key:     lines[0],
			lines:   block(lines, p.Extra.Interface),
			undo:    daemon.Lines{lines[0], "no" + lines[1], "exit"},
			blocker: "isis passive",
			atomic:  true,
		})
	}
	return stanzas
}
