package simtest

import (
	"strconv"
	"strings"

	"github.com/tierlab/tierlab/routerd/control"
)

// A Promise is what docs/protocol.md promises of a quiet network. It is worked out from the links
// and the roles, with none of the protocol's code.
type Promise struct {
	// Tier is each router's distance from tier 1, counted from 1, or 0 if it cannot climb there.
	Tier []int
	// Whole says that tier-1 links join all live tier-1 routers.
	Whole bool
	// part numbers the connected parts of the core from 1, and gives the one that each router must reach, or 0.
	part []int
}

// Holds reports whether a packet from one router to another must arrive.
func (p Promise) Holds(from, to int) bool { return p.part[from] != 0 && p.part[from] == p.part[to] }

// Promise returns the promise for the network as it stands.
func (n *Net) Promise() Promise {
	configs := n.Scenario.Routers
	below, across := make([][]int, n.Size), make([][]int, n.Size)
	for i, ends := range n.Scenario.Links {
		if !n.Works(i) {
			continue
		}
		for side, near := range ends {
			far := ends[1-side].Router
			role := configs[near.Router].Ports[near.Port-1].Role
			if configs[far].Tier1 != 0 && configs[near.Router].Tier1 != 0 {
				across[near.Router] = append(across[near.Router], far)
			} else if role == control.RoleDown || role == control.RoleAny {
				below[near.Router] = append(below[near.Router], far)
			}
		}
	}

	// Find the connected parts of tier 1.
	p := Promise{Tier: make([]int, n.Size), part: make([]int, n.Size)}
	var queue []int
	parts, partOfNumber := 0, map[string]int{}
	for router, config := range configs {
		if config.Tier1 == 0 || n.Router(router) == nil {
			continue
		}
		if p.part[router] == 0 {
			parts++
			flood(across, p.part, router, parts)
		}
		p.Tier[router] = 1
		queue = append(queue, router)
		partOfNumber[strconv.Itoa(int(config.Tier1))] = p.part[router]
	}
	p.Whole = parts <= 1

	// Search down from tier 1, breadth first.
	for ; len(queue) > 0; queue = queue[1:] {
		for _, child := range below[queue[0]] {
			if p.Tier[child] != 0 || p.Tier[queue[0]] == 63 {
				continue
			}
			p.Tier[child] = p.Tier[queue[0]] + 1
			p.part[child] = 1
			queue = append(queue, child)
			// With a split core, a router belongs to the part that its primary address names. One with no address stays
			// in part 1, so that the check fails.
			if addresses := n.addressesUnless(p.Whole, child); len(addresses) > 0 {
				_, digits, _ := strings.Cut(addresses[0], ".")
				number, _, _ := strings.Cut(digits, ":")
				p.part[child] = max(partOfNumber[number], 1)
			}
		}
	}
	return p
}

func (n *Net) addressesUnless(skip bool, router int) []string {
	if skip {
		return nil
	}
	return n.State(router).Addresses
}

func flood(neighbours [][]int, marks []int, router, mark int) {
	if marks[router] == 0 {
		marks[router] = mark
		for _, next := range neighbours[router] {
			flood(neighbours, marks, next, mark)
		}
	}
}

// Check sends packets between those of the pairs that are promised, and fails if one does not arrive.
// It returns the number that it tried.
func (n *Net) Check(t Fataler, promise Promise, pairs [][2]int, rounds int) int {
	t.Helper()
	var promised [][2]int
	for _, pair := range pairs {
		if pair[0] != pair[1] && promise.Holds(pair[0], pair[1]) {
			promised = append(promised, pair)
		}
	}
	arrived := n.Deliver(promised, rounds)
	for _, pair := range promised {
		if !arrived[pair] {
			t.Fatalf("router %d %v does not reach router %d %v; a fresh trace gives %+v",
				pair[0], n.State(pair[0]).Addresses, pair[1], n.State(pair[1]).Addresses, n.Path(pair[0], pair[1]))
		}
	}
	return len(promised)
}
