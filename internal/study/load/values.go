package load

import (
	"encoding"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/tierlab/tierlab/internal/study"
	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/wording"
)

// A decoder walks a study's YAML, and remembers the line of every key for later errors.
type decoder struct {
	file  *source.File
	lines map[string]int
	// describing is set while the JSON Schema is being made. A field then writes its schema here, and reads nothing.
	describing *schema
}

// A field reads the value at a path, such as "timers.hello".
type field func(d *decoder, path string, node *yaml.Node) error

type fields map[string]field

func (d *decoder) expected(path string, node *yaml.Node, what string) error {
	found := wording.Excerpt(node.Value)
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

func sortedKeys[V any](m map[string]V) []string { return slices.Sorted(maps.Keys(m)) }

func mapping(known fields) field {
	return func(d *decoder, path string, node *yaml.Node) error {
		if d.describing != nil {
			*d.describing = known.describe(path)
			return nil
		}
		keys := sortedKeys(known)
		if node.Kind != yaml.MappingNode {
			return d.expected(path, node, "keys such as "+keys[0])
		}
		seen := map[string]int{}
		for i := 0; i < len(node.Content); i += 2 {
			key := node.Content[i]
			value := source.Resolve(node.Content[i+1])
			read := known[key.Value]
			if read == nil {
				return d.file.Errorf(key.Line, "unknown key %s%s; the keys here are %s",
					wording.Excerpt(key.Value), wording.Suggest(key.Value, keys), strings.Join(keys, ", "))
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
	return described(anyScalar, func(d *decoder, path string, node *yaml.Node) error {
		if node.Kind != yaml.ScalarNode || node.Tag == "!!null" || !parse(strings.TrimSpace(node.Value)) {
			return d.expected(path, node, what)
		}
		return nil
	})
}

func text[T ~string](to *T) field {
	return scalar("text", func(s string) bool { *to = T(s); return s != "" })
}

// choice reads one of some words. Checking it is left to the study, which a flag can set too.
func choice[T ~string](to *T, choices ...T) field {
	return described(schema{"enum": choices}, text(to))
}

func whole[T ~int | ~uint64](to *T) field {
	return described(wholeSchema, scalar(study.WholeForm, func(s string) (ok bool) {
		*to, ok = study.ParseWhole[T](s)
		return ok
	}))
}

func unit(to encoding.TextUnmarshaler, what string, s schema) field {
	return described(s, scalar(what, func(s string) bool { return to.UnmarshalText([]byte(s)) == nil }))
}

func duration(to *study.Duration) field {
	return unit(to, study.DurationForm, durationSchema)
}

func rate(to *study.Rate) field {
	return unit(to, study.RateForm, orZero(study.RatePattern.String()))
}

func share(to *float64) field {
	return described(shareSchema, scalar(study.ShareForm, func(s string) (ok bool) {
		*to, ok = study.ParseShare(s)
		return ok
	}))
}

func toggle(to *bool) field {
	return described(toggleSchema, scalar("true or false", func(s string) bool {
		s = strings.ToLower(s)
		*to = s == "true" || s == "on" || s == "yes"
		return *to || s == "false" || s == "off" || s == "no"
	}))
}

// nonZero refuses a zero, which would pass for a key that was left out.
func nonZero[T comparable](to *T, read func(*T) field) field {
	return func(d *decoder, path string, node *yaml.Node) error {
		var zero T
		if err := read(to)(d, path, node); err != nil || d.describing != nil || *to != zero {
			return err
		}
		return d.file.Errorf(node.Line, "%s: it must be more than 0", path)
	}
}

// optional reads a value into a pointer, which stays nil if the key is left out.
func optional[T any](to **T, read func(*T) field) field {
	return func(d *decoder, path string, node *yaml.Node) error {
		*to = new(T)
		return read(*to)(d, path, node)
	}
}

// items reads a list, whose paths count from 1, as in "steps[1]".
func items[T any](to *[]T, what string, read func(*T) field) field {
	return func(d *decoder, path string, node *yaml.Node) error {
		if d.describing != nil {
			*d.describing = schema{"type": []string{"array", "null"}, "items": describe(read(new(T)), path)}
			return nil
		}
		if node.Kind != yaml.SequenceNode && node.Tag != "!!null" {
			return d.expected(path, node, what)
		}
		*to = make([]T, len(node.Content))
		for i, item := range node.Content {
			inner := fmt.Sprintf("%s[%d]", path, i+1)
			d.lines[inner] = item.Line
			if err := read(&(*to)[i])(d, inner, source.Resolve(item)); err != nil {
				return err
			}
		}
		return nil
	}
}

// words reads a list of texts, or one text with commas in it.
func words[T ~string](to *[]T) field {
	return described(either(anyScalar, list(anyScalar)), func(d *decoder, path string, node *yaml.Node) error {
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
	})
}

// byKind reads a value that may be written as a mapping, a lone value or a list, each with a field of its own. Where
// lone or list is nil, keys gets the node, and refuses it.
func byKind(keys, lone, list field) field {
	return func(d *decoder, path string, node *yaml.Node) error {
		switch {
		case d.describing != nil:
			var ways []schema
			for _, way := range []field{keys, lone, list} {
				if way != nil {
					ways = append(ways, describe(way, path))
				}
			}
			*d.describing = either(ways...)
			return nil
		case node.Kind == yaml.ScalarNode && lone != nil:
			return lone(d, path, node)
		case node.Kind == yaml.SequenceNode && list != nil:
			return list(d, path, node)
		}
		return keys(d, path, node)
	}
}

// names reads one text or a list of them. A comma is part of a name.
func names(to *[]string) field {
	return described(either(anyScalar, list(anyScalar)), func(d *decoder, path string, node *yaml.Node) error {
		if node.Kind == yaml.SequenceNode && len(node.Content) > 0 {
			return words(to)(d, path, node)
		}
		*to = []string{""}
		return scalar("a name or a list of names", func(s string) bool { (*to)[0] = s; return s != "" })(d, path, node)
	})
}
