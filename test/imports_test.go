package test

import (
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

const module = "github.com/tierlab/tierlab/"

func goList(t *testing.T, args ...string) string {
	cmd := exec.Command("go", append([]string{"list"}, args...)...)
	cmd.Dir = Root()
	return strings.ReplaceAll(string(Must(cmd.Output())(t)), module, "@")
}

func TestImportRules(t *testing.T) {
	allowed := map[string]*regexp.Regexp{
		"@cmd":         regexp.MustCompile(``),
		"@coordinator": regexp.MustCompile(`^@(coordinator|internal)/`),
		"@agent":       regexp.MustCompile(`^@(agent/|internal/|routerd/control$)`),
		"@edged":       regexp.MustCompile(`^@(edged/|internal/(edgecontrol|clockpage)$)`),
		"@routerd":     regexp.MustCompile(`^@(routerd/|internal/clockpage$)`),
		"@internal":    regexp.MustCompile(`^@(internal/|labs$)`),
		// edged and routerd link these, which must bring no other with them.
		"@internal/clockpage":   regexp.MustCompile(`^$`),
		"@internal/edgecontrol": regexp.MustCompile(`^$`),
	}
	checked := 0
	for line := range strings.Lines(goList(t, "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./...")) {
		words := strings.Fields(line)
		part, _, _ := strings.Cut(words[0], "/")
		if allowed[words[0]] != nil {
			part = words[0]
		}
		for _, imported := range words[1:] {
			if imported[0] != '@' {
				continue
			}
			checked++
			if allowed[part] == nil || !allowed[part].MatchString(imported) {
				t.Errorf("%s imports %s", words[0], imported)
			}
		}
	}
	if checked == 0 {
		t.Error("found no imports to check")
	}
}

// TestLayers holds the rules that go beyond direct imports: what a package may not link, by any path.
func TestLayers(t *testing.T) {
	const (
		fileReaders  = `@internal/(support/source|topology/format|study/load|results/resultsfile|analysis/policy)$|yaml`
		containerlab = `@internal/clab|containerlab`
		client       = `@internal/cli(/|$)|@internal/study/load$|@internal/topology/(format|generate|export)$`
		ours         = `^@`
	)
	for _, rule := range []struct{ packages, forbidden, why string }{
		{"./internal/bus", fileReaders + "|" + containerlab, "messages hold only what is resolved"},
		{
			"./internal/study ./internal/results",
			fileReaders + "|" + containerlab,
			"they are types, which every part shares",
		},
		{"./internal/fault ./internal/topology", fileReaders + "|@internal/(study|analysis)", "studies build on them"},
		{"./internal/protocol", ours, "it is a table"},
		{"./internal/runtimes", ours, "it is a table"},
		{"./internal/support/...", `^@internal/(?:[^s]|s[^u])`, "helpers know nothing of labs"},
		{"./coordinator/...", client + "|" + containerlab, "the coordinator gets a finished plan"},
		{"./agent/...", client, "an agent gets a finished lab"},
		{"./agent/internal/...", `@internal/study/(schedule|validate)$`, "agents match states, and schedule nothing"},
	} {
		forbidden := regexp.MustCompile(rule.forbidden)
		own := strings.Fields(goList(t, strings.Fields(rule.packages)...))
		for dependency := range strings.FieldsSeq(goList(t, strings.Fields("-deps "+rule.packages)...)) {
			if forbidden.MatchString(dependency) && !slices.Contains(own, dependency) {
				t.Errorf("%s links %s, but %s", rule.packages, dependency, rule.why)
			}
		}
	}
}

func TestRouterdStaysSmall(t *testing.T) {
	for dependency := range strings.FieldsSeq(goList(t, "-deps", "./cmd/routerd")) {
		top, _, _ := strings.Cut(dependency, "/")
		if strings.Contains(top, ".") && dependency != "golang.org/x/sys/unix" || dependency == "net" {
			t.Errorf("routerd links %s", dependency)
		}
	}
}

func TestTheProgramsDoNotLinkGrafanasSDK(t *testing.T) {
	if strings.Contains(goList(t, "-deps", "./cmd/..."), "github.com/grafana/") {
		t.Error("only dashboards/ may import it")
	}
}
