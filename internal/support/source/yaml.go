package source

import (
	"errors"
	"io"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

var yamlLine = regexp.MustCompile(`line (\d+): (.*)`)

// YAMLError turns a YAML library's error into an Error at the first line that it names.
func (f *File) YAMLError(err error) error {
	match := yamlLine.FindStringSubmatch(err.Error())
	if match == nil {
		return f.Errorf(0, "%s", strings.TrimPrefix(err.Error(), "yaml: "))
	}
	line, _ := strconv.Atoi(match[1]) // the pattern admits only digits
	if strings.Contains(match[2], "cannot start any token") && strings.Contains(f.Text, "\t") {
		match[2] += "; YAML is indented with spaces, not tabs"
	}
	return f.Errorf(line, "%s", match[2])
}

// YAML parses the file as one YAML document, and returns its top node.
func (f *File) YAML() (*yaml.Node, error) {
	decoder := yaml.NewDecoder(strings.NewReader(f.Text))
	var top *yaml.Node
	for {
		var document yaml.Node
		switch err := decoder.Decode(&document); {
		case errors.Is(err, io.EOF) && top == nil:
			return nil, f.Errorf(0, "the file holds only comments")
		case errors.Is(err, io.EOF):
			return top, nil
		case err != nil:
			return nil, f.YAMLError(err)
		case document.Content[0].Tag == "!!null":
		case top != nil:
			return nil, f.Errorf(document.Line, "a second YAML document starts here; keep one in a file")
		default:
			top = document.Content[0]
		}
	}
}

// Resolve follows an alias to the node that it stands for.
func Resolve(node *yaml.Node) *yaml.Node {
	if node != nil && node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

// Child returns the value of a key in a mapping, or nil.
func Child(node *yaml.Node, key string) *yaml.Node {
	node = Resolve(node)
	if node == nil || node.Kind != yaml.MappingNode {
		return nil
	}
	for i := 0; i < len(node.Content); i += 2 {
		if node.Content[i].Value == key {
			return Resolve(node.Content[i+1])
		}
	}
	return nil
}
