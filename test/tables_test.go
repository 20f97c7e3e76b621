package test

import (
	"cmp"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

// tables maps each package that holds a table to the type of the names in it.
var tables = map[string]string{"fault": "Kind", "protocol": "Name", "runtimes": "Name"}

// implementations lists the files and folders that may tell the rows of a table apart.
var implementations = map[string][]string{
	"protocol": {"agent/internal/driver/"},
	"runtimes": {"agent/runtimes"},
}

// TestNoCodeBranchesOnAName keeps each table the one place to add a fault, a protocol or a runtime.
func TestNoCodeBranchesOnAName(t *testing.T) {
	positions := token.NewFileSet()
	files := parseSources(t, positions)
	tableOf := namesInTables(files)
	if tableOf["fault.LinkDown"] == "" || tableOf[`"ospf-frr"`] == "" || tableOf[`"sim"`] == "" {
		t.Fatalf("found only the names %v", tableOf)
	}
	for path, file := range files {
		for _, operand := range comparedOperands(file) {
			name := types.ExprString(operand.value)
			table := tableOf[name]
			if _, literal := operand.value.(*ast.BasicLit); table == "" || literal && !mayBeAName(operand.other) {
				continue
			}
			inside := func(prefix string) bool { return strings.HasPrefix(path, prefix) }
			if !inside("internal/"+table+"/") && !slices.ContainsFunc(implementations[table], inside) {
				t.Errorf("%s: this branches on %s; give its row in internal/%s a property, and ask for that",
					positions.Position(operand.value.Pos()), name, table)
			}
		}
	}
}

// parseSources returns every Go file that is no test, by its path in the checkout.
func parseSources(t *testing.T, positions *token.FileSet) map[string]*ast.File {
	files := map[string]*ast.File{}
	const format = `{{.ImportPath}} {{join .GoFiles " "}} {{join .IgnoredGoFiles " "}}`
	for line := range strings.Lines(goList(t, "-f", format, "./...")) {
		words := strings.Fields(line)
		for _, name := range words[1:] {
			path := filepath.Join(strings.TrimPrefix(words[0], "@"), name)
			if !strings.HasSuffix(name, "_test.go") {
				files[path] = Must(parser.ParseFile(positions, filepath.Join(Root(), path), nil, 0))(t)
			}
		}
	}
	return files
}

// namesInTables returns the table of each name, both as other packages write its constant and as a quoted string.
func namesInTables(files map[string]*ast.File) map[string]string {
	tableOf := map[string]string{}
	for _, file := range files {
		table := file.Name.Name
		for node := range ast.Preorder(file) {
			// A row may give its name as a string, with no constant.
			if field, ok := node.(*ast.KeyValueExpr); ok && types.ExprString(field.Key) == tables[table] {
				if name, ok := field.Value.(*ast.BasicLit); ok {
					tableOf[name.Value] = table
				}
			}
			constant, ok := node.(*ast.ValueSpec)
			if ok && constant.Type != nil && len(constant.Values) == 1 &&
				types.ExprString(constant.Type) == tables[table] {
				tableOf[table+"."+constant.Names[0].Name] = table
				tableOf[types.ExprString(constant.Values[0])] = table
			}
		}
	}
	return tableOf
}

// mayBeAName tells "start" as a kind of fault from "start" as any other word, by what it is compared with.
func mayBeAName(other ast.Expr) bool {
	return regexp.MustCompile(`(?i)fault|protocol|runtime|speaks`).MatchString(types.ExprString(other))
}

// An operand is a value that code compares with another.
type operand struct{ value, other ast.Expr }

// comparedOperands returns the operands of ==, != and slices.Contains, the cases of switches, and the keys of maps.
func comparedOperands(file *ast.File) (operands []operand) {
	for node := range ast.Preorder(file) {
		switch node := node.(type) {
		case *ast.BinaryExpr:
			if node.Op == token.EQL || node.Op == token.NEQ {
				operands = append(operands, operand{node.X, node.Y}, operand{node.Y, node.X})
			}
		case *ast.SwitchStmt:
			for _, clause := range node.Body.List {
				for _, value := range clause.(*ast.CaseClause).List {
					operands = append(operands, operand{value, cmp.Or(node.Tag, value)})
				}
			}
		case *ast.CompositeLit:
			for _, element := range node.Elts {
				if pair, ok := element.(*ast.KeyValueExpr); ok && node.Type != nil {
					operands = append(operands, operand{pair.Key, node.Type})
				}
			}
		case *ast.CallExpr:
			if types.ExprString(node.Fun) != "slices.Contains" {
				continue
			}
			list, wanted := node.Args[0], node.Args[1]
			operands = append(operands, operand{wanted, list})
			if literal, ok := list.(*ast.CompositeLit); ok {
				for _, element := range literal.Elts {
					operands = append(operands, operand{element, wanted})
				}
			}
		}
	}
	return operands
}
