// Package format reads topology files.
package format

import (
	"fmt"
	"strings"

	"github.com/tierlab/tierlab/internal/source"
	"github.com/tierlab/tierlab/internal/topology"
)

// A Name names a file format.
type Name string

// The formats.
const (
	Containerlab Name = "containerlab"
	ASRel        Name = "as-rel"
	GraphML      Name = "graphml"
	Rocketfuel   Name = "rocketfuel"
	EdgeList     Name = "edges"
)

// readers is in the order of detection. An edge list is whatever is nothing else.
var readers = []struct {
	name    Name
	matches func(*source.File) bool
	read    func(*builder) error
}{
	{GraphML, isGraphML, readGraphML},
	{Rocketfuel, isRocketfuel, readRocketfuel},
	{Containerlab, isContainerlab, readContainerlab},
	{ASRel, isASRel, readASRel},
	{EdgeList, func(*source.File) bool { return true }, readEdges},
}

// A Topology is a file as read.
type Topology struct {
	Graph  *topology.Graph
	Format Name
	// Notices say what was left out, or how something was understood.
	Notices []string
}

// Names lists the formats that Read takes.
func Names() (names []string) {
	for _, r := range readers {
		names = append(names, string(r.name))
	}
	return names
}

// Read reads a topology in the named format, or in the one that its content shows if name is empty.
func Read(file *source.File, name Name) (*Topology, error) {
	for _, r := range readers {
		if r.name != name && (name != "" || !r.matches(file)) {
			continue
		}
		b := &builder{file: file, ids: map[string]topology.NodeID{}, numbered: map[uint32]topology.NodeID{}}
		if err := r.read(b); err != nil {
			return nil, err
		}
		if len(b.graph.Links) == 0 {
			return nil, file.Errorf(0, "the file holds no link between two nodes")
		}
		if b.selfLoops > 0 {
			b.notice("left out %d self-loop(s)", b.selfLoops)
		}
		b.nameNodes()
		return &Topology{Graph: &b.graph, Format: r.name, Notices: b.notices}, nil
	}
	return nil, &source.Error{Err: fmt.Errorf("unknown format %q; use %s", name, strings.Join(Names(), ", "))}
}
