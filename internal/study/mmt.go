package study

import (
	"slices"

	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/study/internal/check"
)

// MMTOptions are the limits of Multi-Meshed Trees.
type MMTOptions struct {
	// Hops is the most links between a root and a router that holds one of its ids.
	Hops int `json:"hops"`
	// IDs is the most ids that a router holds from one root.
	IDs int `json:"ids"`
}

// The thesis uses two ids. Its example stops at 3 hops, but the clouds of long-haul maps need more than 32.
func defaultMMT() MMTOptions { return MMTOptions{Hops: 64, IDs: 2} }

func (s *Study) checkMMT() error {
	// A plan from before the key mmt existed has none, and needs none unless it runs meshed trees.
	used := slices.ContainsFunc(s.Protocols, func(name protocol.Name) bool { return name.Spec().MeshedTrees })
	if !used && s.MMT == (MMTOptions{}) {
		return nil
	}
	// A packet goes up one tree path and down another, and may cross 255 links in all.
	const maxHops = 127
	return check.First(check.Range("mmt.hops", s.MMT.Hops, 1, maxHops), check.Range("mmt.ids", s.MMT.IDs, 1, 16))
}
