package frr

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/agent/internal/driver"
	"github.com/tierlab/tierlab/agent/internal/driver/daemon"
	"github.com/tierlab/tierlab/internal/analysis/policy"
	"github.com/tierlab/tierlab/internal/topology"
)

func (p Program) bgp(node driver.Node) []stanza {
	t := p.timers()
	loopback := topology.Loopback(node.ID)
	open := fmt.Sprint("router bgp ", topology.ASN(node.ID))
	router := daemon.Lines{
		open,
		" neighbor lab peer-group",
		fmt.Sprint(" bgp router-id ", loopback),
		" bgp log-neighbor-changes",
		" bgp bestpath compare-routerid",
		" bgp graceful-restart-disable",
		" no bgp network import-check",
		fmt.Sprintf(" network %s/32", loopback),
	}
	// If a route returns while its withdrawal is still queued, FRR 8.4 takes it for a duplicate, and the route stays
	// withdrawn.
	router.Add(" no bgp suppress-duplicates")
	if lan, ok := daemon.LAN(node); ok {
		router.Add(" network %s", lan)
	}
	if p.Published() {
		router.Add(" redistribute connected")
	}
	addSettings(&router, "", t.router)
	addSettings(&router, "neighbor lab ", t.port)
	var maps routeMaps
	var neighbours []stanza
	for _, port := range node.Ports {
		session := p.Policy.Session(node.Graph, node.ID, port.Edge)
		peer := daemon.Peer(node, port.Link)
		lines := daemon.Lines{open}
		lines.Add(" neighbor %s remote-as %d", peer, topology.ASN(port.To))
		lines.Add(" neighbor %s peer-group lab", peer)
		lines.Add(" neighbor %s route-map %s in", peer, maps.imports(session))
		lines.Add(" neighbor %s route-map %s out", peer, maps.exports(session))
		undo := daemon.Lines{open, "no neighbor " + peer.String(), "exit"}
		neighbours = append(neighbours, stanza{key: peer.String(), lines: append(lines, "exit"), undo: undo})
	}
	process := stanza{key: "router", lines: block(router, p.Extra.Protocol), blocker: "neighbor lab shutdown"}
	return slices.Concat(maps, []stanza{process}, neighbours)
}

// passiveNeighbours returns the lines that make one end of each link wait for the other to connect. When all routers
// pass the gate together, both ends would connect in the same instant, and FRR may then close both connections.
func passiveNeighbours(node driver.Node) daemon.Lines {
	lines := daemon.Lines{fmt.Sprint("router bgp ", topology.ASN(node.ID))}
	for _, port := range node.Ports {
		if node.Side(port.Link) == 1 {
			lines.Add(" neighbor %s passive", daemon.Peer(node, port.Link))
		}
	}
	return append(lines, "exit")
}

// routeMaps holds route maps and their lists. Each is named after its content, so none is ever edited or needs undoing.
type routeMaps []stanza

// namePlaceholder stands for the name in the lines of a map or a list, until that is known.
const namePlaceholder = "NAME"

func (m *routeMaps) define(purpose string, lines daemon.Lines) string {
	name := lines.Name(purpose)
	if !slices.ContainsFunc(*m, func(s stanza) bool { return s.key == name }) {
		for i := range lines {
			lines[i] = strings.Replace(lines[i], namePlaceholder, name, 1)
		}
		*m = append(*m, stanza{key: name, lines: lines})
	}
	return name
}

// matchPath adds a test of a route's AS path: that it holds the router via, and ends with the router last. Either may
// match any. With where as "^", via must come first in the path, and with "_" it may be anywhere.
func (m *routeMaps) matchPath(lines *daemon.Lines, where string, via, last policy.Match) {
	var pattern string
	first, hasFirst := via.Router()
	end, hasEnd := last.Router()
	switch {
	case hasFirst && hasEnd && first == end && where == "^":
		pattern = fmt.Sprintf("^(%d_)+$", topology.ASN(end))
	case hasFirst && hasEnd && first != end:
		pattern = fmt.Sprintf("%s%d_(.*_)?%d$", where, topology.ASN(first), topology.ASN(end))
	case hasEnd:
		pattern = fmt.Sprintf("_%d$", topology.ASN(end))
	case hasFirst:
		pattern = fmt.Sprintf("%s%d_", where, topology.ASN(first))
	default:
		return
	}
	lines.Add(" match as-path %s", m.pathList(pattern))
}

func (m *routeMaps) pathList(pattern string) string {
	return m.define("path", daemon.Lines{"bgp as-path access-list " + namePlaceholder + " seq 5 permit " + pattern})
}

func (m *routeMaps) communityList(kind, pattern string) string {
	line := fmt.Sprintf("bgp community-list %s %s seq 5 permit %s", kind, namePlaceholder, pattern)
	return m.define("heard", daemon.Lines{line})
}

func (m *routeMaps) imports(s policy.Session) string {
	var lines daemon.Lines
	for i, rule := range s.Preferences {
		lines.Add("route-map %s permit %d", namePlaceholder, i+1)
		m.matchPath(&lines, "_", rule.Via, rule.Destination)
		lines.Add(" set local-preference %d", rule.Value)
		lines.Add(" set community %d:%d additive", daemon.CommunityAS, s.Class)
		lines.Add("exit")
	}
	return m.define("from_"+s.Class.String(), lines)
}

func (m *routeMaps) exports(s policy.Session) string {
	var lines daemon.Lines
	for i, rule := range s.Withheld {
		lines.Add("route-map %s deny %d", namePlaceholder, i+1)
		if class, ok := rule.From.Class(); ok && class == policy.Self {
			lines.Add(" match as-path %s", m.pathList("^$"))
		} else if ok {
			community := fmt.Sprintf("%d:%d", daemon.CommunityAS, class)
			lines.Add(" match community %s", m.communityList("standard", community))
		}
		m.matchPath(&lines, "^", rule.From, rule.Destination)
		lines.Add("exit")
	}
	lines.Add("route-map %s permit %d", namePlaceholder, len(s.Withheld)+1)
	lines.Add(" set comm-list %s delete", m.communityList("expanded", fmt.Sprintf("^%d:", daemon.CommunityAS)))
	lines.Add("exit")
	return m.define("to_"+s.Class.String(), lines)
}
