package load_test

import (
	"bytes"
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"

	"github.com/tierlab/tierlab/internal/study/load"
	"github.com/tierlab/tierlab/internal/study/studytest"
	. "github.com/tierlab/tierlab/internal/support/testfile"
)

const everyNewKey = `
topology: net.gml
shaper: delay-line
sweep: {hello: [500ms, 1s]}
links: [{delay: distance, jitter: 1ms, loss: 1%, rate: 10mbit}, {link: [a, b], delay: 0},
  {city: Oslo, kind: uplink, tier: 2, loss: 0}]
steps:
  - {fault: link-flap, link: random, pick: 2, for: 1s, every: 3s, count: 2, silent: true, label: twice}
  - {fault: together, of: [{fault: node-kill, as: 3}, {fault: link-loss, link: [a, b], loss: 0.5, at: 1s}],
     expect: {delivered: 0}}
  - {fault: restore}
  - {fault: events, file: e.csv, speed: 2}
`

func checkSchema(t *testing.T, text string) error {
	t.Helper()
	compiler := jsonschema.NewCompiler()
	Must(0, compiler.AddResource("study.json", Must(jsonschema.UnmarshalJSON(bytes.NewReader(load.Schema())))(t)))(t)
	var document any
	Must(0, yaml.Unmarshal([]byte(text), &document))(t)
	return Must(compiler.Compile("study.json"))(t).Validate(document)
}

func TestTheShippedSchemaIsCurrent(t *testing.T) {
	if !bytes.Equal(Must(os.ReadFile(filepath.Join(Root(), "docs", "study.schema.json")))(t), load.Schema()) {
		t.Error("run: go run ./cmd/tierlab schema > docs/study.schema.json")
	}
}

func TestTheSchemaAdmitsStudiesAndTheirCopiesInResults(t *testing.T) {
	plan := Must(studytest.Load(t, everyNewKey, "net.gml", studytest.Cities, "e.csv", "0,down,a\n1,up,a"))(t)
	stored := string(Must(json.MarshalIndent(plan.Study, "", " "))(t))
	// The copy holds the events, and so runs without their file.
	again := Must(studytest.Load(t, stored, "net.gml", studytest.Cities))(t)
	if !reflect.DeepEqual(again.Study, plan.Study) {
		t.Errorf("the study came back as %+v", again.Study)
	}
	texts := []string{everyNewKey, stored}
	for _, path := range Must(filepath.Glob(Shipped("*.study.yml")))(t) {
		texts = append(texts, string(Must(os.ReadFile(path))(t)))
	}
	for _, text := range texts {
		if err := checkSchema(t, text); err != nil {
			t.Errorf("%v in %s", err, text)
		}
	}
	for _, text := range []string{
		"timers: {hello: 1}", "trials: -1", "runtime: docker", "steps: [{fault: link-dwon}]", "steps: [{link: [a, b]}]",
		"links: {rate: 10MB}",
	} {
		if checkSchema(t, "topology: net.gml\n"+text) == nil {
			t.Errorf("the schema admits %s", text)
		}
	}
}

// At each place where the schema lists keys, the parser must name the same ones when it meets another.
func TestTheSchemaHasTheParsersKeys(t *testing.T) {
	type node struct {
		Properties map[string]*node
		Items      *node
		AnyOf      []*node
	}
	listed, places := regexp.MustCompile(`the keys here are (.*)`), 0
	var visit func(n *node, open, shut string)
	visit = func(n *node, open, shut string) {
		for _, way := range n.AnyOf {
			visit(way, open, shut)
		}
		if n.Items != nil {
			visit(n.Items, open+"[", "]"+shut)
		}
		if len(n.Properties) == 0 {
			return
		}
		places++
		_, _, err := load.Parse(Text(t, open+"{unheard_of: 1}"+shut))
		if err == nil || !listed.MatchString(err.Error()) ||
			listed.FindStringSubmatch(err.Error())[1] != strings.Join(slices.Sorted(maps.Keys(n.Properties)), ", ") {
			t.Errorf("at %s the schema has %v, and the parser says %v",
				open, slices.Sorted(maps.Keys(n.Properties)), err)
		}
		for key, inner := range n.Properties {
			visit(inner, open+"{"+key+": ", "}"+shut)
		}
	}
	var top node
	Must(0, json.Unmarshal(load.Schema(), &top))(t)
	visit(&top, "", "")
	if places < 12 {
		t.Errorf("the schema has keys at only %d places", places)
	}
}
