package load

import (
	"cmp"
	"fmt"

	"go.yaml.in/yaml/v3"

	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/internal/check"
	"github.com/tierlab/tierlab/internal/support/seed"
	"github.com/tierlab/tierlab/internal/topology"
)

func stationsField(to *[]study.StationRule) field {
	rule := func(r *study.StationRule) field {
		return mapping(fields{
			"name":  text(&r.Name),
			"at":    text(&r.At),
			"count": nonZero(&r.Count, whole),
			"kind":  choice(&r.Kind, topology.StationKinds...),
			"city":  text(&r.City),
			"as":    text(&r.AS),
			"tier":  nonZero(&r.Tier, whole),
		})
	}
	only := func(read func(*study.StationRule) field) field {
		return func(d *decoder, path string, node *yaml.Node) error {
			*to = make([]study.StationRule, 1)
			if d.describing == nil {
				path = check.ItemPath("stations", 0)
				d.lines[check.ItemPath("stations", 0)] = node.Line
			}
			return read(&(*to)[0])(d, path, node)
		}
	}
	count := func(r *study.StationRule) field { return nonZero(&r.Count, whole) }
	return byKind(only(rule), only(count), items(to, "a list of stations", rule))
}

// homesOf returns the routers behind which a rule puts stations.
func homesOf(r study.StationRule, lab *study.Finder, from seed.Seed, index int) (routers []topology.NodeID, _ error) {
	if r.At != "" && !study.Choice(r.At).Valid() {
		n, err := lab.Node(r.At)
		return []topology.NodeID{n}, err
	}
	filter, err := lab.Normalise(r.Filter())
	if err != nil {
		return nil, err
	}
	for n := range topology.NodeID(len(lab.Nodes)) {
		if lab.AdmitsNode(filter, n) {
			routers = append(routers, n)
		}
	}
	switch {
	case len(routers) == 0:
		return nil, fmt.Errorf("the lab has no router of %s", filter.InWords())
	case r.Name != "" || study.Choice(r.At) == study.Random:
		return []topology.NodeID{seed.Pick(from.Stream("stations", index), routers)}, nil
	}
	return routers, nil
}

// addStations gives a lab the study's stations, after those of its own file.
func addStations(s *study.Study, g *topology.Graph) error {
	if len(s.Stations) == 0 {
		return nil
	}
	lab := study.NewFinder(g)
	unnamed := map[topology.NodeID]int{}
	for i, rule := range s.Stations {
		homes, err := homesOf(rule, lab, s.Seed, i)
		if err != nil {
			return check.At(check.ItemPath("stations", i)+".at", err)
		}
		var stations []topology.Station
		for _, home := range homes {
			for range max(rule.Count, 1) {
				station := topology.Station{Name: rule.Name, Kind: cmp.Or(rule.Kind, topology.Static), Home: home}
				if rule.Name == "" {
					unnamed[home]++
					station.Name = fmt.Sprintf("%s-s%d", g.Nodes[home].Name, unnamed[home])
				}
				stations = append(stations, station)
			}
		}
		if err := g.AddStations(stations...); err != nil {
			return check.At(check.ItemPath("stations", i), err)
		}
	}
	if err := g.CheckStations(); err != nil {
		return check.At("stations", err)
	}
	return nil
}
