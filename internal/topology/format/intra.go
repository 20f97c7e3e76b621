package format

import (
	"path/filepath"
	"regexp"
	"strings"

	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology"
)

var (
	// A router is its city and then its number, as in San+Jose,+CA4062.
	intraRow   = regexp.MustCompile(`^(\S*[^\s\d])\d+\s+(\S*[^\s\d])\d+\s+[\d.]+$`)
	intraNames = strings.NewReplacer(",+", "_", "+", "_", ",", "_")
)

// isIntra recognises Rocketfuel's weights and latencies by the + that stands for a space in a city's name.
func isIntra(file *source.File) bool {
	return intraRow.MatchString(firstRow(file)) && strings.Contains(head(file), ",+") && commentedHeader(file) == nil
}

// isLatencies goes by the file's name, as nothing in the content tells latencies from weights.
func isLatencies(file *source.File) bool {
	return strings.Contains(strings.ToLower(filepath.Base(file.Name)), "latenc") && isIntra(file)
}

func readLatencies(b *builder) error { return readIntra(b, delayKey) }

func readWeights(b *builder) error {
	if !strings.Contains(strings.ToLower(filepath.Base(b.file.Name)), "weight") {
		b.notice("took the numbers as weights; for delays, give --format %s", RocketfuelLatencies)
	}
	return readIntra(b, weightKey)
}

func readIntra(b *builder, measure attribute) error {
	lines := map[topology.Pair]int{}
	for line, row := range rows(b.file) {
		match := intraRow.FindStringSubmatch(row)
		if match == nil {
			return b.file.Errorf(line, "expected two routers and a number, as in Austin,+TX7 Dallas,+TX9 2.5, "+
				"but found %s", wording.Excerpt(row))
		}
		fields := strings.Fields(row)
		link, err := b.ends(line, fields[0], fields[1])
		if err == nil {
			err = b.addDescribed(line, link, attributes{measure: fields[len(fields)-1]})
		}
		if err != nil {
			return err
		}
		for i, id := range [...]topology.NodeID{link.A, link.B} {
			if n := &b.graph.Nodes[id]; n.Label == "" {
				n.Label = n.Name
				n.Name = intraNames.Replace(n.Name)
				n.City = rocketfuelCity(match[i+1])
			}
		}
		lines[topology.Pair{link.A, link.B}] = line
	}
	for _, l := range b.graph.Links {
		if lines[topology.Pair{l.B, l.A}] == 0 {
			return b.file.Errorf(lines[topology.Pair{l.A, l.B}], "%w", errOneWay)
		}
	}
	b.keepOneDirection()
	return nil
}
