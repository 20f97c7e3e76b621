package format

import (
	"bytes"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tierlab/tierlab/internal/clab"
	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/topology"
)

// A Document is a graph in a file format.
type Document struct {
	bytes.Buffer
	// Notices say what the format had no place for.
	Notices []string
	// Links is the number of links written.
	Links int

	graph *topology.Graph
	title string
	found map[attribute]bool
}

func (d *Document) printf(format string, args ...any) { fmt.Fprintf(&d.Buffer, format, args...) }

func (d *Document) notice(format string, args ...any) {
	d.Notices = append(d.Notices, fmt.Sprintf(format, args...))
}

var (
	nodeKeys = []attribute{
		labelKey, tier1Key, cloudKey, innerKey, cliqueKey, cityKey, pinKey, stationsKey, domainKey, stubKey,
		longitudeKey, latitudeKey, xKey, yKey,
	}
	linkKeys = []attribute{relationKey, weightKey, lengthKey, delayKey, interfaceAKey, interfaceBKey}
	allKeys  = slices.Concat(nodeKeys, linkKeys)
)

// writers lists each format with the endings of its files' names, and the attributes that it holds.
var writers = []struct {
	name    topology.Format
	endings []string
	holds   []attribute
	write   func(*Document)
}{
	{
		ASRel,
		[]string{".as-rel", ".as-rel.txt", ".as-rel2.txt", ".asrel", "as-rel.txt"},
		[]attribute{labelKey, cliqueKey, relationKey},
		writeASRel,
	},
	{Containerlab, []string{".yml", ".yaml"}, allKeys, writeContainerlab},
	{CSV, []string{".csv"}, tableKeys, writeCSV},
	{DOT, []string{".dot", ".gv"}, allKeys, writeDOT},
	{EdgeList, []string{".txt", ".edges", ".edgelist", ".el"}, append([]attribute{labelKey}, tableKeys...), writeEdges},
	{GraphML, []string{".graphml", ".xml"}, allKeys, writeGraphML},
	{GraphBaseAlt, []string{".alt"}, []attribute{xKey, yKey, weightKey, lengthKey}, writeGraphBaseAlt},
}

// Writable lists the formats that Encode takes.
func Writable() (names []string) {
	for _, w := range writers {
		names = append(names, string(w.name))
	}
	return names
}

// OfPath returns the format that a file's name asks for.
func OfPath(path string) (topology.Format, error) {
	name := strings.TrimSuffix(strings.ToLower(filepath.Base(path)), ".gz")
	var usual []string
	for _, w := range writers {
		if slices.ContainsFunc(w.endings, func(ending string) bool { return strings.HasSuffix(name, ending) }) {
			return w.name, nil
		}
		usual = append(usual, w.endings[0])
	}
	return "", &source.Error{
		File: path,
		Err:  fmt.Errorf("the name gives no format to write; end it with %s, or give --to", strings.Join(usual, ", ")),
	}
}

// Encode puts a graph into a format. Its routers' names must be safe, as those from Read are.
func Encode(g *topology.Graph, name topology.Format, title string) (*Document, error) {
	for _, w := range writers {
		if w.name != name {
			continue
		}
		d := &Document{Links: len(g.Links), graph: g, title: stem(title)}
		w.write(d)
		var lost []string
		for _, key := range d.present(allKeys) {
			if !slices.Contains(w.holds, key) && (name != GraphBaseAlt || !d.inNames(key)) {
				lost = append(lost, string(key))
			}
		}
		if len(lost) > 0 {
			d.notice("the %s format has no place for: %s", name, strings.Join(lost, ", "))
		}
		if d.Len() > source.MaxSize || name == Containerlab && d.Len() > clab.MaxSize {
			d.notice("the text is too large for tierlab to read back; an edge list or .alt file is smaller")
		}
		return d, nil
	}
	return nil, &source.Error{
		Err: fmt.Errorf("cannot write the format %q; use %s", name, strings.Join(Writable(), ", ")),
	}
}

// A field is an attribute that has a value.
type field struct {
	key   attribute
	value string
}

func decimal(value float64) string { return strconv.FormatFloat(value, 'f', -1, 64) }

type fields []field

// with adds a field if it is known.
func (f fields) with(known bool, key attribute, value string) fields {
	if !known {
		return f
	}
	return append(f, field{key, value})
}

func (f fields) withNumber(known bool, key attribute, value float64) fields {
	if !known {
		return f
	}
	return append(f, field{key, decimal(value)})
}

func (d *Document) nodeFields(id int) fields {
	n := d.graph.Nodes[id]
	at := n.Position
	stations := stationList(d.graph, topology.NodeID(id))
	return fields(nil).with(n.Label != "", labelKey, n.Label).
		withNumber(n.Tier1 != 0, tier1Key, float64(n.Tier1)).
		with(n.Cloud != "", cloudKey, n.Cloud).
		withNumber(n.Inner != 0, innerKey, float64(n.Inner)).
		with(slices.Contains(d.graph.Clique, topology.NodeID(id)), cliqueKey, "true").
		with(n.City != "", cityKey, n.City).
		with(n.Host != "", pinKey, n.Host).
		with(stations != "", stationsKey, stations).
		with(n.Domain.Name != "", domainKey, n.Domain.Name).
		with(n.Domain.Stub, stubKey, "true").
		withNumber(at.On == topology.Globe, longitudeKey, at.X).
		withNumber(at.On == topology.Globe, latitudeKey, at.Y).
		withNumber(at.On == topology.Plane, xKey, at.X).
		withNumber(at.On == topology.Plane, yKey, at.Y)
}

func linkFields(l topology.Link) fields {
	return fields(nil).with(l.Relation != topology.Unrelated, relationKey, string(l.Relation)).
		withNumber(l.Weight != 0, weightKey, l.Weight).
		withNumber(l.Length != 0, lengthKey, l.Length).
		withNumber(l.Delay != 0, delayKey, float64(l.Delay)/float64(time.Millisecond)).
		with(l.InterfaceA != "", interfaceAKey, l.InterfaceA).
		with(l.InterfaceB != "", interfaceBKey, l.InterfaceB)
}

// present returns those of the keys that some router or link has.
func (d *Document) present(keys []attribute) []attribute {
	if d.found == nil {
		d.found = map[attribute]bool{}
		note := func(list fields) {
			for _, f := range list {
				d.found[f.key] = true
			}
		}
		for id := range d.graph.Nodes {
			note(d.nodeFields(id))
		}
		for _, l := range d.graph.Links {
			note(linkFields(l))
		}
	}
	return slices.DeleteFunc(slices.Clone(keys), func(key attribute) bool { return !d.found[key] })
}
