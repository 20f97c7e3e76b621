package study

import (
	"fmt"

	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/topology"
	"github.com/tierlab/tierlab/internal/topology/clouds"
	"github.com/tierlab/tierlab/internal/topology/tiers"
)

// A Plan is a study with every file resolved. It is all that a cluster needs to run it.
type Plan struct {
	Study Study          `json:"study"`
	Input Input          `json:"input"`
	Lab   topology.Graph `json:"lab"`
	// Sizes holds the labs of a sweep's sizes after the first.
	Sizes []topology.Graph `json:"sizes,omitempty"`
}

// Input records the topology file, and what was made of it.
type Input struct {
	File    string          `json:"file"`
	SHA256  string          `json:"sha256"`
	Format  topology.Format `json:"format"`
	Nodes   int             `json:"nodes"`
	Links   int             `json:"links"`
	Core    tiers.Rule      `json:"core"`
	Clouds  clouds.Rule     `json:"clouds,omitempty"`
	Notices []string        `json:"notices,omitempty"`
	// Snapshots lists every file of a replay, and Events the tables of events.
	Snapshots []InputFile `json:"snapshots,omitempty"`
	Events    []InputFile `json:"events,omitempty"`
	// Used lists what a containerlab file drew on: variables, subtemplates, and bound files and folders.
	Used []InputFile `json:"used,omitempty"`
	// Resolved is the checksum of all that such a file came to, so it covers environment variables too.
	Resolved string `json:"resolved_sha256,omitempty"`
}

// An InputFile records a file that a study read.
type InputFile struct {
	File   string `json:"file"`
	SHA256 string `json:"sha256"`
}

// A Slot is one trial's place in a study.
type Slot struct {
	// Point counts the values of a swept parameter from 0.
	Point    int           `json:"point,omitempty"`
	Protocol protocol.Name `json:"protocol"`
	Trial    int           `json:"trial"`
}

// A Point is one value of a swept parameter.
type Point struct {
	Parameter string `json:"parameter"`
	// Value is as a study file writes it, and Number is it in seconds or as a count.
	Value  string  `json:"value"`
	Number float64 `json:"number"`
}

func (p Point) String() string { return fmt.Sprint(p.Parameter, " ", p.Value) }

// At returns the plan of a slot's trial, and its point if the study sweeps a parameter.
func (p *Plan) At(slot Slot) (*Plan, *Point) {
	study, point, _ := p.Study.AtPoint(slot.Point) // every value has been checked
	if point == nil {
		return p, nil
	}
	at := *p
	at.Study = study
	at.Sizes = nil
	if slot.Point > 0 && len(p.Sizes) > 0 {
		at.Lab = p.Sizes[slot.Point-1]
	}
	return &at, point
}
