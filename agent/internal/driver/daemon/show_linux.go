package daemon

import (
	"context"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"slices"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/agent/internal/driver/fib"
	"github.com/tierlab/tierlab/internal/results"
	"github.com/tierlab/tierlab/internal/topology"
)

func (r *router) Show(ctx context.Context) (results.Router, error) {
	paths, err := r.program.Paths(ctx, r.folder)
	if err != nil {
		return results.Router{}, err
	}
	r.watcher.drain()
	r.readLog()
	r.mu.Lock()
	defer r.mu.Unlock()
	routes := map[netip.Prefix][]fib.Hop{}
	for _, prefix := range r.table.Prefixes() {
		routes[prefix] = r.table.Hops(prefix)
	}
	others := r.table.Others()
	maps.Copy(routes, others[unix.RT_TABLE_MAIN])
	delete(others, unix.RT_TABLE_MAIN)
	view := results.Router{
		Node: r.node.Graph.Nodes[r.node.ID].Name, Loopback: r.addressMap.Address(r.node.ID), Addresses: []string{},
		Tables: []results.Table{{Name: "routes", Entries: r.entries(routes, paths)}},
	}
	for _, id := range slices.Sorted(maps.Keys(others)) {
		table := results.Table{Name: fmt.Sprint("table ", id), Entries: r.entries(others[id], nil)}
		view.Tables = append(view.Tables, table)
	}
	if r.traits.Unmanaged {
		return view, nil
	}
	config, err := os.ReadFile(r.folder.File(r.traits.ConfigFile))
	if err != nil {
		return results.Router{}, err
	}
	view.Config = string(config)
	view.Files = map[string]string{"config": r.folder.File(r.traits.ConfigFile)}
	if paths != nil {
		view.Addresses = append(view.Addresses, fmt.Sprint("AS", topology.ASN(r.node.ID)))
	}
	if r.traits.Log != nil {
		view.Files["log"] = r.folder.File(LogFile)
	}
	for _, name := range r.traits.Sockets {
		view.Files[name] = r.folder.File(name)
	}
	return view, nil
}

// entries returns one for each next hop of each route.
func (r *router) entries(routes map[netip.Prefix][]fib.Hop, paths map[netip.Prefix][]uint32) []results.Entry {
	entries := []results.Entry{}
	g := r.node.Graph
	numbers := map[int32]int{}
	for i, p := range r.node.Ports {
		numbers[r.ports[p.Link].index] = i + 1
	}
	for _, prefix := range slices.SortedFunc(maps.Keys(routes), netip.Prefix.Compare) {
		for _, hop := range routes[prefix] {
			entry := results.Entry{
				Port:      numbers[hop.Interface],
				Node:      r.destination(prefix),
				Addresses: []string{prefix.String()},
			}
			for _, asn := range paths[prefix] {
				name := strconv.FormatUint(uint64(asn), 10)
				if n, ok := g.RouterWithASN(asn); ok {
					name = g.Nodes[n].Name
				}
				entry.Path = append(entry.Path, name)
			}
			if entry.Port > 0 {
				p := r.node.Ports[entry.Port-1]
				entry.Interface = p.Interface
				if entry.Path == nil {
					entry.Path = []string{g.Nodes[p.To].Name}
				}
			}
			entries = append(entries, entry)
		}
	}
	return entries
}

// destination names the router or the link that a prefix stands for.
func (r *router) destination(prefix netip.Prefix) string {
	g := r.node.Graph
	if link, ok := g.LinkAt(prefix.Addr()); ok && prefix.Bits() == topology.LinkBits && !r.traits.Unmanaged {
		return g.Ends(link)[0] + "–" + g.Ends(link)[1]
	}
	if n, ok := r.addressMap.Owner(prefix.Addr()); ok && prefix.IsSingleIP() {
		return g.Nodes[n].Name
	}
	return prefix.String()
}
