package export

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tierlab/tierlab/internal/analysis/partition"
	"github.com/tierlab/tierlab/internal/clab"
	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology"
)

// firstVNI leaves the low numbers, which people pick by hand, alone.
const firstVNI = 100_001

// A Host is a machine that deploys a part of a lab.
type Host struct {
	Name string
	// Address is where the other hosts reach it.
	Address netip.Addr
}

var hostName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,30}$`)

// ParseHosts reads hosts that are given as address or name=address. One with no name goes by its number.
func ParseHosts(texts []string) (hosts []Host, err error) {
	if len(texts) < 2 {
		return nil, errors.New(
			"give the addresses of two hosts or more, as in 192.0.2.1,192.0.2.2 or left=192.0.2.1,right=192.0.2.2")
	}
	for i, text := range texts {
		name, address, named := strings.Cut(strings.TrimSpace(text), "=")
		if !named {
			name, address = strconv.Itoa(i+1), name
		}
		host := Host{Name: name}
		switch host.Address, err = netip.ParseAddr(address); {
		case err != nil || !host.Address.IsGlobalUnicast() || host.Address.Zone() != "":
			return nil, fmt.Errorf("%s is not an address at which another host could reach this one",
				wording.Excerpt(address))
		case !hostName.MatchString(name):
			return nil, fmt.Errorf("the name %s is not up to 31 letters, digits, hyphens and underscores",
				wording.Excerpt(name))
		case slices.ContainsFunc(hosts, func(h Host) bool { return h.Name == name || h.Address == host.Address }):
			return nil, fmt.Errorf("%s repeats another host's name or address", wording.Excerpt(text))
		case i > 0 && host.Address.Is4() != hosts[0].Address.Is4():
			return nil, errors.New("the addresses must be all IPv4 or all IPv6")
		}
		hosts = append(hosts, host)
	}
	return hosts, nil
}

// Parts returns a lab for each host, with containerlab's VXLAN links between them. It cuts few links, and honours pins.
func Parts(g *topology.Graph, title string, hosts []Host) (parts []*clab.Topology, notices []string, _ error) {
	whole, notices, err := build(g, title, min(MaxNodes*len(hosts), topology.MaxNodes))
	if err != nil {
		return nil, nil, err
	}
	hostOf, err := place(g, hosts)
	if err != nil {
		return nil, nil, err
	}
	for _, host := range hosts {
		first := fmt.Sprintf("One of %d parts of a lab, for the host at %s. Deploy each on its host, in any order.",
			len(hosts), host.Address)
		parts = append(parts, &clab.Topology{
			Comment:  append([]string{first}, whole.Comment...),
			Name:     whole.Name + "-" + host.Name,
			Defaults: whole.Defaults,
		})
	}
	for n, node := range whole.Nodes {
		parts[hostOf[n]].Nodes = append(parts[hostOf[n]].Nodes, node)
	}
	if empty := slices.IndexFunc(parts, func(p *clab.Topology) bool { return len(p.Nodes) == 0 }); empty >= 0 {
		return nil, nil, fmt.Errorf("no router is left for the host at %s", hosts[empty].Address)
	}
	for i, link := range whole.Links {
		at := [2]int{hostOf[g.Links[i].A], hostOf[g.Links[i].B]}
		if at[0] == at[1] {
			parts[at[0]].Links = append(parts[at[0]].Links, link)
			continue
		}
		for end, h := range at {
			tunnel := &clab.Tunnel{Remote: hosts[at[1-end]].Address, VNI: firstVNI + i}
			parts[h].Links = append(parts[h].Links,
				clab.Link{Ends: link.Ends[end : end+1], Tunnel: tunnel, Vars: link.Vars})
		}
	}
	return parts, notices, nil
}

// place returns the index of each router's host.
func place(g *topology.Graph, hosts []Host) ([]int, error) {
	pins := map[topology.NodeID][]int{}
	for n, node := range g.Nodes {
		if node.Host == "" {
			continue
		}
		h := slices.IndexFunc(hosts, func(h Host) bool {
			return h.Name == node.Host || h.Address.String() == node.Host
		})
		if h < 0 {
			return nil, fmt.Errorf("node %q is pinned to %s, which is none of the hosts; name them, "+
				"as in left=192.0.2.1", node.Name, wording.Excerpt(node.Host))
		}
		pins[topology.NodeID(n)] = []int{h}
	}
	return partition.Split(g, slices.Repeat([]partition.Part{{Share: 1, Limit: MaxNodes}}, len(hosts)), pins)
}
