// Package routerd is the router of the Tiered Routing Protocol (TRP). The same code runs as a Linux process, one for
// each router of a lab, and many times over in a simulator.
//
// Outside programs may use Simulate, with package control. Open is only for cmd/, and may change in any release.
//
// TRP gives each router an address that spells its path down from the core, which is tier 1. A packet climbs to a
// common ancestor and then descends, so a router needs to know only its neighbours.
//
// # The parts
//
// The protocol is a state machine with no clock, socket or goroutine. Frames, carrier changes and the time go in, and
// Flush returns the effects: frames to send, IP packets for the router's host, and events. A runner supplies the rest.
//
//	runners    daemon (Linux)            sim (virtual clock)
//	                 \                  /
//	interface         machine.Router, built by package variant
//	                 /                  \
//	variants   trp (flat, or MPLS)       cloud: an interior (trp or mmt),
//	                                     and at the head a trp between clouds
//
//	shared     adjacency, machine.Outbox, wire, tra, mpls
//
// All but control are under internal/:
//
//   - control is what others know of a router: its configuration, its control socket and its events.
//   - daemon runs one machine in a network namespace, in one event loop. It reads its usual JSON with plainjson. On a
//     lab's virtual clock, the loop runs in turns instead (daemon/turn_linux.go).
//   - sim runs many machines over links that delay, lose and reorder frames. Their work takes no time.
//   - machine defines the interface between the two sides. Its Outbox collects a machine's effects, and fragments
//     frames to a link's MTU.
//   - adjacency is the hello protocol of trp and mmt: who is on a port, and whether the link works both ways.
//   - trp assigns addresses, forwards, and keeps the directory that maps a router's id to its addresses.
//   - cloud makes a group of routers act as one TRP router, which one of them, the head, runs. mmt is meshed trees
//     for the inside of such a group.
//   - wire encodes frames, tra tiered addresses, and mpls those addresses as label stacks.
//   - simtest builds simulated networks for tests, and proptest puts them through random faults.
//
// # A frame, from socket to effect
//
//  1. The daemon wakes from epoll. It has three packet sockets: for control frames, for data, and for steady hellos,
//     which repeat an earlier hello and are read only when a timer fires.
//  2. It passes the frame to Receive, with its port and the kernel's time of arrival.
//  3. The machine decodes it with wire. A hello goes through adjacency. A routed packet goes through the forwarding
//     rule, which puts it in the outbox for its next hop or for the host.
//  4. A handler that changes a table does not advertise at once. It marks what is out of date.
//  5. When it has passed in what was ready, the daemon calls Tick if Deadline has come, and then Flush. Flush sends
//     what was marked, so a burst of changes costs one advertisement on each port.
//  6. The daemon writes the frames to a packet socket and the IP packets to the TUN device. It queues the events for
//     the agent, which reads them from the control socket.
//
// An IP packet from the host starts at the TUN device and SendIP instead. Its destination is a router's id, so it waits
// while the directory is asked for that router's addresses, unless they are cached.
//
// # When a link is cut
//
// Nobody tells a router of a fault. If the carrier goes, the daemon hears of it by netlink and calls SetLink. If the
// link only falls silent, Tick finds that the neighbour's hellos are overdue. Under flat TRP, this follows:
//
//  1. The port drops its neighbour, reports that, and takes a new session. So if the far end still hears this one, it
//     drops the adjacency too.
//  2. The child on that link chooses its parents again. It promotes another address, or keeps its address by a detour
//     through a sibling, or floats (joins another neighbour, at whatever tier), or withdraws. Between tier-1
//     routers, the core routes that used the link are chosen again instead.
//  3. Flush sends the changed advertisements. A child's address is its parent's plus one digit, so a new primary
//     address spreads down the tree with no new join.
//  4. Each router whose addresses have changed registers them with the directory.
//  5. A packet to an old address is dropped, and its sender gets an unreachable notice. It then tries the
//     destination's other addresses, and asks the directory again.
//
// Each change of addresses, tables or directory is an event, stamped by the router. tierlab times convergence by those.
//
// # Rules that the code keeps
//
// A lab runs a thousand routers or more, so routerd links no library but the standard one and x/sys, and a router that
// idles or forwards allocates nothing. The same seed must give the same simulation, so no frame or event may depend on
// the order of a map.
//
// docs/protocol.md specifies TRP, and docs/clouds.md, docs/mmt.md and docs/mpls.md its variants.
package routerd
