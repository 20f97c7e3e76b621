package topostats

import (
	"maps"
	"math"
	"slices"

	"github.com/tierlab/tierlab/internal/analysis/trpmodel"
	"github.com/tierlab/tierlab/internal/topology"
)

// Addresses compares TRP's addresses with IP's, of which each end of each link has one.
type Addresses struct {
	// Primary is one address a router, and All adds those from its other parents.
	Primary Supply `json:"primary"`
	All     Supply `json:"all"`
	IPv4    Supply `json:"ipv4"`
	IPv6    Supply `json:"ipv6"`
	// Lengths counts the primary addresses by their length.
	Lengths []Length `json:"lengths"`
	// HDRatio is the logarithm of the number of all addresses, over that of the capacity of the tiers that they reach.
	HDRatio  float64    `json:"hd_ratio"`
	Capacity []Capacity `json:"capacity"`
}

// A Supply is a set of addresses.
type Supply struct {
	Count     int   `json:"count"`
	TotalBits int   `json:"total_bits"`
	Bits      Range `json:"bits"`
}

func (s *Supply) add(bits int) {
	s.Count++
	s.TotalBits += bits
	s.Bits.add(bits)
}

// A Length is the number of addresses that have so many bits.
type Length struct {
	Bits  int `json:"bits"`
	Count int `json:"count"`
}

// A Capacity is what addresses with 12-bit digits can name, down to a tier.
type Capacity struct {
	Tier int `json:"tier"`
	// PublishedBits is the thesis's equation 5.2, which omits the two bits that close an address.
	PublishedBits int     `json:"published_bits"`
	EncodedBits   int     `json:"encoded_bits"`
	AtTier        float64 `json:"at_tier"`
	Total         float64 `json:"total"`
	// AtThreshold is its equation 5.5: the number of addresses at which the HD ratio reaches 0.94.
	AtThreshold float64 `json:"at_threshold"`
}

func capacities(depth int) (rows []Capacity) {
	const digitBits, threshold = 12, 0.94
	total := 0.0
	var longest *trpmodel.Address
	for tier := 1; tier <= depth; tier++ {
		atTier := math.Pow(2, float64(digitBits*tier))
		total += atTier
		longest = &trpmodel.Address{Tier: tier, Digit: 1<<digitBits - 1, Parent: longest}
		rows = append(rows, Capacity{tier, 14*tier + 6, longest.Bits(), atTier, total, math.Pow(total, threshold)})
	}
	return rows
}

func addresses(lab *topology.Graph, net *trpmodel.Network) (a Addresses) {
	const publishedRows = 13
	lengths, depth := map[int]int{}, 0
	for _, held := range net.Addresses {
		for i, address := range held {
			bits := address.Bits()
			a.All.add(bits)
			if i == 0 {
				a.Primary.add(bits)
				lengths[bits]++
			}
			depth = max(depth, address.Tier)
		}
	}
	for range 2 * len(lab.Links) {
		a.IPv4.add(32)
		a.IPv6.add(128)
	}
	for _, bits := range slices.Sorted(maps.Keys(lengths)) {
		a.Lengths = append(a.Lengths, Length{bits, lengths[bits]})
	}
	a.Capacity = capacities(max(depth, publishedRows))
	a.HDRatio = math.Log(float64(a.All.Count)) / math.Log(a.Capacity[depth-1].Total)
	return a
}
