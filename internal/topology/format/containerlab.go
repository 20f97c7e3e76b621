package format

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/hellt/envsubst"
	"github.com/srl-labs/containerlab/links"
	"github.com/srl-labs/containerlab/types"
	"go.yaml.in/yaml/v3"
	clabyaml "gopkg.in/yaml.v2"

	"github.com/tierlab/tierlab/internal/source"
	"github.com/tierlab/tierlab/internal/topology"
)

// clabPrefix marks the node labels and link vars that hold what containerlab has no field for.
const clabPrefix = "tierlab."

// maxContainerlab is lower than the limit for other files, as decoding takes a hundred times the text's size in memory.
const maxContainerlab = 32 << 20

var (
	topologyKey = regexp.MustCompile(`(?m)^[ {]*["']?topology["']?\s*:`)
	templateTag = regexp.MustCompile(`(?m)^[^#\n]*\{\{`)
)

func isContainerlab(file *source.File) bool {
	return strings.Contains(file.Text, "topology") && topologyKey.MatchString(file.Text)
}

// A clabFile holds a file twice: as containerlab decodes it, and as a tree that knows order and lines.
type clabFile struct {
	*builder
	decoded *types.Topology
	used    map[[2]string]int
}

func readContainerlab(b *builder) (err error) {
	if len(b.file.Text) > maxContainerlab {
		return b.file.Errorf(0, "the content is larger than the limit of %d MiB for a containerlab file", maxContainerlab>>20)
	}
	// The known causes are checked below. This covers the rest of what containerlab's code assumes.
	defer func() {
		if cause := recover(); cause != nil {
			err = b.file.Errorf(0, "containerlab cannot decode this file: %v", cause)
		}
	}()
	// The arguments are containerlab's: a variable that is not set stays as written.
	text, err := envsubst.BytesRestrictedNoReplace([]byte(b.file.Text), false, false, true, true)
	if err != nil {
		return b.file.Errorf(0, "substituting environment variables: %w", err)
	}
	top, err := (&source.File{Name: b.file.Name, Text: string(text)}).YAML()
	if err != nil {
		if templateTag.Match(text) {
			return b.file.Errorf(0, "the file is a Go template; give the topology that it renders to")
		}
		return err
	}
	tree := source.Child(top, "topology")
	nodes, linkList := source.Child(tree, "nodes"), source.Child(tree, "links")
	if nodes == nil || nodes.Kind != yaml.MappingNode || linkList == nil || linkList.Kind != yaml.SequenceNode {
		return b.file.Errorf(0, "a containerlab file needs topology.nodes and a list topology.links")
	}
	f := &clabFile{builder: b, used: map[[2]string]int{}}
	if err := f.checkShapes(linkList); err != nil {
		return err
	}
	if err := f.decode(text); err != nil {
		return err
	}
	if err := f.readNodes(nodes); err != nil {
		return err
	}
	for i, definition := range f.decoded.Links {
		if err := f.readLink(linkList.Content[i].Line, definition); err != nil {
			return err
		}
	}
	return nil
}

// checkShapes refuses what containerlab's decoder would panic on, or report with no line.
func (f *clabFile) checkShapes(linkList *yaml.Node) error {
	for _, link := range linkList.Content {
		if source.Resolve(link).Kind != yaml.MappingNode {
			return f.file.Errorf(link.Line, `expected a link, as in endpoints: ["a:eth1", "b:eth1"]`)
		}
		ends := source.Child(link, "endpoints")
		if ends == nil && source.Child(link, "type") != nil {
			continue
		}
		if ends == nil || len(ends.Content) != 2 {
			return f.file.Errorf(link.Line, "a link needs exactly two endpoints")
		}
		for _, end := range ends.Content {
			if end = source.Resolve(end); end.Kind == yaml.ScalarNode && !briefEndpoint.MatchString(end.Value) {
				return f.file.Errorf(end.Line, "the endpoint %s is not of the form node:interface", source.Excerpt(end.Value))
			}
		}
	}
	return nil
}

var briefEndpoint = regexp.MustCompile(`^[^:]+:.+$`)

func (f *clabFile) decode(text []byte) error {
	var document struct {
		Topology *types.Topology `yaml:"topology"`
		// The rest says nothing about the graph.
		Rest map[string]skipped `yaml:",inline"`
	}
	document.Topology = types.NewTopology()
	if err := clabyaml.UnmarshalStrict(text, &document); err != nil {
		return f.file.YAMLError(err)
	}
	if f.decoded = document.Topology; f.decoded.Defaults == nil {
		f.decoded.Defaults = &types.NodeDefinition{}
	}
	return nil
}

type skipped struct{}

func (*skipped) UnmarshalYAML(func(any) error) error { return nil }

func (f *clabFile) readNodes(tree *yaml.Node) error {
	var names []string
	lines := map[string]int{}
	for i := 0; i < len(tree.Content); i += 2 {
		key := tree.Content[i]
		if _, ok := f.decoded.Nodes[key.Value]; ok {
			names, lines[key.Value] = append(names, key.Value), key.Line
		}
	}
	for _, name := range slices.Sorted(maps.Keys(f.decoded.Nodes)) {
		if lines[name] == 0 { // merged in through an anchor
			names, lines[name] = append(names, name), tree.Line
		}
	}
	images := false
	for _, name := range names {
		if kind := f.decoded.GetNodeKind(name); kind == "bridge" || kind == "ovs-bridge" || kind == "host" {
			f.notice("took the %s %q as one more router: a lab has only point-to-point links", kind, name)
		}
		id, err := f.node(lines[name], name)
		if err == nil {
			err = f.describeNode(lines[name], id, ours(f.decoded.GetNodeLabels(name)))
		}
		if err != nil {
			return err
		}
		f.graph.Nodes[id].Name, images = name, images || f.decoded.GetNodeImage(name) != ""
	}
	if images {
		f.notice("used the file as a bare graph: kinds, images, commands and addresses are ignored")
	}
	return nil
}

func (f *clabFile) readLink(line int, definition *links.LinkDefinition) error {
	veth, ok := definition.Link.(*links.LinkVEthRaw)
	if !ok {
		f.notice("left out the %s link on line %d: only veth links join two routers", definition.Link.GetType(), line)
		return nil
	}
	if len(veth.Endpoints) != 2 || slices.Contains(veth.Endpoints, nil) {
		return f.file.Errorf(line, "a link needs exactly two endpoints")
	}
	for _, end := range veth.Endpoints {
		if _, ok := f.ids[end.Node]; !ok {
			return f.file.Errorf(line, "the link names node %q, which topology.nodes lacks%s", end.Node, source.Suggest(end.Node, slices.Sorted(maps.Keys(f.ids))))
		}
		key := [2]string{end.Node, end.Iface}
		if end.Iface == "" {
			return f.file.Errorf(line, "the endpoint on node %q has no interface", end.Node)
		}
		if f.used[key] != 0 {
			return f.file.Errorf(line, "the endpoint %s:%s is already used on line %d", end.Node, end.Iface, f.used[key])
		}
		f.used[key] = line
	}
	a, b := veth.Endpoints[0], veth.Endpoints[1]
	fields := ours(veth.Vars)
	fields.set(interfaceAKey, a.Iface)
	fields.set(interfaceBKey, b.Iface)
	return f.addDescribed(line, topology.Link{A: f.ids[a.Node], B: f.ids[b.Node]}, fields)
}

// ours picks the attributes out of a node's labels or a link's vars.
func ours[V any](fields map[string]V) attributes {
	a := attributes{}
	for key, value := range fields {
		if name, ok := strings.CutPrefix(key, clabPrefix); ok {
			a.set(attribute(name), fmt.Sprint(value))
		}
	}
	return a
}
