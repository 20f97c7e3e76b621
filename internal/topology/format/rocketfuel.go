package format

import (
	"regexp"
	"strings"

	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology"
)

var (
	cchStart = regexp.MustCompile(`^(\d+\s+@\S+\s.*->|-\d+\s+=\S+\s+r\d)`)
	// A router's row gives its number, its city, its neighbours, its DNS name and its distance from the backbone.
	cchRouter   = regexp.MustCompile(`^(\d+)\s+@(\S*)[^>]*->([^=]*)=(\S*?)!?\s+r\d+$`)
	cchExternal = regexp.MustCompile(`^-\d+\s+=\S*\s+r\d+$`)
)

func isRocketfuel(file *source.File) bool { return cchStart.MatchString(firstRow(file)) }

// rocketfuelCity decodes a place. T stands for a router that could be in several cities, and ? for one in none.
func rocketfuelCity(place string) string {
	if place == "T" || place == "?" {
		return ""
	}
	return oneLine(strings.ReplaceAll(place, "+", " "))
}

// readRocketfuel reads a .cch map. Addresses outside the provider are no routers of it, and are left out.
func readRocketfuel(b *builder) error {
	type router struct {
		line            int
		key, neighbours string
	}
	var routers []router
	external := 0
	for line, row := range rows(b.file) {
		if cchExternal.MatchString(row) {
			external++
			continue
		}
		match := cchRouter.FindStringSubmatch(row)
		if match == nil {
			return b.file.Errorf(line, "expected a router, as in 7 @Austin,+TX (1) -> <9> =name r0, but found %s",
				wording.Excerpt(row))
		}
		n, err := b.declare(line, "r"+match[1])
		if err != nil {
			return err
		}
		n.City = rocketfuelCity(match[2])
		n.Label = strings.Clone(oneLine(match[4]))
		routers = append(routers, router{line, n.Name, match[3]})
	}
	seen := map[topology.Pair]bool{}
	for _, r := range routers {
		for field := range strings.FieldsSeq(r.neighbours) {
			if strings.HasPrefix(field, "{") {
				continue
			}
			link, err := b.between(r.line, r.key, "r"+strings.Trim(field, "<>"))
			if err == nil && !seen[link.Pair()] {
				seen[link.Pair()], err = true, b.add(r.line, link)
			}
			if err != nil {
				return err
			}
		}
	}
	if external > 0 {
		b.notice("left out %d address(es) outside the provider", external)
	}
	return nil
}
