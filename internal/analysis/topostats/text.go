package topostats

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Sections returns the figures as tables of text, each with its headings first.
func (s *Stats) Sections() [][][]string {
	sections := [][][]string{s.overview(), s.tierRows()}
	supplies := s.Addresses.supplyRows()
	if n := s.Nesting; n != nil {
		sections = append(sections, n.rows())
		supplies = slices.Insert(supplies, 3,
			append(numbers("TRP, nested primary", n.Bits.count, n.Bits.total), n.Bits.cells()...))
	}
	if len(s.Cities) > 0 {
		sections = append(sections, s.cityRows())
	}
	sections = append(sections, supplies, s.Addresses.lengthRows(), s.Addresses.capacityRows(len(s.Tiers)),
		s.Tables.rows(), s.Paths.rows())
	if len(s.Routers) > 0 {
		sections = append(sections, s.routerRows())
	}
	return sections
}

func (s *Stats) routerRows() [][]string {
	rows := [][]string{{"ROUTER", "TABLE", "ADDRESSES"}}
	if s.Nesting != nil {
		rows[0] = append(rows[0], "CLOUD", "NESTED")
	}
	for _, r := range s.Routers {
		row := []string{
			r.Name, strconv.Itoa(r.Table), strings.Join(r.Addresses, " "), r.Cloud, strings.Join(r.Nested, " "),
		}
		rows = append(rows, row[:len(rows[0])])
	}
	return rows
}

func numbers(first string, rest ...int) []string {
	row := []string{first}
	for _, n := range rest {
		row = append(row, strconv.Itoa(n))
	}
	return row
}

func (r *Range) cells() []string {
	if r == nil {
		return []string{"-", "-"}
	}
	return []string{fmt.Sprintf("%.2f", r.Mean), strconv.Itoa(r.Max)}
}

func (s *Stats) overview() [][]string {
	file := fmt.Sprintf("%d nodes, %d links, %d component(s), largest degree %d",
		s.Nodes, s.Links, s.Components, s.MaxDegree)
	if s.ParallelLinks > 0 {
		file += fmt.Sprintf("; %d parallel link(s) not counted", s.ParallelLinks)
	}
	rows := [][]string{{"file", file}}
	if s.ProviderLinks+s.PeerLinks > 0 {
		rows = append(rows, []string{
			"relationships", fmt.Sprintf("%d provider links, %d peer links", s.ProviderLinks, s.PeerLinks),
		})
	}
	rows = append(rows,
		[]string{
			"lab", fmt.Sprintf("%d routers, %d links, %d tier(s), core rule %s",
				s.Lab.Nodes, s.Lab.Links, len(s.Tiers), s.Core),
		},
		[]string{"HD ratio", fmt.Sprintf("%.3f", s.Addresses.HDRatio)})
	if s.Nesting != nil {
		rows = append(rows, s.Nesting.overview())
	} else if s.grouped != "" {
		rows = append(rows, []string{"clouds", fmt.Sprintf("none; --clouds %s shows what nesting does", s.grouped)})
	}
	return rows
}

func (s *Stats) tierRows() [][]string {
	rows := [][]string{
		{"TIER", "ROUTERS", "PROVIDERS", "STUBS", "MEAN TABLE", "MAX TABLE", "MEAN TREE", "MAX TREE", "ITS ROOT"},
	}
	for _, t := range s.ByTier {
		rows = append(rows, slices.Concat(numbers(strconv.Itoa(t.Tier), t.Routers, t.Providers, t.Stubs),
			t.Table.cells(), t.Tree.cells(), []string{cmp.Or(t.LargestTree, "-")}))
	}
	return rows
}

func (s *Stats) cityRows() [][]string {
	rows := [][]string{{"CITY", "ROUTERS", "OWN LINKS", "BACKBONE", "DISTRIBUTION", "ACCESS"}}
	all := City{}
	for _, c := range s.Cities {
		all = City{
			"all", all.Routers + c.Routers, all.Links + c.Links, all.Backbone + c.Backbone,
			all.Distribution + c.Distribution, all.Access + c.Access,
		}
	}
	for _, c := range append(slices.Clone(s.Cities), all) {
		rows = append(rows, numbers(c.Name, c.Routers, c.Links, c.Backbone, c.Distribution, c.Access))
	}
	return rows
}

func (a *Addresses) supplyRows() [][]string {
	row := func(name string, s Supply) []string {
		return append(numbers(name, s.Count, s.TotalBits), s.Bits.cells()...)
	}
	return [][]string{
		{"ADDRESSES", "COUNT", "TOTAL BITS", "MEAN BITS", "MAX BITS"},
		row("TRP, primary", a.Primary), row("TRP, all", a.All), row("IPv4", a.IPv4), row("IPv6", a.IPv6),
	}
}

func (a *Addresses) lengthRows() [][]string {
	rows := [][]string{{"BITS", "PRIMARY ADDRESSES", "THIS LONG OR LESS"}}
	upTo := 0
	for _, l := range a.Lengths {
		upTo += l.Count
		rows = append(rows, append(numbers(strconv.Itoa(l.Bits), l.Count),
			fmt.Sprintf("%.2f%%", 100*float64(upTo)/float64(a.Primary.Count))))
	}
	return rows
}

func (a *Addresses) capacityRows(depth int) [][]string {
	rows := [][]string{{"TIER", "PUBLISHED BITS", "ENCODED BITS", "CAPACITY", "WITH TIERS ABOVE", "AT HD 0.94"}}
	for _, c := range a.Capacity[:depth] {
		rows = append(rows, append(numbers(strconv.Itoa(c.Tier), c.PublishedBits, c.EncodedBits),
			fmt.Sprintf("%.6g", c.AtTier), fmt.Sprintf("%.6g", c.Total), fmt.Sprintf("%.6g", c.AtThreshold)))
	}
	return rows
}

func (t *Tables) rows() [][]string {
	row := func(name string, r *Range) []string { return append([]string{name}, r.cells()...) }
	return [][]string{
		{"TABLE ENTRIES", "MEAN", "MAX"},
		row("TRP", &t.TRP),
		row("TRP, neighbours only", &t.Neighbours),
		row("OSPF, estimated", &t.OSPF),
		row("BGP, estimated", &t.BGP),
	}
}

func (p *Paths) rows() [][]string {
	which := "ALL"
	stretch := []string{"stretch", "-", "-"}
	if p.Sampled {
		which = "RANDOM"
	}
	if p.StretchMean != nil {
		stretch = []string{"stretch", fmt.Sprintf("%.3f", *p.StretchMean), fmt.Sprintf("%.2f", *p.StretchMax)}
	}
	return [][]string{
		{fmt.Sprintf("PATHS OF %d PAIRS (%s)", p.Pairs, which), "MEAN", "MAX"},
		append([]string{"shortest, hops"}, p.Shortest.cells()...),
		append([]string{fmt.Sprintf("TRP, hops (%d delivered)", p.Delivered)}, p.Hops.cells()...),
		stretch,
	}
}
