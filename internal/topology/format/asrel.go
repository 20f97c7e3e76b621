package format

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology"
)

var (
	barRow     = regexp.MustCompile(`^\d+\s*\|\s*\d+\s*\|`)
	spacedRow  = regexp.MustCompile(`^\d+\s+\d+\s+(-1|0|1|2)$`)
	asRowEnd   = regexp.MustCompile(`\d\s*[|\s]\s*(-1|0|1|2)\s*(\||$)`)
	cliqueLine = regexp.MustCompile(`^(?:inferred|input) clique:(.*)`)
)

// isASRel recognises CAIDA's files by the | between their fields. The older form has spaces. Only its heading and its
// values of -1 tell it from an edge list with small weights.
func isASRel(file *source.File) bool {
	if commentedHeader(file) != nil {
		return false
	}
	const sample = 1000
	seen := 0
	for _, row := range rows(file) {
		if barRow.MatchString(row) ||
			spacedRow.MatchString(row) &&
				(strings.HasSuffix(row, "-1") || seen == 0 && strings.Contains(head(file), "is a customer of")) {
			return true
		}
		seen++
		if seen == sample {
			break
		}
	}
	return false
}

func readASRel(b *builder) error {
	type sighting struct {
		line     int
		provider topology.NodeID
		relation topology.Relation
		repeated bool
	}
	if err := b.readNodeComments(); err != nil {
		return err
	}
	seen := map[topology.Pair]sighting{}
	count := 0
	repeats := 0
	titles := 0
	spaced := false
	for line, row := range rows(b.file) {
		if strings.Trim(row, "| \t") == "" {
			continue
		}
		if count == 0 && titles < deepestHeader && !unicode.IsDigit(rune(row[0])) && !asRowEnd.MatchString(row) {
			b.notice("took line %d as a title", line)
			titles++
			continue
		}
		link, err := readASRow(b, line, row)
		spaced = !strings.Contains(row, "|")
		if err != nil {
			return err
		}
		first, repeated := seen[link.Pair()]
		switch count++; {
		case !repeated:
			seen[link.Pair()] = sighting{line, link.A, link.Relation, link.A == link.B}
			err = b.add(line, link)
		case link.Relation != first.relation || link.Relation == topology.Provider && link.A != first.provider:
			err = b.file.Errorf(line, "%s contradicts line %d", wording.Excerpt(row), first.line)
		default:
			first.repeated = true
			repeats++
			seen[link.Pair()] = first
		}
		if err != nil {
			return err
		}
	}
	if err := b.checkStatedCount(count); err != nil {
		return err
	}
	if spaced && (repeats > 0 || strings.Contains(head(b.file), "two links listed")) {
		for _, link := range b.graph.Links {
			if s := seen[link.Pair()]; !s.repeated {
				return b.file.Errorf(s.line, "%w", errOneWay)
			}
		}
	}
	readClique(b)
	return nil
}

func readClique(b *builder) {
	for _, comment := range comments(b.file) {
		if match := cliqueLine.FindStringSubmatch(comment); match != nil {
			b.graph.Clique = nil
			for number := range strings.FieldsSeq(match[1]) {
				if id, ok := b.ids["as"+number]; ok && !slices.Contains(b.graph.Clique, id) {
					b.graph.Clique = append(b.graph.Clique, id)
				}
			}
		}
	}
}

func readASRow(b *builder, line int, row string) (topology.Link, error) {
	row, _, _ = strings.Cut(row, "#")
	fields := strings.Split(row, "|")
	firstProvides := "-1"
	if len(fields) == 1 {
		// The older form reads the sign the other way round.
		fields = strings.Fields(row)
		firstProvides = "1"
	}
	if len(fields) < 3 {
		return topology.Link{}, b.file.Errorf(line,
			"expected two AS numbers and a relationship, as in 174|3356|0, but found %s", wording.Excerpt(row))
	}
	for i, field := range fields[:2] {
		number, err := strconv.ParseUint(strings.TrimSpace(field), 10, 32)
		if err != nil {
			return topology.Link{}, b.file.Errorf(line, "%s is not an AS number", wording.Excerpt(field))
		}
		fields[i] = "as" + strconv.FormatUint(number, 10)
	}
	link, err := b.ends(line, fields[0], fields[1])
	switch kind := strings.TrimSpace(fields[2]); kind {
	case "0", "2": // siblings count as peers
		link.Relation = topology.Peer
	case "-1", "1":
		link.Relation = topology.Provider
		if kind != firstProvides {
			link = link.Flip()
		}
	default:
		return link, b.file.Errorf(line, "the relationship is %s; expected -1, 0, 1 or 2", wording.Excerpt(kind))
	}
	return link, err
}
