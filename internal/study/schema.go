package study

import (
	"encoding/json"
	"maps"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/tierlab/tierlab/internal/source"
)

// A schema is a JSON Schema. The fields that read a study describe themselves, so the two cannot drift apart.
type schema map[string]any

var (
	anyScalar      = schema{"type": []string{"string", "number", "boolean"}}
	wholeSchema    = schema{"type": "integer", "minimum": 0}
	durationSchema = orZero(`^(\d*\.?\d+ ?(ns|us|µs|ms|s|m|h) ?)+$`)
	shareSchema    = either(schema{"type": "number", "minimum": 0, "maximum": 1}, schema{"type": "string", "pattern": `^\d*\.?\d+ ?%$`})
	toggleSchema   = either(schema{"type": "boolean"}, schema{"enum": []string{"on", "off", "yes", "no"}})
)

func either(ways ...schema) schema { return schema{"anyOf": ways} }

func list(item schema) schema { return schema{"type": "array", "items": item} }

// orZero describes a number with its unit, which 0 needs none of.
func orZero(pattern string) schema {
	return either(schema{"type": "string", "pattern": pattern}, schema{"const": 0})
}

// described gives a field its schema.
func described(s schema, read field) field {
	return func(d *decoder, path string, node *yaml.Node) error {
		if d.describing == nil {
			return read(d, path, node)
		}
		*d.describing = maps.Clone(s)
		return nil
	}
}

// describe returns a field's schema. One that says nothing of itself admits any value.
func describe(f field, path string) schema {
	s := schema{}
	_ = f(&decoder{file: &source.File{}, lines: map[string]int{}, describing: &s}, path, &yaml.Node{}) // such a field refuses the empty node
	return s
}

func (known fields) describe(path string) schema {
	properties := map[string]schema{}
	for key, f := range known {
		inner := strings.TrimPrefix(path+"."+key, ".")
		properties[key] = describe(f, inner)
		// The parts of a step have its keys, and links its filter.
		for _, name := range []string{inner, "steps." + key} {
			if meaning, ok := meanings[name]; ok && (name == inner || path == "steps.of" || path == "links") {
				properties[key]["description"] = meaning
				break
			}
		}
	}
	s := schema{"type": "object", "properties": properties, "additionalProperties": false}
	if known["fault"] != nil {
		s["required"] = []string{"fault"}
	}
	return s
}

// Schema returns the JSON Schema of a study file.
func Schema() []byte {
	s := new(Default()).fields().describe("")
	s["$schema"], s["title"], s["required"] = "http://json-schema.org/draft-07/schema#", "A tierlab study", []string{"topology"}
	text, _ := json.MarshalIndent(s, "", "  ") // plain values always encode
	return append(text, '\n')
}

// meanings are what an editor shows beside a key.
var meanings = map[string]string{
	"format":             "The version of this file's format. The default is 1.",
	"name":               "The study's name. The default is the file's.",
	"topology":           "A topology file, relative to this one; a folder or a list of snapshots; or keys that say more.",
	"topology.snapshots": "Dated topology files, or folders of them, to replay.",
	"topology.start":     "The date of the snapshot to deploy, if not the first.",
	"topology.vars":      "The files of variables for a containerlab template, if not those beside it.",
	"topology.sample":    "Keep a connected sample of this many routers.",
	"topology.clouds":    "Where the clouds of trp-nested and trp-mmt come from: auto, labels, domains, cities or formed.",
	"topology.pop":       "Keep one city of a Rocketfuel map.",
	"topology.core":      "The rule for tier 1, or its routers.",
	"protocols":          "The protocols to compare.",
	"runtime":            "Real processes, containers that containerlab deploys, or a simulation.",
	"containers":         "How slow the nodes that run as written may be.",
	"containers.hold":    "The longest that such a node may sit on a change.",
	"containers.dead":    "The longest that such a node takes to notice a silent fault.",
	"trials":             "How often each protocol runs the steps, each time on a fresh lab.",
	"seed":               "Fixes the sample, every random choice and the order of trials.",
	"timers.hello":       "The time between hellos.",
	"timers.missed":      "The missed hellos after which a neighbour is lost.",
	"policy":             "Whether tier-1 routers carry traffic between each other.",
	"trp":                "Switches for parts of TRP.",
	"mmt":                "The limits of Multi-Meshed Trees, under trp-mmt.",
	"mmt.hops":           "The most links between a root and a router that holds one of its ids.",
	"mmt.ids":            "The most ids that a router holds from one root.",
	"sim":                "Every link of a simulated lab, unless links says otherwise.",
	"placement":          "Which hosts the lab may use.",
	"links":              "Delay, jitter, loss and rate: one rule for all links, or a list in which later rules win.",
	"links.link":         "The two ends of the one link that the rule is for.",
	"links.delay":        "The time that a frame takes in each direction, or distance to take it from coordinates.",
	"links.jitter":       "The most that a frame takes beyond the delay.",
	"links.loss":         "The share of frames that are lost in each direction.",
	"links.rate":         "The most bits a second in each direction, as in 10mbit.",
	"shaper":             "What delays frames. The default is netem where the kernel has it.",
	"sweep":              "One parameter, and the values to run the study at.",
	"probes.flows":       "The UDP flows that measure an outage.",
	"probes.rate":        "The packets a second in each flow.",
	"probes.pairs":       "The pairs of routers that each sweep tests.",
	"probes.between":     "The pairs of stations whose round trips are timed.",
	"probes.pings":       "How many first packets are timed between stations, each with empty caches.",
	"probes.transfer":    "Time a TCP transfer of this size between stations after each step, as in 20MB.",
	"stations":           "End hosts behind routers: a number for each router, one rule, or a list of rules.",
	"stations.name":      "The name of one station.",
	"stations.at":        "Its router, or random or each.",
	"stations.count":     "How many behind each such router.",
	"stations.kind":      "A legacy station is plain IP under every protocol, and only a mobile one moves. The default is static.",
	"stations.city":      "Only routers in this city.",
	"stations.as":        "Only routers in this AS.",
	"stations.tier":      "Only routers in this tier.",
	"steps.station":      "The mobile station that moves, or random.",
	"record_tables":      "Keep every router's tables after each step.",
	"timeout":            "The longest that a step may take to converge.",
	"steps":              "The faults, each measured until the lab has converged. Start comes first, unwritten.",
	"steps.link":         "A link's two ends, or random, each or all.",
	"steps.node":         "A router or a list of them, or random, each or all.",
	"steps.city":         "Only routers in this city, and their links.",
	"steps.as":           "Only routers in this AS, and their links.",
	"steps.tier":         "Only routers in this tier, and links whose lower end is.",
	"steps.kind":         "Only links of this kind.",
	"steps.pick":         "How many random targets, or how many routers a random partition cuts off.",
	"steps.to":           "The new number of a renumbered router.",
	"steps.loss":         "The share of frames to drop.",
	"steps.silent":       "Leave the carriers on in a flap or a partition.",
	"steps.for":          "End the fault after this time.",
	"steps.every":        "The time from one repeat of the fault to the next.",
	"steps.count":        "How many times the fault strikes.",
	"steps.date":         "The snapshot to go to, or each. The default is the next.",
	"steps.file":         "A table of timed events.",
	"steps.speed":        "Play the events on the clock, this many times as fast, as one step.",
	"steps.of":           "The faults that make up the step.",
	"steps.of.at":        "How long after the step's start this part comes.",
	"steps.label":        "Your own words for the step, in the results.",
	"steps.expect":       "What the step must reach for the study to pass.",
}
