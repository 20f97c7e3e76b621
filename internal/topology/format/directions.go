package format

import (
	"errors"

	"github.com/tierlab/tierlab/internal/topology"
)

var errOneWay = errors.New(
	"this format lists each link in both directions, and this one has no reverse; is the file cut short?")

// An undirectedLink is what a link and its reverse have in common.
type undirectedLink struct {
	ends     topology.Pair
	relation topology.Relation
}

// undirected returns a link's undirectedLink, and reports whether the file gave the link the other way round.
func (b *builder) undirected(index int) (_ undirectedLink, reverse bool) {
	l := b.graph.Links[index]
	if l.Relation == topology.Provider {
		return undirectedLink{topology.Pair{l.A, l.B}, l.Relation}, b.fromCustomer[index]
	}
	return undirectedLink{l.Pair(), l.Relation}, l.A > l.B
}

// foldDirections keeps each link once if the file lists every link in both directions. Otherwise
// a repeated row is a parallel link.
func (b *builder) foldDirections() {
	surplus := make(map[undirectedLink]int, len(b.graph.Links))
	for i := range b.graph.Links {
		if key, reverse := b.undirected(i); reverse {
			surplus[key]--
		} else {
			surplus[key]++
		}
	}
	symmetric := len(surplus) > 0
	for _, n := range surplus {
		symmetric = symmetric && n == 0
	}
	if symmetric {
		b.notice("every link is listed in both directions; kept each once")
		b.keepOneDirection()
	} else if repeats := len(b.graph.Links) - len(surplus); repeats > 0 {
		b.notice("kept %d repeated row(s) as parallel links", repeats)
	}
}

// keepOneDirection merges each link with its reverse. Where their measures differ, the larger stays.
func (b *builder) keepOneDirection() {
	reverses := map[undirectedLink][]topology.Link{}
	for i, l := range b.graph.Links {
		if key, reverse := b.undirected(i); reverse {
			reverses[key] = append(reverses[key], l)
		}
	}
	var kept []topology.Link
	unequal := 0
	for i, l := range b.graph.Links {
		key, reverse := b.undirected(i)
		if back := reverses[key]; !reverse && len(back) > 0 {
			if l.Weight != back[0].Weight || l.Delay != back[0].Delay {
				unequal++
			}
			l.Weight = max(l.Weight, back[0].Weight)
			l.Delay = max(l.Delay, back[0].Delay)
			reverses[key] = back[1:]
			kept = append(kept, l)
		}
	}
	b.graph.Links = kept
	if unequal > 0 {
		b.notice("%d link(s) have another weight or delay in each direction; kept the larger", unequal)
	}
}
