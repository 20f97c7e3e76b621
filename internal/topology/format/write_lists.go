package format

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tierlab/tierlab/internal/topology"
)

// tableKeys are the attributes that an edge list has columns for. Their values need no quoting.
var tableKeys = []attribute{relationKey, weightKey, lengthKey, delayKey}

// nodeComments writes what a list of links would lose: the routers with no link, and the labels.
func (d *Document) nodeComments(names, labels []string) {
	for n, edges := range d.graph.Adjacency(nil) {
		switch {
		case labels != nil && labels[n] != "":
			d.printf("# tierlab node %s %q\n", names[n], labels[n])
		case len(edges) == 0:
			d.printf("# tierlab node %s\n", names[n])
		}
	}
}

func (d *Document) namesAndLabels() (names, labels []string) {
	for _, n := range d.graph.Nodes {
		names = append(names, n.Name)
		labels = append(labels, n.Label)
	}
	return names, labels
}

func (d *Document) header(separator string) (line string, columns []attribute) {
	line = "source" + separator + "target"
	columns = d.present(tableKeys)
	for _, key := range columns {
		line += separator + string(key)
	}
	return line, columns
}

// linkRows writes a row for each link. For a missing value it writes what gap returns. Links with no provider are all
// written in one direction, so that two parallel links are not read back as one link listed both ways.
func (d *Document) linkRows(separator string, columns []attribute, gap func(attribute) string) {
	first := map[topology.Pair]topology.NodeID{}
	for _, l := range d.graph.Links {
		if a, repeated := first[l.Pair()]; !repeated {
			first[l.Pair()] = l.A
		} else if a != l.A && l.Relation != topology.Provider {
			l = l.Flip()
		}
		d.printf("%s%s%s", d.graph.Nodes[l.A].Name, separator, d.graph.Nodes[l.B].Name)
		has := linkFields(l)
		for _, key := range columns {
			value := gap(key)
			if at := slices.IndexFunc(has, func(f field) bool { return f.key == key }); at >= 0 {
				value = has[at].value
			}
			d.printf("%s%s", separator, value)
		}
		d.printf("\n")
	}
}

func writeEdges(d *Document) {
	header, columns := d.header(" ")
	d.printf("# Nodes: %d Edges: %d\n# %s\n", len(d.graph.Nodes), len(d.graph.Links), header)
	d.nodeComments(d.namesAndLabels())
	d.linkRows(" ", columns, func(key attribute) string {
		if key == relationKey {
			return noRelation
		}
		return "0"
	})
}

func writeCSV(d *Document) {
	header, columns := d.header(",")
	d.printf("%s\n", header)
	d.linkRows(",", columns, func(attribute) string { return "" })
	names, _ := d.namesAndLabels()
	d.nodeComments(names, nil)
}

var asName = regexp.MustCompile(`^as(0|[1-9]\d{0,9})$`)

// asNames returns the routers' names if all are those of ASes. Otherwise it gives out private AS
// numbers, and the names become labels.
func (d *Document) asNames() (names, labels []string) {
	const firstPrivate, largestAS = 4_200_000_000, 1<<32 - 1
	names, labels = d.namesAndLabels()
	if !slices.ContainsFunc(names, func(name string) bool {
		return !asName.MatchString(name) || count(name[2:]) > largestAS
	}) {
		return names, labels
	}
	d.notice("gave the nodes private AS numbers from %d; comments in the file hold their names", firstPrivate)
	for i, name := range names {
		names[i] = "as" + strconv.Itoa(firstPrivate+i)
		labels[i] = cmp.Or(labels[i], name)
	}
	return names, labels
}

func writeASRel(d *Document) {
	names, labels := d.asNames()
	var links []topology.Link
	seen := map[topology.Pair]bool{}
	unrelated := 0
	for _, l := range d.graph.Links {
		if !seen[l.Pair()] {
			seen[l.Pair()] = true
			links = append(links, l)
		}
	}
	d.printf("# Nodes: %d Edges: %d\n# provider|customer|-1 and peer|peer|0\n", len(names), len(links))
	if len(d.graph.Clique) > 0 {
		var numbers []string
		for _, n := range d.graph.Clique {
			numbers = append(numbers, names[n][2:])
		}
		d.printf("# input clique: %s\n", strings.Join(numbers, " "))
	}
	d.Links = len(links)
	d.nodeComments(names, labels)
	for _, l := range links {
		sign := 0
		switch l.Relation {
		case topology.Provider:
			sign = -1
		case topology.Unrelated:
			unrelated++
		case topology.Peer:
		}
		d.printf("%s|%s|%d\n", names[l.A][2:], names[l.B][2:], sign)
	}
	if unrelated > 0 {
		d.notice("wrote %d link(s) that have no relationship as peers", unrelated)
	}
	if parallel := len(d.graph.Links) - len(links); parallel > 0 {
		d.notice("left out %d parallel link(s): two ASes have one relationship", parallel)
	}
}

// inNames reports whether GT-ITM's names hold an attribute of every router.
func (d *Document) inNames(key attribute) bool {
	return (key == labelKey || key == domainKey || key == stubKey) &&
		!slices.ContainsFunc(d.graph.Nodes, func(n topology.Node) bool { return !isTransitStub(n) })
}

func isTransitStub(n topology.Node) bool {
	named, ok := topology.TransitStubNode(n.Label)
	return ok && named.Name == n.Name && named.Domain == n.Domain
}

func writeGraphBaseAlt(d *Document) {
	d.printf("GRAPH (#nodes #edges id uu vv ww xx yy zz):\n%d %d %s\n\nVERTICES (index name u v w x y z):\n",
		len(d.graph.Nodes), 2*len(d.graph.Links), d.title)
	for i, n := range d.graph.Nodes {
		if isTransitStub(n) {
			n.Name = n.Label
		}
		d.printf("%d %s", i, n.Name)
		if n.Position.On == topology.Plane {
			d.printf(" %s %s", decimal(n.Position.X), decimal(n.Position.Y))
		}
		d.printf("\n")
	}
	d.printf("\nEDGES (from-node to-node length a b):\n")
	for _, l := range d.graph.Links {
		d.printf("%d %d %s %s\n", l.A, l.B, decimal(l.Length), decimal(l.Weight))
	}
}
