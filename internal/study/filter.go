package study

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/study/internal/check"
	"github.com/tierlab/tierlab/internal/topology/tiers"
)

// A LinkKind is a link's place in the healthy lab.
type LinkKind string

// An Uplink joins two tiers, a Trunk two routers of one tier below the core, and a CoreLink two of tier 1.
const (
	Uplink       LinkKind = "uplink"
	Trunk        LinkKind = "trunk"
	CoreLink     LinkKind = "core"
	ProviderLink LinkKind = "provider"
	PeerLink     LinkKind = "peer"
)

// LinkKinds lists them all.
var LinkKinds = []LinkKind{Uplink, Trunk, CoreLink, ProviderLink, PeerLink}

// A Filter narrows the routers or links to choose from. A link is in a city or an AS if either end
// is, and in the tier of its lower end.
type Filter struct {
	// In a step, City and AS may also be Random or Each.
	City string   `json:"city,omitempty"`
	AS   string   `json:"as,omitempty"`
	Tier int      `json:"tier,omitempty"`
	Kind LinkKind `json:"kind,omitempty"`
}

// Place returns the filter's city or AS, of which it has at most one. In a step that may be a choice.
func (f Filter) Place() Choice { return Choice(f.City + f.AS) }

func (f Filter) check(path string) error {
	if f.Kind != "" && !slices.Contains(LinkKinds, f.Kind) {
		return check.OneOf(path+".kind", f.Kind, LinkKinds...)
	}
	return check.Range(path+".tier", f.Tier, 0, tiers.MaxTier)
}

// InWords describes the filter for a person, and is empty if it admits all.
func (f Filter) InWords() string {
	var words []string
	if f.Kind != "" {
		words = append(words, "kind "+string(f.Kind))
	}
	if f.Tier != 0 {
		words = append(words, fmt.Sprint("tier ", f.Tier))
	}
	if place := f.Place(); place != "" {
		words = append(words, string(place))
	}
	return strings.Join(words, ", ")
}
