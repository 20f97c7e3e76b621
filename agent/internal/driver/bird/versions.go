package bird

import (
	"regexp"

	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/support/version"
)

// This file has all that differs between the supported versions of BIRD.

func (p Program) olderThan(number ...int) bool { return version.ParseNumber(p.Version).Before(number) }

// sizesNetlinkBuffer reports whether BIRD has the option to enlarge its netlink receive buffer.
func (p Program) sizesNetlinkBuffer() bool { return !p.olderThan(2, 0, 9) }

// logsEvents is false for RIP under BIRD 2.0.7, which crashes as it logs the loss of a neighbour whose link was set
// down. It logs its interfaces instead, so only a carrier cut has a detection time.
func (p Program) logsEvents() bool { return p.Speaks != protocol.RIP || !p.olderThan(2, 0, 8) }

var interfaceDown = regexp.MustCompile(`lab < interface (?P<interface>\S+) goes down`)

// pathLabels stand before a route's AS path, in BIRD 2 and in BIRD 3.
var pathLabels = []string{"BGP.as_path:", "bgp_path:"}
