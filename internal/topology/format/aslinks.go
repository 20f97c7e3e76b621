package format

import (
	"regexp"
	"strings"

	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology"
)

var (
	asLinksStart = regexp.MustCompile(
		`^(T\s+\d{9,}\s+\d{9,}$|M\s+\S*[.:]\S*\s+\S+\s+\d+$|[DI]\s+[\d{][\d_{},.]*\s+[\d{][\d_{},.]*(\s+\d+)*$)`)
	// A token is an AS, an AS set in braces, several origins of one prefix with _ between them, or a word such as MCAST
	// or (null).
	asToken    = regexp.MustCompile(`^[\w{},.()]+$`)
	tokenMarks = strings.NewReplacer("{", "set", "}", "", "(", "", ")", "", ",", "-")
)

// isASLinks recognises CAIDA's skitter and Ark files. One row that starts with D could be a weighted link from a router
// called D, so all of the first rows must fit.
func isASLinks(file *source.File) bool {
	const sample = 20
	seen := 0
	for _, row := range rows(file) {
		if !asLinksStart.MatchString(row) {
			return false
		}
		seen++
		if seen == sample || row[0] == 'T' || row[0] == 'M' {
			break
		}
	}
	return seen > 0 && commentedHeader(file) == nil
}

// readASLinks keeps a token for several ASes as one node, since the file does not say which of them has the link.
func readASLinks(b *builder) error {
	direct := map[topology.Pair]bool{}
	monitored := false
	for line, row := range rows(b.file) {
		fields := strings.Fields(row)
		if fields[0] == "T" || fields[0] == "M" {
			continue
		}
		if fields[0] != "D" && fields[0] != "I" || len(fields) < 3 || !asToken.MatchString(fields[1]) ||
			!asToken.MatchString(fields[2]) {
			return b.file.Errorf(line, "expected D or I and two ASes, as in D 701 1239, but found %s",
				wording.Excerpt(row))
		}
		// If earlier rows list monitors and this one does not, the file may have been cut off in the middle of its
		// second AS.
		monitored = monitored || fields[0] == "D" && len(fields) > 3
		if monitored && len(fields) == 3 {
			return b.file.Errorf(line, "%s names no monitor; is the file cut short?", wording.Excerpt(row))
		}
		link, err := b.ends(line, fields[1], fields[2])
		wasDirect, seen := direct[link.Pair()]
		if err == nil && !seen {
			err = b.add(line, link)
		}
		if err != nil {
			return err
		}
		direct[link.Pair()] = wasDirect || fields[0] == "D"
	}
	indirect, compound := 0, 0
	for _, link := range b.graph.Links {
		if !direct[link.Pair()] {
			indirect++
		}
	}
	for i, token := range b.keys {
		n := &b.graph.Nodes[i]
		n.Name = "as" + token
		if strings.Trim(token, "0123456789.") != "" {
			n.Name = "as" + tokenMarks.Replace(token)
			n.Label = token
			compound++
		}
	}
	if indirect > 0 {
		b.notice("kept %d link(s) that were seen only across a gap in a trace", indirect)
	}
	if compound > 0 {
		b.notice("%d node(s) stand for an AS set, several origins, or no AS", compound)
	}
	return nil
}
