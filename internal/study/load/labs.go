package load

import (
	"fmt"
	"slices"

	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/format"
	"github.com/tierlab/tierlab/internal/topology/tiers"
)

// A topologyFile is a file that has been read. Labs are made of its graph.
type topologyFile struct {
	// file keeps the name and checksum, and not the text.
	file    *source.File
	graph   *topology.Graph
	format  topology.Format
	notices []string
	used    []*source.File
	// name is a snapshot's date.
	name string
}

func (l *loader) readTopology(key, path string) (one topologyFile, err error) {
	file := l.file
	if l.lines != nil || l.study.Topology.Snapshots != nil {
		if file, err = l.read(key, path); err != nil {
			return one, err
		}
	}
	options := format.Options{Format: l.study.Topology.Format, Containers: l.study.Runtime.Containers()}
	for _, name := range l.study.Topology.Vars {
		options.Vars = append(options.Vars, l.beside(name))
	}
	read, err := format.ReadWith(file, options)
	if err != nil {
		return one, err
	}
	if l.study.Topology.Snapshots != nil && read.Graph.HasContainers() {
		return one, file.Errorf(0, "a replay cannot have images, commands, binds or links' settings; "+
			"use the graphs alone with --runtime process")
	}
	return topologyFile{
		file:    &source.File{Name: file.Name, SHA256: file.SHA256},
		graph:   read.Graph,
		format:  read.Format,
		notices: read.Notices,
		used:    read.Used,
	}, nil
}

func (f topologyFile) build(options tiers.Options) (*tiers.Lab, error) {
	lab, err := tiers.Build(f.graph, options)
	if err != nil {
		return nil, f.file.Errorf(0, "%w", err)
	}
	lab.Notices = slices.Concat(f.notices, lab.Notices)
	return lab, nil
}

// resolveLabs reads the topology, and makes the plan's lab of it. A sweep of sizes gets a lab for each.
func (l *loader) resolveLabs(plan *study.Plan) error {
	input := &plan.Input
	files, err := l.readInput(input)
	if err != nil {
		return err
	}
	first, _, err := l.buildLab(files, 0)
	if err != nil {
		return err
	}
	plan.Lab = *first.Graph
	input.Core = first.Core
	input.Clouds = first.Clouds
	input.Notices = append(input.Notices, first.Notices...)
	if !l.study.Sweep.OfSize() {
		return nil
	}

	for index := 1; index < l.study.Points(); index++ {
		lab, point, err := l.buildLab(files, index)
		if err != nil {
			return err
		}
		plan.Sizes = append(plan.Sizes, *lab.Graph)
		for _, notice := range lab.Notices {
			if !slices.Contains(input.Notices, notice) {
				input.Notices = append(input.Notices, fmt.Sprintf("at %v: %s", point, notice))
			}
		}
	}
	return nil
}

// readInput reads the study's topology file, or each of its snapshots, and records them in input.
func (l *loader) readInput(input *study.Input) (files []topologyFile, err error) {
	if l.study.Topology.Snapshots == nil {
		files = make([]topologyFile, 1)
		files[0], err = l.readTopology("topology.file", l.beside(l.study.Topology.File))
	} else {
		files, input.Notices, err = l.readSnapshots()
		for _, snapshot := range files {
			input.Snapshots = append(input.Snapshots, recordOf(snapshot.file))
		}
	}
	if err != nil {
		return nil, err
	}
	first := files[0]
	input.File = recordOf(first.file).File
	input.SHA256 = first.file.SHA256
	input.Format = first.format
	input.Nodes = len(first.graph.Nodes)
	input.Links = len(first.graph.Links)
	return files, recordResolved(input, first)
}

// buildLab makes the lab of one point of the study's sweep, with its stations.
func (l *loader) buildLab(files []topologyFile, index int) (lab *tiers.Lab, point *study.Point, err error) {
	at, point, _ := l.study.AtPoint(index) // the study has been checked
	options := tiers.Options{
		Core:   at.Topology.Core,
		Clouds: at.CloudRule(),
		Sample: at.Topology.Sample,
		Pop:    at.Topology.Pop,
		Seed:   at.Seed,
	}
	if at.Topology.Snapshots == nil {
		lab, err = files[0].build(options)
	} else {
		lab, err = l.buildReplay(files, options)
	}
	if err != nil {
		return nil, nil, err
	}
	return lab, point, addStations(&at, lab.Graph)
}
