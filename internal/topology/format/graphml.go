package format

import (
	"encoding/xml"
	"errors"
	"io"
	"maps"
	"strings"

	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/wording"
)

func isGraphML(file *source.File) bool {
	start := head(file)
	return strings.HasPrefix(start, "<?xml") || strings.HasPrefix(start, "<") && strings.Contains(start, "<graphml")
}

// An element is an XML element that is still open.
type element struct {
	xml.StartElement
	line int
	text []byte
	// attributes is set for a node and an edge.
	attributes attributes
}

func (e *element) attr(name string) string {
	for _, a := range e.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

type graphMLReader struct {
	*builder
	open []*element
	// names maps each key's id to its name, and defaults holds the keys' defaults for "node" and "edge".
	names    map[string]attribute
	defaults map[string]attributes
	links    []pendingLink
	graphs   int
	directed bool
}

func readGraphML(b *builder) error {
	r := &graphMLReader{
		builder:  b,
		names:    map[string]attribute{},
		defaults: map[string]attributes{"node": {}, "edge": {}},
	}
	decoder := xml.NewDecoder(strings.NewReader(b.file.Text))
	// The text is UTF-8 by now, whatever its first line declares.
	decoder.CharsetReader = func(_ string, text io.Reader) (io.Reader, error) { return text, nil }
	decoder.Entity = xml.HTMLEntity
	for {
		line, _ := decoder.InputPos()
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return b.addAll(r.links, r.directed)
		}
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			return b.file.Errorf(syntax.Line, "%s",
				strings.Replace(syntax.Msg, "unexpected EOF", "the file is cut short", 1))
		} else if err != nil {
			return b.file.Errorf(line, "%w", err)
		}
		switch token := token.(type) {
		case xml.StartElement:
			err = r.enter(&element{StartElement: token, line: line})
		case xml.EndElement:
			err = r.leave()
		case xml.CharData:
			if len(r.open) > 0 {
				top := r.open[len(r.open)-1]
				top.text = append(top.text, token...)
			}
		}
		if err != nil {
			return err
		}
	}
}

func (r *graphMLReader) enter(e *element) error {
	switch kind := e.Name.Local; {
	case len(r.open) == 0 && kind != "graphml":
		return r.file.Errorf(e.line, "this XML file is not GraphML: it holds %s", wording.Excerpt("<"+kind+">"))
	case len(r.open) == maxNesting:
		return r.tooDeep(e.line)
	case kind == "hyperedge":
		return r.file.Errorf(e.line, "a hyperedge joins many nodes, and a lab has only point-to-point links")
	case kind == "key":
		r.names[e.attr("id")] = attributeNamed(e.attr("id"))
		if name := e.attr("attr.name"); name != "" {
			r.names[e.attr("id")] = attributeNamed(name)
		}
	case kind == "graph" && len(r.open) == 1:
		r.graphs++
		if r.graphs > 1 {
			return r.secondGraph(e.line)
		}
		r.directed = e.attr("edgedefault") == "directed"
	case kind == "node" || kind == "edge":
		e.attributes = maps.Clone(r.defaults[kind])
	}
	r.open = append(r.open, e)
	return nil
}

func (r *graphMLReader) leave() error {
	e := r.open[len(r.open)-1]
	r.open = r.open[:len(r.open)-1]
	switch e.Name.Local {
	case "default":
		key := r.open[len(r.open)-1]
		for kind, defaults := range r.defaults {
			if scope := key.attr("for"); key.Name.Local == "key" && (scope == kind || scope == "all" || scope == "") {
				defaults.set(r.names[key.attr("id")], string(e.text))
			}
		}
	case "data":
		r.describe(r.names[e.attr("key")], e)
	case "NodeLabel": // yEd's
		r.describe(labelKey, e)
	case "node":
		return r.declareDescribed(e.line, e.attr("id"), e.attributes)
	case "edge":
		r.links = append(r.links, pendingLink{
			e.line, e.attr("source"), e.attr("target"), r.dropUnreadable(e.attributes),
		})
	}
	return nil
}

// describe gives an element's text to the node or edge that holds it.
func (r *graphMLReader) describe(key attribute, e *element) {
	for i := len(r.open) - 1; i >= 0 && r.open[i].Name.Local != "graph"; i-- {
		if owner := r.open[i].attributes; owner != nil {
			owner.set(key, string(e.text))
			return
		}
	}
}
