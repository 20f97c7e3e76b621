package test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// exportsOf lists what a file exports, with the fields and methods of its types.
func exportsOf(file *ast.File) (names []string) {
	add := func(owner string, name *ast.Ident, kind ast.Expr) {
		if !name.IsExported() {
			return
		}
		text := owner + name.Name
		if kind != nil {
			text += " " + types.ExprString(kind)
		}
		names = append(names, text)
	}
	members := func(owner *ast.Ident, list *ast.FieldList) {
		add("", owner, nil)
		for _, member := range list.List {
			if member.Names == nil {
				names = append(names, owner.Name+" embeds "+types.ExprString(member.Type))
			}
			for _, name := range member.Names {
				add(owner.Name+".", name, member.Type)
			}
		}
	}
	ast.FileExports(file)
	ast.Inspect(file, func(node ast.Node) bool {
		switch node := node.(type) {
		case *ast.FuncDecl:
			if node.Recv == nil {
				add("", node.Name, node.Type)
			} else if owner := strings.TrimPrefix(types.ExprString(node.Recv.List[0].Type),
				"*"); token.IsExported(owner) {
				add(owner+".", node.Name, node.Type)
			}
		case *ast.ValueSpec:
			for _, name := range node.Names {
				add("", name, node.Type)
			}
		case *ast.TypeSpec:
			switch kind := node.Type.(type) {
			case *ast.StructType:
				members(node.Name, kind.Fields)
			case *ast.InterfaceType:
				members(node.Name, kind.Methods)
			default:
				add("", node.Name, kind)
			}
		default:
			return true
		}
		return false
	})
	return names
}

func TestNothingIsExportedByAccident(t *testing.T) {
	var got []string
	// Files for other systems count too.
	const files = `{{.Name}} {{.ImportPath}} {{join .GoFiles " "}} {{join .IgnoredGoFiles " "}}`
	for line := range strings.Lines(goList(t, "-f", files, "./...")) {
		words := strings.Fields(line)
		folder := strings.TrimPrefix(words[1], "@")
		if words[0] == "main" || slices.Contains(strings.Split(folder, "/"), "internal") {
			continue
		}
		for _, name := range words[2:] {
			if strings.HasSuffix(name, "_test.go") {
				continue
			}
			for _, export := range exportsOf(
				Must(parser.ParseFile(token.NewFileSet(), filepath.Join(Root(), folder, name), nil, 0))(t)) {
				got = append(got, folder+"."+export)
			}
		}
	}
	slices.Sort(got)
	allowed := strings.Split(strings.TrimSpace(string(Must(os.ReadFile("testdata/exports.txt"))(t))), "\n")
	for _, export := range slices.Compact(slices.Clone(got)) {
		if !slices.Contains(allowed, export) {
			t.Errorf("not in testdata/exports.txt: %s", export)
		}
	}
	for _, export := range allowed {
		if !slices.Contains(got, export) {
			t.Errorf("no longer exported: %s", export)
		}
	}
}
