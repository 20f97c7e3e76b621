// Package capacity works out what a lab takes of a host, and what a host has room for. It reads nothing of the machine.
package capacity

import "time"

// A cost is what one router takes, the kernel's and the agent's shares included.
type cost struct {
	// bytesPerEnd is for each end of a link. bytesPerRoute is for each of the lab's prefixes, if every router holds
	// them all.
	bytes, bytesPerEnd, bytesPerRoute int64
	threads, files, filesPerEnd       int64
	neighbours, neighboursPerEnd      int64
	// These are processor times: for each second, for each hello interval, and for learning a route.
	perSecond, perHello, perEndHello, perRoute time.Duration
	// A router's wake-up costs more when many share a machine. These are added for each other router there: at each
	// hello, and at the start.
	contentionPerHello, contentionAtStart time.Duration
}

const (
	kib = 1 << 10
	mib = 1 << 20
	µs  = time.Microsecond
)

// What each program costs. docs/sizing.md says where each number comes from.
var (
	routerdCost = cost{
		bytes:              1280 * kib,
		bytesPerEnd:        96 * kib,
		threads:            2,
		files:              5,
		perSecond:          22 * µs,
		perHello:           50 * µs,
		perEndHello:        6 * µs,
		contentionPerHello: 110 * time.Nanosecond,
		contentionAtStart:  2200 * time.Nanosecond,
	}
	// A port needs an ARP entry for its neighbour, and up to two for multicast groups.
	birdCost = cost{
		bytes:            1536 * kib,
		bytesPerEnd:      96 * kib,
		bytesPerRoute:    2 * kib,
		threads:          1,
		files:            5,
		neighbours:       1,
		neighboursPerEnd: 3,
		perSecond:        450 * µs,
		perEndHello:      200 * µs,
		perRoute:         250 * µs,
	}
	frrCost = cost{
		bytes:            20 * mib,
		bytesPerEnd:      160 * kib,
		bytesPerRoute:    4 * kib,
		threads:          10,
		files:            6,
		neighbours:       1,
		neighboursPerEnd: 3,
		perSecond:        1000 * µs,
		perEndHello:      500 * µs,
		perRoute:         500 * µs,
	}
	// containerCost comes on top of what runs in the container.
	containerCost = cost{bytes: 4 * mib, threads: 13}
	// virtualCost comes on top for the virtual clock, whose keeper has a descriptor for each end of a link.
	virtualCost = cost{files: 2, filesPerEnd: 1}
	// stationCost is that of a plain station. It has an ARP entry for its router, which has one for it.
	stationCost = cost{bytes: 320 * kib, files: 2, neighbours: 2}
	// edgeCost is that of edged, which reactive adds to each router and station.
	edgeCost = cost{bytes: 3328 * kib, threads: 4, files: 2}
	// simulatedCost is all that a simulated router takes.
	simulatedCost = cost{bytes: 10 * kib, bytesPerEnd: 5 * kib}
)

const (
	// graphBytes is what an agent keeps for each router and link of the whole lab, wherever they run.
	graphBytes = 512
	// idleShare is the most of the processors that an idle lab should take. The rest is for its changes and probes.
	idleShare = 0.5
	// longStart is the processor time, on all cores, beyond which a start measures the host's speed and not the
	// protocol's timers.
	longStart = 10 * time.Second
	// headroom is how far above an even share placement may load a host.
	headroom = 1.1
)

// reserved is what labs leave for the agent and the rest of the machine.
var reserved = Amounts{Memory: 256 * mib, Threads: 512, Files: 256}

// plus adds another program's fixed costs, which do not depend on routes.
func (c cost) plus(other cost) cost {
	c.bytes += other.bytes
	c.threads += other.threads
	c.files += other.files
	c.filesPerEnd += other.filesPerEnd
	return c
}
