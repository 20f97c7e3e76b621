package load

import (
	"encoding/json"
	"maps"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/support/source"
)

// A schema is a JSON Schema. The fields that read a study describe themselves, so the two cannot drift apart.
type schema map[string]any

var (
	anyScalar      = schema{"type": []string{"string", "number", "boolean"}}
	wholeSchema    = schema{"type": "integer", "minimum": 0}
	durationSchema = orZero(`^(\d*\.?\d+ ?(ns|us|µs|ms|s|m|h) ?)+$`)
	shareSchema    = either(schema{"type": "number", "minimum": 0, "maximum": 1},
		schema{"type": "string", "pattern": `^\d*\.?\d+ ?%$`})
	toggleSchema = either(schema{"type": "boolean"}, schema{"enum": []string{"on", "off", "yes", "no"}})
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
	// such a field refuses the empty node
	_ = f(&decoder{file: &source.File{}, lines: map[string]int{}, describing: &s}, path, &yaml.Node{})
	return s
}

func (known fields) describe(path string) schema {
	properties := map[string]schema{}
	for key, f := range known {
		inner := strings.TrimPrefix(path+"."+key, ".")
		properties[key] = describe(f, inner)
		// The parts of a step, and the rules for links, share keys with a step. They take its descriptions.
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
	s := studyFields(new(study.Default())).describe("")
	s["$schema"], s["title"], s["required"] = "http://json-schema.org/draft-07/schema#", "A tierlab study",
		[]string{"topology"}
	text, _ := json.MarshalIndent(s, "", "  ") // plain values always encode
	return append(text, '\n')
}
