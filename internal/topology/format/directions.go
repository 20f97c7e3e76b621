package format

import (
	"errors"
	"slices"

	"github.com/tierlab/tierlab/internal/topology"
)

var errOneWay = errors.New("this format lists each link in both directions, and this one has no reverse; is the file cut short?")

// foldDirections keeps each link once if the file lists every link in both directions. Otherwise
// a repeated row is a parallel link.
func (b *builder) foldDirections() {
	counts := make(map[topology.Pair]int, len(b.graph.Links))
	for _, l := range b.graph.Links {
		counts[topology.Pair{l.A, l.B}]++
	}
	symmetric, distinct := len(counts) > 0, 0
	for pair, n := range counts {
		back := counts[topology.Pair{pair[1], pair[0]}]
		if symmetric = symmetric && back == n; back == 0 || pair[0] < pair[1] {
			distinct++
		}
	}
	if symmetric {
		b.notice("every link is listed in both directions; kept each once")
		b.keepOneDirection()
	} else if repeats := len(b.graph.Links) - distinct; repeats > 0 {
		b.notice("kept %d repeated row(s) as parallel links", repeats)
	}
}

// keepOneDirection merges each link with its reverse. Where their measures differ, the larger stays.
func (b *builder) keepOneDirection() {
	reverse := map[topology.Pair][]topology.Link{}
	b.graph.Links = slices.DeleteFunc(b.graph.Links, func(l topology.Link) bool {
		if l.A > l.B {
			reverse[l.Pair()] = append(reverse[l.Pair()], l)
		}
		return l.A > l.B
	})
	unequal := 0
	for i := range b.graph.Links {
		l := &b.graph.Links[i]
		back := reverse[l.Pair()]
		if len(back) == 0 {
			continue
		}
		if l.Weight != back[0].Weight || l.Delay != back[0].Delay {
			unequal++
		}
		l.Weight, l.Delay, reverse[l.Pair()] = max(l.Weight, back[0].Weight), max(l.Delay, back[0].Delay), back[1:]
	}
	if unequal > 0 {
		b.notice("%d link(s) have another weight or delay in each direction; kept the larger", unequal)
	}
}
