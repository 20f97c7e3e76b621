package format

import (
	"html"
	"regexp"
	"strings"

	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/wording"
)

var gmlStart = regexp.MustCompile(`(?m)^\s*graph\s*\[`)

func isGML(file *source.File) bool { return gmlStart.MatchString(head(file)) }

// A gmlReader reads lists of keys and values, where a value may be a list in brackets.
type gmlReader struct {
	*builder
	rest     string
	line     int
	links    []pendingLink
	graphs   int
	directed bool
}

func readGML(b *builder) error {
	r := &gmlReader{builder: b, rest: b.file.Text, line: 1}
	if _, err := r.list("", 0); err != nil {
		return err
	}
	return b.addAll(r.links, r.directed)
}

// token returns a bracket, a word, a text with its quotation marks, or nothing at the end.
func (r *gmlReader) token() (string, error) {
	for r.rest != "" {
		size, kept := 1, true
		switch r.rest[0] {
		case '[', ']':
		case ' ', '\t', '\n':
			kept = false
		case '#':
			size = strings.IndexByte(r.rest, '\n')
			kept = false
		case '"':
			size = strings.IndexByte(r.rest[1:], '"') + 2
			if size == 1 {
				return "", r.file.Errorf(r.line, "a quotation mark is not closed; is the file cut short?")
			}
		default:
			size = strings.IndexAny(r.rest, " \t\n[]\"")
		}
		if size < 0 {
			size = len(r.rest)
		}
		token := r.rest[:size]
		r.rest = r.rest[size:]
		r.line += strings.Count(token, "\n")
		if kept {
			return token, nil
		}
	}
	return "", nil
}

// list reads up to the bracket that closes the list with a name, and returns its plain values.
func (r *gmlReader) list(name attribute, depth int) (attributes, error) {
	if depth > maxNesting {
		return nil, r.tooDeep(r.line)
	}
	fields := attributes{}
	for {
		word, err := r.token()
		if err != nil || word == "" && depth == 0 || word == "]" && depth > 0 {
			return fields, err
		}
		line, key := r.line, attributeNamed(word)
		value, err := r.token()
		switch {
		case err != nil:
			return nil, err
		case value == "" && word != "]":
			return nil, r.file.Errorf(line, "the file is cut short")
		case !isWordRune(rune(word[0])) || value == "]":
			return nil, r.file.Errorf(line, "expected a key and its value, but found %s",
				wording.Excerpt(word+" "+value))
		case value != "[":
			fields.set(key, html.UnescapeString(strings.Trim(value, `"`)))
			continue
		}
		inner, err := r.list(key, depth+1)
		if err == nil {
			err = r.take(line, name, key, fields, inner)
		}
		if err != nil {
			return nil, err
		}
	}
}

// take uses a list that has just closed, inside the list named outer.
func (r *gmlReader) take(line int, outer, name attribute, outerFields, fields attributes) error {
	switch {
	case outer == "" && name == "graph":
		r.directed = isTrue(fields["directed"])
		r.graphs++
		if r.graphs > 1 {
			return r.secondGraph(line)
		}
	case outer == "graph" && name == "node":
		return r.declareDescribed(line, fields["id"], fields)
	case outer == "graph" && name == "edge":
		r.links = append(r.links, pendingLink{line, fields["source"], fields["target"], r.dropUnreadable(fields)})
	case outer == "node" && name == "graphics":
		outerFields.set(xKey, fields[xKey])
		outerFields.set(yKey, fields[yKey])
	}
	return nil
}
