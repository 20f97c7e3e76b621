package topology

import (
	"regexp"
	"strings"
)

var (
	transitStubLabel = regexp.MustCompile(`^(T:\d+|S:\d+\.\d+/\d+)\.\d+$`)
	transitStubMarks = strings.NewReplacer(":", "", "/", "-")
)

// TransitStubNode returns the router that a GT-ITM name stands for. T:1.2 is router 2 of transit
// domain 1, and S:1.2/3.4 is router 4 of the stub domain 3 that hangs from it.
func TransitStubNode(label string) (Node, bool) {
	if !transitStubLabel.MatchString(label) {
		return Node{}, false
	}
	label = strings.Clone(label)
	domain := Domain{Name: label[:strings.LastIndexByte(label, '.')], Stub: label[0] == 'S'}
	return Node{Name: transitStubMarks.Replace(label), Label: label, Domain: domain}, true
}
