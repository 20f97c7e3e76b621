package format

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/tierlab/tierlab/internal/source"
	"github.com/tierlab/tierlab/internal/topology"
)

var (
	barRow     = regexp.MustCompile(`^\d+\s*\|\s*\d+\s*\|`)
	spacedRow  = regexp.MustCompile(`^\d+\s+\d+\s+(-1|0|1|2)$`)
	cliqueLine = regexp.MustCompile(`^#\s*(?:inferred|input) clique:(.*)`)
)

// isASRel knows CAIDA's files by their bars. The older form has spaces, and differs from an edge
// list with small weights only by its rows of -1.
func isASRel(file *source.File) bool {
	const sample = 1000
	seen := 0
	for _, row := range rows(file) {
		if barRow.MatchString(row) || spacedRow.MatchString(row) && strings.HasSuffix(row, "-1") {
			return true
		}
		if seen++; seen == sample {
			break
		}
	}
	return false
}

func readASRel(b *builder) error {
	type sighting struct {
		line int
		link topology.Link
	}
	seen := map[topology.Pair]sighting{}
	for line, row := range rows(b.file) {
		link, err := readASRow(b, line, row)
		if err != nil {
			return err
		}
		first, repeated := seen[unordered(link)]
		if !repeated {
			seen[unordered(link)] = sighting{line, link}
			if err := b.add(line, link); err != nil {
				return err
			}
		} else if link.Relation != first.link.Relation || link.Relation == topology.Provider && link.A != first.link.A {
			return b.file.Errorf(line, "%s contradicts line %d", source.Excerpt(row), first.line)
		}
	}
	for _, line := range b.file.Lines() {
		if line[0] != '#' {
			continue
		}
		if match := cliqueLine.FindStringSubmatch(line); match != nil {
			b.graph.Clique = nil
			for number := range strings.FieldsSeq(match[1]) {
				if id, ok := b.ids["as"+number]; ok {
					b.graph.Clique = append(b.graph.Clique, id)
				}
			}
		}
	}
	return nil
}

func readASRow(b *builder, line int, row string) (topology.Link, error) {
	fields, firstProvides := strings.Split(row, "|"), "-1"
	if len(fields) == 1 {
		// The older form reads the sign the other way round.
		fields, firstProvides = strings.Fields(row), "1"
	}
	if len(fields) < 3 {
		return topology.Link{}, b.file.Errorf(line, "expected two AS numbers and a relationship, as in 174|3356|0, but found %s", source.Excerpt(row))
	}
	for i, field := range fields[:2] {
		number, err := strconv.ParseUint(strings.TrimSpace(field), 10, 32)
		if err != nil {
			return topology.Link{}, b.file.Errorf(line, "%s is not an AS number", source.Excerpt(field))
		}
		fields[i] = "as" + strconv.FormatUint(number, 10)
	}
	link, err := b.ends(line, fields[0], fields[1])
	switch kind := strings.TrimSpace(fields[2]); kind {
	case "0", "2": // siblings count as peers
		link.Relation = topology.Peer
	case "-1", "1":
		if link.Relation = topology.Provider; kind != firstProvides {
			link = link.Flip()
		}
	default:
		return link, b.file.Errorf(line, "the relationship is %s; expected -1, 0, 1 or 2", source.Excerpt(kind))
	}
	return link, err
}
