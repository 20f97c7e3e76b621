// Package format reads and writes topology files.
package format

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/topology"
)

// The formats.
const (
	ASLinks             topology.Format = "as-links"
	ASRel               topology.Format = "as-rel"
	BRITE               topology.Format = "brite"
	Containerlab        topology.Format = "containerlab"
	CSV                 topology.Format = "csv"
	DOT                 topology.Format = "dot"
	EdgeList            topology.Format = "edges"
	GML                 topology.Format = "gml"
	GraphBase           topology.Format = "gt-itm"
	GraphBaseAlt        topology.Format = "gt-itm-alt"
	GraphML             topology.Format = "graphml"
	Inet                topology.Format = "inet"
	Rocketfuel          topology.Format = "rocketfuel"
	RocketfuelLatencies topology.Format = "rocketfuel-latencies"
	RocketfuelWeights   topology.Format = "rocketfuel-weights"
)

// readers is in the order of detection. An edge list is whatever is nothing else.
var readers = []struct {
	name    topology.Format
	matches func(*source.File) bool
	read    func(*builder) error
}{
	{GraphML, isGraphML, readGraphML},
	{DOT, isDOT, readDOT},
	{GML, isGML, readGML},
	{GraphBase, isGraphBase, readGraphBase},
	{GraphBaseAlt, isGraphBaseAlt, readGraphBaseAlt},
	{BRITE, isBRITE, readBRITE},
	{Rocketfuel, isRocketfuel, readRocketfuel},
	{RocketfuelLatencies, isLatencies, readLatencies},
	{RocketfuelWeights, isIntra, readWeights},
	{ASLinks, isASLinks, readASLinks},
	{Inet, isInet, readInet},
	{Containerlab, isContainerlab, readContainerlab},
	{ASRel, isASRel, readASRel},
	{EdgeList, func(*source.File) bool { return true }, readEdges},
	{CSV, func(*source.File) bool { return false }, readEdges},
}

// A Topology is a file as read.
type Topology struct {
	Graph  *topology.Graph
	Format topology.Format
	// Notices say what was left out, or how something was understood.
	Notices []string
	// Used lists the other files that went into it, each by name and checksum.
	Used []*source.File
}

// Options say how a file is read. All but the format are for containerlab files.
type Options struct {
	// Format is empty for the one that the content shows.
	Format topology.Format
	// Vars names a template's files of variables, in place of those beside it.
	Vars []string
	// Containers keeps what the file says of images, commands, binds and links, and refuses what cannot be kept.
	Containers bool
}

// Names lists the formats that Read takes.
func Names() (names []string) {
	for _, r := range readers {
		names = append(names, string(r.name))
	}
	slices.Sort(names)
	return names
}

// Read reads a topology in the named format, or in the one that its content shows if name is empty.
func Read(file *source.File, name topology.Format) (*Topology, error) {
	return ReadWith(file, Options{Format: name})
}

// ReadWith is Read with more to say.
func ReadWith(file *source.File, options Options) (*Topology, error) {
	name := options.Format
	if name == "" {
		if err := refuseOtherKinds(file); err != nil {
			return nil, err
		}
	}
	for _, r := range readers {
		if r.name != name && (name != "" || !r.matches(file)) {
			continue
		}
		if len(options.Vars) > 0 && r.name != Containerlab {
			return nil, file.Errorf(0, "only a containerlab template takes variables, and this file's format is %s",
				r.name)
		}
		b := &builder{
			file:         file,
			options:      options,
			ids:          map[string]topology.NodeID{},
			numbered:     map[uint32]topology.NodeID{},
			fromCustomer: map[int]bool{},
		}
		b.detected = name == ""
		if file.Latin1 {
			b.notice("the text is not UTF-8, and was read as Latin-1; if names look wrong, save it as UTF-8")
		}
		if err := r.read(b); err != nil {
			return nil, err
		}
		if len(b.graph.Links) == 0 {
			return nil, file.Errorf(0, "the file holds no link between two nodes")
		}
		if b.selfLoops > 0 {
			b.notice("left out %d self-loop(s)", b.selfLoops)
		}
		if b.unreadable > 0 {
			b.notice("left out %d weight(s), length(s) or delay(s) that are not numbers from 0 up", b.unreadable)
		}
		b.nameNodes()
		return &Topology{Graph: &b.graph, Format: r.name, Notices: b.notices, Used: b.used}, nil
	}
	return nil, &source.Error{Err: fmt.Errorf("unknown format %q; use %s", name, strings.Join(Names(), ", "))}
}

// otherKinds are files that users may take for a topology, and what to tell them.
var otherKinds = []struct {
	firstRow *regexp.Regexp
	advice   string
}{
	{
		regexp.MustCompile(`^(ts|geo|hier)\s+\d+(\s+\d+)?$`),
		"this is a GT-ITM specification; make a graph of it with topo generate transit-stub --spec, " +
			"or else give --format edges",
	},
	{regexp.MustCompile(`^version https://git-lfs`), "this is a Git LFS pointer, not the file that it stands for"},
	{regexp.MustCompile(`(?i)^<(!doctype html|html)`), "this is a web page, not a topology"},
}

var spreadsheetError = regexp.MustCompile(`^(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)[\s,;|]`)

func refuseOtherKinds(file *source.File) error {
	for line, comment := range comments(file) {
		if spreadsheetError.MatchString(comment) {
			return file.Errorf(line, "the row starts with a spreadsheet's error, not a node's name")
		}
	}
	for line, row := range rows(file) {
		for _, kind := range otherKinds {
			if kind.firstRow.MatchString(row) && commentedHeader(file) == nil {
				return file.Errorf(line, "%s", kind.advice)
			}
		}
		break
	}
	return nil
}
