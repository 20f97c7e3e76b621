package topo

import (
	"cmp"
	"path/filepath"
	"strings"

	"github.com/tierlab/tierlab/internal/cli/builtin"
	"github.com/tierlab/tierlab/internal/support/seed"
	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/clouds"
	"github.com/tierlab/tierlab/internal/topology/format"
	"github.com/tierlab/tierlab/internal/topology/tiers"
)

// An input is a topology file as read.
type input struct {
	*format.Topology
	name string
}

// fileNotices prints warnings about a file, each after its name.
func (c commands) fileNotices(path string, list ...string) {
	for _, text := range list {
		c.Notice("%s: %s", filepath.Base(path), text)
	}
}

func (c commands) readTopology(path string) (*input, error) {
	file, err := builtin.ReadTopology(path)
	if err != nil {
		return nil, err
	}
	read, err := format.ReadWith(file,
		format.Options{Format: topology.Format(c.Settings.GetString("format")), Vars: c.VarsFiles()})
	if err != nil {
		return nil, err
	}
	c.fileNotices(file.Name, read.Notices...)
	return &input{read, file.Name}, nil
}

// wrapError marks an error as a fault of the input file.
func (in *input) wrapError(err error) error { return &source.Error{File: in.name, Err: err} }

func (c commands) seed() seed.Seed { return seed.Seed(c.Settings.GetUint64("seed")) }

func (c commands) labOptions() tiers.Options {
	v := c.Settings
	return tiers.Options{
		Core:   tiers.Rule(v.GetString("core")),
		Clouds: clouds.Rule(v.GetString("clouds")),
		Sample: v.GetInt("sample"),
		Pop:    v.GetString("pop"),
		Seed:   c.seed(),
	}
}

// buildLab makes a lab of the input, with the sample, core and clouds that the flags ask for.
func (c commands) buildLab(in *input) (*tiers.Lab, error) { return c.buildLabWithClouds(in, "") }

// buildLabWithClouds is buildLab with a default rule for clouds, which --clouds overrides.
func (c commands) buildLabWithClouds(in *input, rule clouds.Rule) (*tiers.Lab, error) {
	options := c.labOptions()
	options.Clouds = cmp.Or(options.Clouds, rule)
	lab, err := tiers.Build(in.Graph, options)
	if err != nil {
		return nil, in.wrapError(err)
	}
	c.fileNotices(in.name, lab.Notices...)
	return lab, nil
}

// readGraph returns the whole graph of a file, or its lab if a flag asks for one.
func (c commands) readGraph(path string) (*input, *topology.Graph, error) {
	in, err := c.readTopology(path)
	if err != nil {
		return nil, nil, err
	}
	if o := c.labOptions(); o.Core == "" && o.Clouds == "" && o.Sample == 0 && o.Pop == "" {
		return in, in.Graph, nil
	}
	lab, err := c.buildLab(in)
	if err != nil {
		return nil, nil, err
	}
	return in, lab.Graph, nil
}

// baseName returns a file's name without its folder and extensions, or a fallback for a stream.
func baseName(path, fallback string) string {
	if name, _, _ := strings.Cut(filepath.Base(path), "."); name != "" && name != "-" {
		return name
	}
	return fallback
}
