package study

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/tierlab/tierlab/internal/source"
)

// A decoder walks a study's YAML, and remembers the line of every key for later errors.
type decoder struct {
	file  *source.File
	lines map[string]int
}

// A field reads the value at a path, such as "timers.hello".
type field func(d *decoder, path string, node *yaml.Node) error

type fields map[string]field

func (d *decoder) expected(path string, node *yaml.Node, what string) error {
	found := source.Excerpt(node.Value)
	switch {
	case node.Kind == yaml.SequenceNode:
		found = "a list of " + strconv.Itoa(len(node.Content))
	case node.Kind == yaml.MappingNode:
		found = "keys and values"
	case node.Tag == "!!null":
		found = "nothing"
	}
	return d.file.Errorf(node.Line, "%s: expected %s, but found %s", path, what, found)
}

func mapping(known fields) field {
	return func(d *decoder, path string, node *yaml.Node) error {
		keys := slices.Sorted(maps.Keys(known))
		if node.Kind != yaml.MappingNode {
			return d.expected(path, node, "keys such as "+keys[0])
		}
		seen := map[string]int{}
		for i := 0; i < len(node.Content); i += 2 {
			key, value := node.Content[i], source.Resolve(node.Content[i+1])
			read := known[key.Value]
			if read == nil {
				return d.file.Errorf(key.Line, "unknown key %s%s; the keys here are %s", source.Excerpt(key.Value), source.Suggest(key.Value, keys), strings.Join(keys, ", "))
			}
			if seen[key.Value] != 0 {
				return d.file.Errorf(key.Line, "the key %q is already given on line %d", key.Value, seen[key.Value])
			}
			inner := strings.TrimPrefix(path+"."+key.Value, ".")
			seen[key.Value], d.lines[inner] = key.Line, key.Line
			if err := read(d, inner, value); err != nil {
				return err
			}
		}
		return nil
	}
}

// scalar reads a value with parse, which reports whether the text was of the expected kind.
func scalar(what string, parse func(string) bool) field {
	return func(d *decoder, path string, node *yaml.Node) error {
		if node.Kind != yaml.ScalarNode || node.Tag == "!!null" || !parse(strings.TrimSpace(node.Value)) {
			return d.expected(path, node, what)
		}
		return nil
	}
}

func text[T ~string](to *T) field {
	return scalar("text", func(s string) bool { *to = T(s); return s != "" })
}

func whole[T ~int | ~uint64](to *T) field {
	return scalar("a whole number", func(s string) bool {
		n, err := strconv.ParseUint(strings.ReplaceAll(s, "_", ""), 10, 64)
		*to = T(n)
		return err == nil && *to >= 0
	})
}

func duration(to *Duration) field {
	return scalar("a time with its unit, such as 1s or 250ms", func(s string) bool {
		return to.UnmarshalText([]byte(strings.ReplaceAll(s, " ", ""))) == nil
	})
}

func share(to *float64) field {
	return scalar("a share such as 0.05 or 5%", func(s string) bool {
		number, percent := strings.CutSuffix(s, "%")
		value, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
		if *to = value; percent {
			*to /= 100
		}
		return err == nil
	})
}

func toggle(to *bool) field {
	return scalar("true or false", func(s string) bool {
		s = strings.ToLower(s)
		*to = s == "true" || s == "on" || s == "yes"
		return *to || s == "false" || s == "off" || s == "no"
	})
}

// words reads a list of texts, or one text with commas in it.
func words[T ~string](to *[]T) field {
	return func(d *decoder, path string, node *yaml.Node) error {
		*to = nil
		if node.Kind != yaml.SequenceNode {
			return scalar("a list", func(s string) bool {
				for word := range strings.SplitSeq(s, ",") {
					*to = append(*to, T(strings.TrimSpace(word)))
				}
				return true
			})(d, path, node)
		}
		*to = make([]T, len(node.Content))
		for i, item := range node.Content {
			if err := text(&(*to)[i])(d, path, source.Resolve(item)); err != nil {
				return err
			}
		}
		return nil
	}
}
