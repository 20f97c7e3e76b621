// Package edged is the edge of reactive routing, for one AS or one host. The core routes only to locators, one for each
// AS. The edge looks up any other address in the DNS, and sends its packets to the right locator inside GRE.
// docs/reactive.md specifies it.
//
// It is exported only for cmd/. Outside programs must not import it, and it may change in any release.
//
// # The parts
//
// All are under internal/:
//
//   - edge is the state machine, of a gateway or of a host. It has no clock or socket, and acts through edge.System.
//   - daemon implements edge.System on Linux, and runs the event loop and the control socket.
//   - names is the DNS: a client, and on a gateway the authoritative server, the resolver and perhaps a root.
//   - record is the ENCAP record, which gives the outer headers for an address.
//   - lease is DHCP for hosts that move, and packet reads and writes IPv4, GRE and ICMP.
//   - clock has the timers and the expiring caches.
//
// The agent knows edged only through tierlab's internal/edgecontrol: its configuration, its status and its log.
//
// # A first packet
//
// The kernel routes the packet into the TUN device, and the daemon passes it to Node.Outbound. The node holds it while
// it looks up the destination's ENCAP records. It then adds an IP and a GRE header for each stratum (level of
// tunnel), and sends it from a raw socket. At each address that a header names, Node.Tunnelled removes that header and
// gives the rest to the kernel.
//
// # A move
//
// When a mobile host's carrier returns, it takes a lease, sends its new records to its home server in a signed DNS
// UPDATE, and signals its recent peers. They then ask that server again.
package edged
