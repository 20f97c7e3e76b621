package load

import (
	"strconv"

	"go.yaml.in/yaml/v3"

	"github.com/tierlab/tierlab/internal/fault"
	"github.com/tierlab/tierlab/internal/study"
)

func stepField(s *study.Step) field {
	known := partFields(s)
	known["date"], known["file"] = text(&s.Date), text(&s.File)
	known["speed"] = described(schema{"type": "number", "exclusiveMinimum": 0},
		scalar("a number above 0, such as 1 or 60", func(text string) bool {
			var err error
			s.Speed, err = strconv.ParseFloat(text, 64)
			return err == nil && s.Speed > 0
		}))
	known["of"] = items(&s.Of, "a list of faults", func(part *study.Step) field {
		known := partFields(part)
		known["at"] = duration(&part.At)
		return mapping(known)
	})
	known["expect"] = optional(&s.Expect, func(e *study.Expect) field {
		return func(d *decoder, path string, node *yaml.Node) error {
			if len(node.Content) == 0 && d.describing == nil {
				return d.file.Errorf(node.Line, "%s: say what is expected, as in expect: {delivered: 1.0}", path)
			}
			return mapping(fields{"delivered": share(&e.Delivered)})(d, path, node)
		}
	})
	return mapping(known)
}

// partFields returns the keys that a step and a part of one both have.
func partFields(s *study.Step) fields {
	return withFilter(&s.Filter, fields{
		"fault":   choice(&s.Fault, fault.Kinds()...),
		"link":    linkField(&s.Link),
		"node":    names(&s.Node),
		"pick":    nonZero(&s.Pick, whole),
		"station": text(&s.Station),
		"to":      whole(&s.To),
		"loss":    nonZero(&s.Loss, share),
		"silent":  toggle(&s.Silent),
		"for":     nonZero(&s.For, duration),
		"every":   nonZero(&s.Every, duration),
		"count":   nonZero(&s.Count, whole),
		"label":   text(&s.Label),
	})
}

func linkField(to *study.Target) field {
	ends := schema{"type": "array", "items": anyScalar, "minItems": 2, "maxItems": 2}
	return described(either(ends, schema{"enum": []study.Choice{study.Random, study.Each, study.All}},
		schema{"type": "string", "pattern": ","}), func(d *decoder, path string, node *yaml.Node) error {
		if choice := study.Choice(node.Value); choice.Valid() {
			to.Choice = choice
			return nil
		}
		var ends []string
		if words(&ends)(d, path, node) != nil || len(ends) != 2 {
			return d.expected(path, node, "two nodes, as in [a, b], or random, each or all")
		}
		to.Ends = [2]string(ends)
		return nil
	})
}
