package load

import (
	"fmt"
	"slices"

	"go.yaml.in/yaml/v3"

	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/study/internal/check"
)

// withFilter adds the keys of a filter to others.
func withFilter(f *study.Filter, known fields) fields {
	known["city"] = text(&f.City)
	known["as"] = text(&f.AS)
	known["tier"] = nonZero(&f.Tier, whole)
	known["kind"] = choice(&f.Kind, study.LinkKinds...)
	return known
}

func linksField(to *[]study.LinkRule) field {
	rule := func(r *study.LinkRule) field {
		delay := func(d *study.Delay) field {
			return unit(d, "a time with its unit, such as 10ms, or distance",
				either(durationSchema, schema{"const": "distance"}))
		}
		return mapping(withFilter(&r.Filter, fields{
			"link": linkField(&r.Link), "delay": optional(&r.Delay, delay), "jitter": optional(&r.Jitter, duration),
			"loss": optional(&r.Loss, share), "rate": optional(&r.Rate, rate),
		}))
	}
	only := func(d *decoder, path string, node *yaml.Node) error {
		*to = make([]study.LinkRule, 1)
		if d.describing == nil {
			path = check.ItemPath("links", 0)
			d.lines[check.ItemPath("links", 0)] = node.Line
		}
		return rule(&(*to)[0])(d, path, node)
	}
	return byKind(only, nil, items(to, "a list of rules", rule))
}

// linkNotices warns of properties of links that a user may not expect.
func linkNotices(p *study.Plan) (notices []string) {
	var setsDelay, byDistance bool
	for _, rule := range p.Study.Links {
		if rule.Delay != nil {
			setsDelay = true
			byDistance = byDistance || *rule.Delay == study.ByDistance
		}
	}
	var delayed, unplaced int
	for _, link := range p.Lab.Links {
		if link.Delay > 0 {
			delayed++
		}
		if _, known := study.PropagationDelay(p.Lab.Nodes[link.A].Position, p.Lab.Nodes[link.B].Position); !known {
			unplaced++
		}
	}
	if delayed > 0 && !setsDelay && p.Study.Sweep.Parameter != "delay" {
		notices = append(notices, fmt.Sprintf("%d link(s) get the delay that the file gives them; links: {delay: "+
			"0s}, or --delay 0s, leaves it out", delayed))
	}

	// A probe's frame is under 100 bytes in any protocol.
	const probeBits = 100 * 8
	traffic := study.Rate(p.Study.Probes.Flows * p.Study.Probes.Rate * probeBits)
	shapes, _ := p.Study.Shapes(&p.Lab) // validation reports what is wrong
	if slices.ContainsFunc(shapes, func(s study.Shape) bool { return s.Rate > 0 && s.Rate < traffic }) {
		notices = append(notices, fmt.Sprintf("the flows may put up to %v on a link, which is more than its rate; "+
			"lower probes.flows or probes.rate, or they will measure their own queue", traffic))
	}
	if byDistance && unplaced > 0 {
		notices = append(notices,
			fmt.Sprintf("%d link(s) lack coordinates at an end, and get no delay by distance", unplaced))
	}
	return notices
}
