package format

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/tierlab/tierlab/internal/clab"
	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology"
)

var topologyKey = regexp.MustCompile(`(?m)^[ {]*["']?topology["']?\s*:`)

func isContainerlab(file *source.File) bool {
	return strings.Contains(file.Text, "topology") && topologyKey.MatchString(file.Text)
}

// A clabFile holds a file twice: as containerlab decodes it, and as a tree that knows order and lines.
type clabFile struct {
	*builder
	decoded *clab.Lab
	// endpoints holds the line on which each is used.
	endpoints map[[2]string]int
	// unused counts the settings that the lab will not have, and skipped holds the lines of the links that it will not
	// have, by type.
	unused  map[string]int
	skipped map[string][]int
	// files is nil if only the graph is read, and not the containers.
	files *labFiles
}

func readContainerlab(b *builder) (err error) {
	f := &clabFile{builder: b, endpoints: map[[2]string]int{}, unused: map[string]int{}, skipped: map[string][]int{}}
	if b.options.Containers {
		if !clab.KnowsContainers {
			return b.file.Errorf(0, "only tierlab for Linux reads a file's containers; submit it from there, %s",
				orBareGraph)
		}
		if f.files, err = newLabFiles(b); err != nil {
			return err
		}
	}
	// containerlab's code panics on some malformed files. The known cases are checked below, and this catches any
	// other.
	defer func() {
		if cause := recover(); cause != nil {
			err = b.file.Errorf(0, "containerlab cannot decode this file: %v", cause)
		}
	}()
	rendering, err := clab.Render(b.file, b.options.Vars)
	if err != nil {
		return err
	}
	b.file, b.used = rendering.File, rendering.Used
	if before, _, found := strings.Cut(b.file.Text, "<no value>"); found {
		b.notice("the template uses a variable that is not set, and wrote <no value> for it on line %d of what it "+
			"renders to", strings.Count(before, "\n")+1)
	}
	top, err := b.file.YAML()
	if err != nil {
		return err
	}
	tree := source.Child(top, "topology")
	nodes, linkList := inherited(tree, "nodes"), inherited(tree, "links")
	if nodes == nil || nodes.Kind != yaml.MappingNode || linkList == nil || linkList.Kind != yaml.SequenceNode {
		return b.file.Errorf(0, "a containerlab file needs topology.nodes and a list topology.links")
	}
	if err := f.checkShapes(linkList); err != nil {
		return err
	}
	if f.decoded, err = clab.Decode(f.file.Text); err != nil {
		return f.file.YAMLError(err)
	}
	if err := f.readNodes(nodes); err != nil {
		return err
	}
	for i, link := range f.decoded.Links {
		if err := f.readLink(linkList.Content[i], link); err != nil {
			return err
		}
	}
	f.noticeUnused()
	if f.files == nil {
		return nil
	}
	f.graph.Files = f.files.sorted()
	if err := f.graph.Check(); err != nil {
		return f.file.Errorf(0, "%w", err)
	}
	return nil
}

// checkShapes refuses what containerlab's decoder would panic on, or report with no line.
func (f *clabFile) checkShapes(linkList *yaml.Node) error {
	for _, link := range linkList.Content {
		if source.Resolve(link).Kind != yaml.MappingNode {
			return f.file.Errorf(link.Line, `expected a link, as in endpoints: ["a:eth1", "b:eth1"]`)
		}
		ends := inherited(link, "endpoints")
		if ends == nil && inherited(link, "type") != nil {
			continue
		}
		if ends == nil || len(ends.Content) != 2 {
			return f.file.Errorf(link.Line, "a link needs exactly two endpoints")
		}
		for _, end := range ends.Content {
			end = source.Resolve(end)
			if end.Kind == yaml.ScalarNode && !briefEndpoint.MatchString(end.Value) {
				return f.file.Errorf(end.Line, "the endpoint %s is not of the form node:interface",
					wording.Excerpt(end.Value))
			}
		}
	}
	return nil
}

var briefEndpoint = regexp.MustCompile(`^[^:]+:.+$`)

// inherited returns the value of a key in a mapping, or in one that is merged into it.
func inherited(node *yaml.Node, key string) *yaml.Node {
	// A YAML anchor may refer to itself.
	seen := map[*yaml.Node]bool{nil: true}
	for queue := []*yaml.Node{node}; len(queue) > 0; queue = queue[1:] {
		next := source.Resolve(queue[0])
		if seen[next] {
			continue
		}
		if value := source.Child(next, key); value != nil {
			return value
		}
		seen[next] = true
		queue = append(queue, source.Child(next, "<<"))
		if next.Kind == yaml.SequenceNode {
			queue = append(queue, next.Content...)
		}
	}
	return nil
}

func (f *clabFile) readNodes(tree *yaml.Node) error {
	// Nodes that are merged in through an anchor have no line of their own, and come last.
	lines, order := map[string]int{}, map[string]int{}
	for i := 0; i < len(tree.Content); i += 2 {
		lines[tree.Content[i].Value] = tree.Content[i].Line
		order[tree.Content[i].Value] = i - len(tree.Content)
	}
	slices.SortFunc(f.decoded.Names, func(a, b string) int { return cmp.Or(order[a]-order[b], strings.Compare(a, b)) })
	for _, name := range f.decoded.Names {
		line := cmp.Or(lines[name], tree.Line)
		definition, err := f.decoded.Node(name)
		if err != nil {
			return f.file.Errorf(line, "node %q: %w", name, err)
		}
		id, err := f.node(line, name)
		if err == nil {
			err = f.describeNode(line, id, ours(definition.Labels))
		}
		if err != nil {
			return err
		}
		node := &f.graph.Nodes[id]
		node.Name = name
		if f.files == nil {
			f.ignoreSettings(name, dropDefaults(definition))
		} else if node.Container, err = f.container(name, dropDefaults(definition)); err != nil {
			return f.file.Errorf(line, "node %q: %w", name, err)
		}
	}
	return nil
}

// ours picks the attributes out of a node's labels or a link's vars.
func ours(fields map[string]string) attributes {
	a := attributes{}
	for key, value := range fields {
		if name, ok := strings.CutPrefix(key, topology.LabelPrefix); ok {
			a.set(attribute(name), value)
		}
	}
	return a
}
