package clab

import (
	"errors"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"text/template"
	"text/template/parse"

	"github.com/tierlab/tierlab/internal/support/source"
)

// execute runs parts[0] as a template, which may call the other parts. It has containerlab's functions, and a budget.
func execute(parts []*source.File, variables any) (string, error) {
	b := &budget{}
	functions := b.limitFunctions(templateFunctions())
	top := template.New(filepath.Base(parts[0].Name)).Funcs(functions)
	for i, part := range parts {
		t := top
		if i > 0 {
			t = top.New(filepath.Base(part.Name))
		}
		if _, err := t.Parse(part.Text); err != nil {
			return "", locate(parts, err)
		}
	}

	// text/template cannot be cancelled, so every loop is made to call a function that can fail.
	const callCounter = "{{if " + iterationFunction + "}}{{end}}"
	counter := template.Must(template.New("").Funcs(functions).Parse(callCounter)).Root.Nodes[0]
	for _, t := range top.Templates() {
		countIterations(t.Root, counter, true)
	}
	if err := b.watch(func() error { return top.Execute(b, variables) }); err != nil {
		return "", locate(parts, err)
	}
	return b.text.String(), nil
}

// countIterations inserts the counter at the start of every loop's body, and of the list itself if that may repeat.
func countIterations(list *parse.ListNode, counter parse.Node, repeats bool) {
	if list == nil {
		return
	}
	for _, node := range list.Nodes {
		var branch *parse.BranchNode
		switch node := node.(type) {
		case *parse.IfNode:
			branch = &node.BranchNode
		case *parse.WithNode:
			branch = &node.BranchNode
		case *parse.RangeNode:
			branch = &node.BranchNode
		default:
			continue
		}
		countIterations(branch.List, counter, node.Type() == parse.NodeRange)
		countIterations(branch.ElseList, counter, false)
	}
	if repeats {
		list.Nodes = append([]parse.Node{counter}, list.Nodes...)
	}
}

var templatePlace = regexp.MustCompile(`(?s)^template: (.+?):(\d+):(?:\d+:)? (?:executing "[^"]*" )?(.*)`)

// locate turns a template's error into one that has its file and line.
func locate(parts []*source.File, err error) error {
	if over, ok := errors.AsType[limitError](err); ok {
		return parts[0].Errorf(0, "%w", over)
	}
	if match := templatePlace.FindStringSubmatch(err.Error()); match != nil {
		line, _ := strconv.Atoi(match[2]) // the pattern admits only digits
		doing := "reading"
		if _, ok := errors.AsType[template.ExecError](err); ok {
			doing = "executing"
		}
		for _, part := range parts {
			if filepath.Base(part.Name) == match[1] {
				return part.Errorf(line, "%s the template: %s", doing, match[3])
			}
		}
	}
	return parts[0].Errorf(0, "in the template: %s", strings.TrimPrefix(err.Error(), "template: "))
}
