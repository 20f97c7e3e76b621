package trpmodel

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/clouds"
)

// A Nested address is a cloud's address, and a router's address inside that cloud. A cloud of one router has no inner
// half, and a cloud with no way up has no outer half. The outer half's owner is a cloud, and the inner half's is an id
// inside the cloud.
type Nested struct{ Outer, Inner *Address }

// String writes n as in "3.3356:248:99{2.20:72}".
func (n Nested) String() (text string) {
	if n.Outer != nil {
		text = n.Outer.String()
	}
	if n.Inner != nil {
		text += "{" + n.Inner.String() + "}"
	}
	return text
}

// Bits returns the length of both halves on the wire.
func (n Nested) Bits() (bits int) {
	for _, half := range []*Address{n.Outer, n.Inner} {
		if half != nil {
			bits += half.Bits()
		}
	}
	return bits
}

// A Nest is a lab once TRP has converged between its clouds, and inside each.
type Nest struct {
	*clouds.Layout
	// Between is the network of the clouds, and Inside that of each one's routers.
	Between *Network
	Inside  []*Network
}

// SettleNested returns what nested TRP makes of a layout.
func SettleNested(layout *clouds.Layout) *Nest {
	nest := &Nest{Layout: layout, Between: Settle(layout.Outer)}
	for i := range layout.Clouds {
		nest.Inside = append(nest.Inside, Settle(&layout.Clouds[i].Inside))
	}
	return nest
}

// halves returns a router's outer and inner addresses.
func (nest *Nest) halves(n topology.NodeID) (outer, inner []*Address) {
	cloud := nest.Of[n]
	if len(nest.Clouds[cloud].Members) > 1 {
		inner = nest.Inside[cloud].Addresses[nest.InsideID[n]]
	}
	return nest.Between.Addresses[cloud], inner
}

// Addresses lists a router's: the primary pair, and then each other half with the primary one of the other kind.
func (nest *Nest) Addresses(n topology.NodeID) []Nested {
	outer, inner := nest.halves(n)
	if len(outer)+len(inner) == 0 {
		return nil
	}
	var primary Nested
	if len(outer) > 0 {
		primary.Outer, outer = outer[0], outer[1:]
	}
	if len(inner) > 0 {
		primary.Inner, inner = inner[0], inner[1:]
	}
	all := []Nested{primary}
	for _, a := range outer {
		all = append(all, Nested{a, primary.Inner})
	}
	for _, a := range inner {
		all = append(all, Nested{primary.Outer, a})
	}
	return all
}

// Find returns the routers at an address: one, or with no inner half all of a cloud's.
func (nest *Nest) Find(text string) ([]topology.NodeID, error) {
	want, err := ParseNested(text)
	if err != nil {
		return nil, err
	}
	cloud := nest.Between.holder(want.Outer)
	if cloud < 0 {
		return nil, fmt.Errorf("no cloud has the address %s", want.Outer)
	}
	members := nest.Clouds[cloud].Members
	if want.Inner == nil {
		return members, nil
	}
	inside := nest.Inside[cloud].holder(want.Inner)
	if inside < 0 || len(members) == 1 {
		return nil, fmt.Errorf("no router of cloud %s has the inner address %s",
			wording.Excerpt(nest.Outer.Nodes[cloud].Name), want.Inner)
	}
	return members[inside : inside+1], nil
}

// holder returns the router with an address like the given one, or -1.
func (net *Network) holder(like *Address) int {
	text := like.String()
	return slices.IndexFunc(net.Addresses, func(held []*Address) bool {
		return slices.ContainsFunc(held, func(a *Address) bool {
			return a.Tier == like.Tier && a.Digit == like.Digit && a.String() == text
		})
	})
}

// ParseNested reads an address that has an outer half, as String writes it. Its halves have no owners.
func ParseNested(text string) (n Nested, err error) {
	outer, rest, opened := strings.Cut(text, "{")
	inner, after, closed := strings.Cut(rest, "}")
	var slip string
	switch {
	case strings.Contains(outer, "}"):
		slip = "a } has no { before it"
	case strings.Contains(rest, "{"):
		slip = "it has a second {, and clouds nest one level deep"
	case opened && !closed:
		slip = "its { is not closed"
	case after != "":
		slip = wording.Excerpt(after) + " follows the }"
	default:
		n.Outer, slip = parseHalf("outer", outer)
		if slip == "" && opened {
			n.Inner, slip = parseHalf("inner", inner)
		}
	}
	if slip != "" {
		return Nested{}, fmt.Errorf("%s is no address: %s; write one as in 2.1:4{2.1:3}", wording.Excerpt(text), slip)
	}
	return n, nil
}

// parseHalf returns an address, or what is wrong with it.
func parseHalf(half, text string) (a *Address, slip string) {
	const deepest = 63
	head, digits, dotted := strings.Cut(text, ".")
	tier, err := strconv.ParseUint(head, 10, 8)
	switch {
	case text == "":
		return nil, "its " + half + " half is missing"
	case !dotted || err != nil || tier == 0 || tier > deepest:
		return nil, fmt.Sprintf("its %s half must begin with a tier from 1 to %d, and a dot", half, deepest)
	}
	fields := strings.Split(digits, ":")
	for i, field := range fields {
		digit, err := strconv.ParseUint(field, 10, 32)
		if err != nil || digit == 0 {
			return nil, fmt.Sprintf("%s in its %s half is not a digit from 1 to 4294967295",
				wording.Excerpt(field), half)
		}
		a = &Address{Tier: i + 1, Digit: uint32(digit), Parent: a}
	}
	if len(fields) != int(tier) {
		return nil, fmt.Sprintf("its %s half is of tier %d, which needs as many digits, not %d",
			half, tier, len(fields))
	}
	return a, ""
}
