// Package mpls writes tiered addresses as MPLS label stacks, and reads them back. docs/mpls.md gives the encoding.
package mpls

import (
	"errors"
	"math"
	"slices"

	"github.com/tierlab/tierlab/routerd/internal/tra"
)

// A Label is the 20-bit value of one stack entry.
type Label uint32

// A Stack lists labels from the top down.
type Stack []Label

// Labels are laid out in decimal, because that is how the thesis and every packet analyser print them. The first
// decimal place gives the label's kind, so no label is among the 16 that MPLS reserves.
const (
	// DetourUp and DetourDown are the top label of a packet that goes around a link. A whole address follows them.
	DetourUp   Label = 100
	DetourDown Label = 200
	// climb plus a tier is the top label of a packet that has yet to reach the common ancestor in that tier.
	climb Label = 100
	// A digit of 10 or more is low plus its last five decimal places. If it has more, high plus the rest comes first.
	high Label = 7 * span
	low  Label = 8 * span
	// runMark is followed, in the same label, by a run of up to runLength digits below 10.
	runMark Label = 9
)

const (
	runLength = 5
	// span is the range of the five decimal places that follow a label's kind.
	span = 100_000
)

// MaxLabels is the depth of the largest stack: a leading label, and two for the digit of each tier.
const MaxLabels = 1 + 2*tra.MaxTier

// ErrMalformed reports labels that are not the one encoding of a route.
var ErrMalformed = errors.New("malformed label stack")

// Climb returns the label that takes a packet up to a tier.
func Climb(tier int) Label { return climb + Label(tier) }

// Tier returns the tier that the label climbs to, or 0 for a label of another kind.
func (l Label) Tier() int {
	if l > climb && l <= Climb(tra.MaxTier) {
		return int(l - climb)
	}
	return 0
}

// A Route is a label stack, decoded: the direction of the packet, and the digits of its destination that are left. A
// router joins those to its own address to get the whole destination.
type Route struct {
	// Lead is the label above the digits: Climb of a tier, DetourUp or DetourDown. It is zero for a descending packet,
	// whose digits start with the last digit of the router that receives it.
	Lead   Label
	Digits []tra.Digit
}

// A Scratch is memory for one stack and its route, so that switching need not allocate.
type Scratch struct {
	labels [MaxLabels]Label
	digits [tra.MaxTier]tra.Digit
}

// Build returns a stack: the label lead unless that is zero, and then an address's digits from a tier on.
func (s *Scratch) Build(lead Label, to tra.Address, from int) Stack {
	stack := Stack(s.labels[:0])
	// Fill the runs from the last digit, so that removing the first digit changes only the top label.
	for tier := to.Tier(); tier >= from; {
		if d := to.Digit(tier); d >= 10 {
			stack = append(stack, low+Label(d%span))
			tier--
			if d >= span {
				stack = append(stack, high+Label(d/span))
			}
			continue
		}
		run, place := Label(0), Label(1)
		for ; tier >= from && to.Digit(tier) < 10 && place < span; tier-- {
			run += place * Label(to.Digit(tier))
			place = 10 * place
		}
		stack = append(stack, runMark*place+run)
	}
	if lead != 0 {
		stack = append(stack, lead)
	}
	slices.Reverse(stack)
	return stack
}

// Parse returns the route that a stack encodes.
func (s *Scratch) Parse(stack Stack) (Route, error) {
	route := Route{Digits: s.digits[:0]}
	if len(stack) > 0 && (stack[0].Tier() > 0 || stack[0] == DetourUp || stack[0] == DetourDown) {
		route.Lead, stack = stack[0], stack[1:]
	}
	most := tra.MaxTier + 1 - max(route.Lead.Tier(), 1)
	for afterRun := false; len(stack) > 0; {
		var digits [runLength]tra.Digit
		count, used := readDigits(stack, &digits)
		isRun := digits[0] < 10
		shortLaterRun := afterRun && isRun && count < runLength
		if count == 0 || len(route.Digits)+count > most || shortLaterRun {
			return Route{}, ErrMalformed
		}
		route.Digits = append(route.Digits, digits[:count]...)
		stack = stack[used:]
		afterRun = isRun
	}
	if len(route.Digits) == 0 {
		return Route{}, ErrMalformed
	}
	return route, nil
}

// readDigits reads the digits at the top of a stack. It returns how many there are, and how many labels they took, or
// zeros if the labels are malformed.
func readDigits(stack Stack, digits *[runLength]tra.Digit) (count, used int) {
	top := stack[0]
	switch top / span * span {
	case low:
		digits[0] = tra.Digit(top - low)
		if digits[0] < 10 {
			return 0, 0
		}
		return 1, 1
	case high:
		if top == high || len(stack) < 2 || stack[1]/span*span != low {
			return 0, 0
		}
		wide := uint64(top-high)*span + uint64(stack[1]-low)
		digits[0] = tra.Digit(wide)
		if wide > math.MaxUint32 {
			return 0, 0
		}
		return 1, 2
	}
	for ; top%10 != 0 && top >= 10 && count < runLength; top /= 10 {
		digits[count] = tra.Digit(top % 10)
		count++
	}
	slices.Reverse(digits[:count])
	if top != runMark {
		return 0, 0
	}
	return count, 1
}
