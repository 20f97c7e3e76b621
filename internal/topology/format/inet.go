package format

import (
	"regexp"
	"strings"

	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/wording"
)

var (
	inetCounts    = regexp.MustCompile(`^(\d+)\s+(\d+)$`)
	inetFirstNode = regexp.MustCompile(`^0\s+\d+\s+\d+$`)
)

// isInet recognises the file by its first two rows: the counts of nodes and links, and then node 0 with its position.
func isInet(file *source.File) bool {
	counted := false
	for _, row := range rows(file) {
		if counted {
			return inetFirstNode.MatchString(row)
		}
		counted = inetCounts.MatchString(row)
		if !counted {
			break
		}
	}
	return false
}

func readInet(b *builder) error {
	counts := inetCounts.FindStringSubmatch(firstRow(b.file))
	if counts == nil {
		return b.file.Errorf(0, "an Inet file starts with its numbers of nodes and links")
	}
	nodes, first := count(counts[1]), true
	for line, row := range rows(b.file) {
		var err error
		switch fields := strings.Fields(row); {
		case first:
			first = false
		case len(fields) != 3:
			err = b.file.Errorf(line, "expected three numbers, but found %s; is the file cut short?",
				wording.Excerpt(row))
		case len(b.graph.Nodes) < nodes:
			_, err = b.declarePlaced(line, fields[0], fields[1], fields[2])
		default:
			err = b.addAll([]pendingLink{{line, fields[0], fields[1], attributes{weightKey: fields[2]}}}, false)
		}
		if err != nil {
			return err
		}
	}
	return b.checkCounts(nodes, count(counts[2]))
}
