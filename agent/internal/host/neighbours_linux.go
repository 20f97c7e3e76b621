package host

import (
	"encoding/binary"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/tierlab/tierlab/agent/internal/kernel"
)

// arpTableReading asks for the table's size over netlink. That is slow: it walks the links of all namespaces, under the
// lock that deploys and faults need.
var arpTableReading = slowReading{read: kernel.ARPTableSize}

// arpTableSize returns how many entries the ARP table takes, or zero.
func arpTableSize() int64 {
	// Only the host's initial network namespace has this file.
	if entries, ok := number("/proc", "sys/net/ipv4/neigh/default/gc_thresh3", 0); ok {
		return entries
	}
	return int64(arpTableReading.latest())
}

// NeighbourTableOverflows counts the times that the ARP table or its IPv6 counterpart, which all namespaces
// share, had no room for a neighbour. Each lost a packet.
func NeighbourTableOverflows() (count uint64) {
	const header, statistics, tableFulls = 4, 7, 10 * 8
	request := nl.NewNetlinkRequest(unix.RTM_GETNEIGHTBL, unix.NLM_F_DUMP)
	request.AddRawData(make([]byte, header))
	tables, _ := request.Execute(unix.NETLINK_ROUTE, 0) // a kernel that does not say reports none
	for _, table := range tables {
		attributes, _ := nl.ParseRouteAttrAsMap(table[header:]) // the kernel wrote them
		if value := attributes[statistics].Value; len(value) >= tableFulls+8 {
			count += binary.NativeEndian.Uint64(value[tableFulls:])
		}
	}
	return count
}
